"""The smallest battery for a repeating day, or for a run of days."""

from dataclasses import dataclass

import numpy as np

from optimizers.dsm.outcome import Outcome
from optimizers.site.replay import Plan, replay
from optimizers.sizing.duty import BATTERY, MAX_CAPACITY_H, Duty
from optimizers.sizing.program import Progress, plan_smallest
from synth.arrays import Floats
from synth.errors import InfeasibleError

SHAVING_LEVELS = 48
MAX_SETTLING_ROUNDS = 8
SETTLED_K = 0.02
NEGLIGIBLE_H = 1e-6  # of the transformer's rating


@dataclass(frozen=True)
class Sized:
    """A battery, and the plan that shows it to be enough, replayed by the site model."""

    capacity_kwh: float
    max_kw: float
    plan: Plan

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.plan.grid_kw, self.plan.thermal, self.plan.site.horizon.step_h, 0.0)

    @property
    def stored_kwh(self) -> Floats:
        stored_kwh = self.plan.operations[BATTERY].stored_kwh if self.plan.operations else None
        return np.zeros(len(self.plan.grid_kw)) if stored_kwh is None else stored_kwh

    def is_refilled(self) -> bool:
        """Return whether it is full at some time after the first day, within the last three."""
        elapsed_h = np.cumsum(self.plan.site.horizon.step_h)
        late = elapsed_h > max(24, elapsed_h[-1] - 72)
        return bool((self.stored_kwh[late] >= 0.99 * self.capacity_kwh).any())


def size_battery(duty: Duty) -> Sized:
    """Return the least capacity that meets `duty`, with the power that it needs. Raise `InfeasibleError` if none does.

    A single day repeats for ever. A run of days starts with a full battery.
    """
    repeating = len(duty.load_kw) == duty.day_steps
    power_kw = _plan_repeating(duty) if repeating else _plan_days(duty)
    gained_kwh = np.cumsum(np.append(0, duty.battery.gain_kw(power_kw) * duty.bench.step_h))
    capacity_kwh, max_kw = float(np.ptp(gained_kwh)), float(np.abs(power_kw).max())
    storage = duty.battery.storage(capacity_kwh, max_kw, -gained_kwh.min()) if capacity_kwh > 0 else None
    site = duty.site(storage, duty.start(duty.load_kw + power_kw))
    plan = replay(site, {BATTERY: np.array([power_kw, np.sign(power_kw)])}, duty.bench.model)
    if plan.violations or not duty.is_met(plan.grid_kw, duty.start(plan.grid_kw)):
        raise InfeasibleError("The battery that was found failed its replay. Try slightly different limits.")
    return Sized(capacity_kwh, max_kw, plan)


def _plan_repeating(duty: Duty) -> Floats:
    if duty.is_met(duty.load_kw, duty.start(duty.load_kw)):
        return np.zeros(len(duty.load_kw))
    state = duty.start(np.full(len(duty.load_kw), duty.load_kw.mean()))
    # One lap does not quite make slow oil forget where it began, so each plan's own state starts the next try.
    for _ in range(MAX_SETTLING_ROUNDS):
        power_kw = plan_smallest(duty, Progress(state), repeating=True)
        if power_kw is None:
            raise _no_battery(duty, "on a day that repeats")
        grid_kw = duty.load_kw + power_kw
        expected_c = duty.run(grid_kw, duty.run(grid_kw, state).state).hot_spot_c
        state = duty.start(grid_kw)
        if duty.is_met(grid_kw, state) and np.abs(duty.run(grid_kw, state).hot_spot_c - expected_c).max() < SETTLED_K:
            break
    return power_kw


def _plan_days(duty: Duty) -> Floats:
    """Plan each day with the next in view, and let the battery grow only when a day cannot do without."""
    steps, power_kw = duty.day_steps, np.zeros(len(duty.load_kw))
    progress = Progress(duty.start(duty.load_kw))
    for first in range(0, len(power_kw), steps):
        today, window = slice(first, first + steps), duty[first : first + 2 * steps]
        planned_kw = _shave(window, progress)
        if planned_kw is None:
            planned_kw = plan_smallest(window, progress)
        if planned_kw is None:
            raise _no_battery(duty, f"on {window.bench.time[0]:%Y-%m-%d} and the day after")
        power_kw[today] = planned_kw[:steps]
        depth_kwh = progress.depth_kwh - np.cumsum(duty.battery.gain_kw(planned_kw) * window.bench.step_h)
        progress = Progress(
            duty[today].run(duty.load_kw[today] + power_kw[today], progress.state).state,
            max(depth_kwh[steps - 1], 0.0),
            max(progress.capacity_kwh, depth_kwh.max()),
            max(progress.max_kw, np.abs(planned_kw).max()),
        )
    return power_kw


def _shave(duty: Duty, before: Progress) -> Floats | None:
    """Return a plan within the battery so far that merely holds the load to a level, if one works. Most days it does.

    The battery must be full again on the last day, so that a plain plan never leaves a hard spell worse off.
    """
    battery, step_h, negligible_kwh = duty.battery, duty.bench.step_h[0], NEGLIGIBLE_H * duty.bench.rated_kw
    if before.depth_kwh <= negligible_kwh and duty.is_met(duty.load_kw, before.state):
        return np.zeros(len(duty.load_kw))
    levels_kw = np.linspace(duty.max_kw, duty.max_kw / 2, SHAVING_LEVELS)
    power_kw = np.clip(levels_kw[:, None] - duty.load_kw, -before.max_kw, before.max_kw)
    # A running sum that is held back at full.
    unheld_kwh = before.depth_kwh - np.cumsum(battery.gain_kw(power_kw) * step_h, axis=1)
    depth_kwh = unheld_kwh - np.minimum.accumulate(np.minimum(unheld_kwh, 0), axis=1)
    taken_kw = -np.diff(depth_kwh, axis=1, prepend=before.depth_kwh) / step_h / battery.charge_efficiency
    power_kw = np.where(power_kw > 0, taken_kw, power_kw)
    fits = depth_kwh.max(axis=1) <= before.capacity_kwh + negligible_kwh
    fits &= depth_kwh[:, -duty.day_steps :].min(axis=1) <= negligible_kwh
    if not fits.any():
        return None
    works = duty.is_met(duty.load_kw + power_kw[fits], before.state)
    return power_kw[fits][works.argmax()] if works.any() else None


def _no_battery(duty: Duty, when: str) -> InfeasibleError:
    aim = "its limits" if duty.limits else "its nameplate"
    return InfeasibleError(
        f"No battery of up to {MAX_CAPACITY_H * duty.bench.rated_kw:,.0f} kWh keeps the transformer within {aim} "
        f"{when}. The load averages {duty.load_kw.mean() / duty.bench.rated_kw:.2f} pu, which leaves too little room "
        "to recharge. Use a larger transformer, or wider limits.",
        asset=BATTERY,
    )
