"""Physical models of the appliances that can wait (Haider, section 2.1, in SI units), for all homes at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from synth.arrays import Floats, Ints

FAHRENHEIT_ZERO_C = -160 / 9  # Haider's convenience factors are ratios of Fahrenheit readings
REACHED_K = 1e-9
DONE_KWH = 1e-9


class Request(NamedTuple):
    """What one kind of appliance asks of a step, by home."""

    wanted_kw: Floats
    eased_kw: Floats
    convenience: Floats
    inflexible_kw: Floats | float = 0.0


@dataclass(frozen=True)
class HeatStores:
    """Rooms or tanks under thermostats: ``capacity × dT/dt = loss × (rest − T) + cop × power``.

    Arrays are by home; those that change are `(homes, steps)`. A home without one has a `rated_kw` of 0.
    """

    rated_kw: Floats
    cop: Floats
    """Heat added for each unit of electricity; negative where it cools."""
    capacity_kwh_per_k: Floats
    loss_kw_per_k: Floats
    rest_c: Floats
    """Where the temperature would settle with the appliance off."""
    service_kw_per_k: Floats
    """The heat that people miss for each kelvin past `comfort_c`."""
    setpoint_c: Floats
    comfort_c: Floats
    band_k: Floats
    initial_c: Floats


class RunningStores:
    """`HeatStores` through time. Each step is integrated exactly, so its length does not matter to the physics."""

    def __init__(self, stores: HeatStores, step_h: float) -> None:
        self._stores, self._step_h = stores, step_h
        self._sign, self._owned = np.sign(stores.cop), stores.rated_kw > 0
        # Eased, the band starts at the comfort setting.
        concession_k = np.maximum(np.abs(stores.setpoint_c - stores.comfort_c) - stores.band_k, 0)
        self._targets_c = np.stack([stores.setpoint_c, stores.setpoint_c - self._sign * concession_k])
        self._calling = np.zeros(self._targets_c.shape, dtype=bool)
        self.temperature_c = self.worst_c = np.where(self._owned, stores.initial_c, np.nan)
        self.discomfort_k_h, self.missed_kwh = np.zeros((2, len(stores.rated_kw)))

    def request(self, step: int) -> Request:
        stores = self._stores
        above_k = self._sign * (self.temperature_c - self._targets_c)
        self._calling = (above_k < -stores.band_k) | (self._calling & (above_k < stores.band_k - REACHED_K))
        # The thermostat cuts out within the step when it reaches the far side of its band.
        drifted_c, k_per_kw = self._response(step)
        to_cut_out_kw = (self._targets_c + self._sign * stores.band_k - drifted_c) / k_per_kw
        wanted_kw, eased_kw = np.where(self._calling, np.clip(to_cut_out_kw, 0, stores.rated_kw), 0.0)
        return Request(wanted_kw, eased_kw, self._margin_k() / (stores.comfort_c - FAHRENHEIT_ZERO_C))

    def advance(self, step: int, power_kw: Floats) -> None:
        drifted_c, k_per_kw = self._response(step)
        self.temperature_c = drifted_c + k_per_kw * power_kw
        self.worst_c = self._sign * np.minimum(self._sign * self.worst_c, self._sign * self.temperature_c)
        missed_k_h = np.fmax(-self._margin_k(), 0) * self._step_h
        self.discomfort_k_h += missed_k_h
        self.missed_kwh += missed_k_h * self._stores.service_kw_per_k[:, step] / np.abs(self._stores.cop)

    def _margin_k(self) -> Floats:
        return self._sign * (self.temperature_c - self._stores.comfort_c)

    def _response(self, step: int) -> tuple[Floats, Floats]:
        """Return the temperature at the step's end with the appliance off, and what each kW adds to it."""
        stores = self._stores
        loss_kw_per_k = stores.loss_kw_per_k[:, step]
        approach = -np.expm1(-self._step_h * loss_kw_per_k / stores.capacity_kwh_per_k)
        drifted_c = self.temperature_c + approach * (stores.rest_c[:, step] - self.temperature_c)
        return drifted_c, approach * stores.cop / loss_kw_per_k


@dataclass(frozen=True)
class Jobs:
    """Dryer runs or EV charges, one an item. Times are hours from the first step's start."""

    home: Ints
    ready_h: Floats
    due_h: Floats
    gone_h: Floats
    """After this it takes nothing more: an EV has left, while a dryer just runs late."""
    energy_kwh: Floats
    max_kw: Floats
    motor_kw: Floats
    """Drawn until the job is done, even while it waits."""


class RunningJobs:
    """`Jobs` through time. A home's jobs of one kind run or wait together."""

    def __init__(self, jobs: Jobs, homes: int, step_h: float) -> None:
        self._jobs, self._homes, self._step_h = jobs, homes, step_h
        self.left_kwh = jobs.energy_kwh.copy()
        self._worked_until_h = jobs.ready_h.copy()
        self._now_h = 0.0

    def request(self, step: int) -> Request:
        jobs = self._jobs
        open_jobs, from_h, open_h, taken_kwh = self._offer(step)
        home = jobs.home[open_jobs]
        wanted_kw = np.bincount(home, taken_kwh, self._homes) / self._step_h
        # The slack that is left if it waits this step (equations 25 and 26), so that it is promoted in time.
        slack_h = jobs.due_h[open_jobs] - from_h - open_h - self.left_kwh[open_jobs] / jobs.max_kw[open_jobs]
        convenience = np.full(self._homes, np.nan)
        np.fmin.at(convenience, home, slack_h / np.maximum((jobs.due_h - jobs.ready_h)[open_jobs], self._step_h))
        motor_kw = np.bincount(home, jobs.motor_kw[open_jobs] * open_h, self._homes) / self._step_h
        return Request(wanted_kw, wanted_kw, convenience, motor_kw)

    def advance(self, step: int, power_kw: Floats) -> None:
        open_jobs, from_h, _, taken_kwh = self._offer(step)
        running = power_kw[self._jobs.home[open_jobs]] > 0
        served = open_jobs[running]
        self.left_kwh[served] -= taken_kwh[running]
        self._worked_until_h[served] = from_h[running] + taken_kwh[running] / self._jobs.max_kw[served]
        self._now_h = (step + 1) * self._step_h

    @property
    def missed_kwh(self) -> Floats:
        """By home: what unfinished jobs will lack when due, even at full power from now on."""
        jobs = self._jobs
        to_come_kwh = jobs.max_kw * np.maximum(jobs.due_h - np.maximum(self._now_h, jobs.ready_h), 0)
        short_kwh = self.left_kwh - to_come_kwh
        return np.bincount(jobs.home, np.where(short_kwh > DONE_KWH, short_kwh, 0.0), self._homes).astype(float)

    @property
    def late_h(self) -> Floats:
        """By home: its worst delay. An unfinished job counts as going on at full power from when it was cut off."""
        jobs = self._jobs
        resumed_h = np.maximum(np.minimum(self._now_h, jobs.gone_h), jobs.ready_h)
        done_h = np.where(self.left_kwh > DONE_KWH, resumed_h + self.left_kwh / jobs.max_kw, self._worked_until_h)
        late_h = np.zeros(self._homes)
        np.maximum.at(late_h, jobs.home, np.round(done_h - jobs.due_h, 9))
        return late_h

    def _offer(self, step: int) -> tuple[Ints, Floats, Floats, Floats]:
        """Return the jobs that could run in a step, from when, for how long, and the energy that they would take."""
        jobs, start_h, end_h = self._jobs, step * self._step_h, (step + 1) * self._step_h
        open_jobs = np.flatnonzero((jobs.ready_h < end_h) & (jobs.gone_h > start_h) & (self.left_kwh > DONE_KWH))
        from_h = np.maximum(jobs.ready_h[open_jobs], start_h)
        open_h = np.minimum(jobs.gone_h[open_jobs], end_h) - from_h
        return open_jobs, from_h, open_h, np.minimum(self.left_kwh[open_jobs], jobs.max_kw[open_jobs] * open_h)
