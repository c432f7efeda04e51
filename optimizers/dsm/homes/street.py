"""The homes behind a transformer, drawn from their settings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizers.dsm.homes.appliances import HeatStores, Jobs
from optimizers.dsm.homes.settings import KINDS, HomeSettings, draw
from optimizers.dsm.outcome import Bench
from synth.arrays import Bools, Floats, Ints
from synth.generators import clock_h
from synth.households import generate_hot_water_l
from synth.vehicles import Sessions

WATER_KWH_PER_L_K = 4.186 / 3600
AROUND_TANK_C = 20.0


@dataclass(frozen=True)
class Street:
    inflexible_kw: Floats
    """`(homes, steps)`."""
    rooms: HeatStores
    tanks: HeatStores
    dryers: Jobs
    vehicles: Jobs
    priority: Ints
    """`(homes, kinds)`: the place of each of `KINDS` in the home's order."""
    opted_out: Bools

    def __len__(self) -> int:
        return len(self.opted_out)

    def largest_kw(self) -> float:
        """Return the power of the largest appliance."""
        return float(
            np.hstack([self.rooms.rated_kw, self.tanks.rated_kw, self.dryers.max_kw, self.vehicles.max_kw]).max()
        )

    def background_kw(self) -> float:
        """Return the first step's inflexible load, plus what holds the rooms at their set points."""
        rooms = self.rooms
        holding_kw = rooms.loss_kw_per_k[:, 0] * (rooms.setpoint_c - rooms.rest_c[:, 0]) / rooms.cop
        return float(self.inflexible_kw[:, 0].sum() + np.clip(holding_kw, 0, rooms.rated_kw).sum())


def draw_street(
    homes: Sequence[HomeSettings],
    opted_out: Bools,
    inflexible_kw: Floats,
    sessions: Sessions,
    bench: Bench,
    rng: np.random.Generator,
) -> Street:
    """Give each home its appliances. `sessions` count from the first midnight; vehicles are dealt to homes in turn."""
    start_h, span_h = float(clock_h(bench.time[:1])[0]), float(bench.step_h.sum())
    return Street(
        inflexible_kw,
        _rooms(homes, bench.ambient_c, rng),
        _tanks(homes, bench, rng),
        _dryers(homes, start_h, span_h, rng),
        _vehicles(sessions, len(homes), start_h, span_h),
        np.array([[home.priority.index(kind) for kind in KINDS] for home in homes]),
        opted_out,
    )


def _rooms(homes: Sequence[HomeSettings], ambient_c: Floats, rng: np.random.Generator) -> HeatStores:
    drawn = draw([home.hvac for home in homes], rng)
    loss_kw_per_k = np.broadcast_to(drawn["loss_w_per_k"][:, None] / 1000, (len(homes), len(ambient_c)))
    return HeatStores(
        cop=drawn["cop"] * [1 if home.hvac.mode == "heating" else -1 for home in homes],
        capacity_kwh_per_k=drawn["capacity_kwh_per_k"],
        loss_kw_per_k=loss_kw_per_k,
        rest_c=ambient_c + drawn["gains_kw"][:, None] / loss_kw_per_k,
        service_kw_per_k=loss_kw_per_k,
        **_thermostats(drawn, rng),
    )


def _tanks(homes: Sequence[HomeSettings], bench: Bench, rng: np.random.Generator) -> HeatStores:
    drawn, step_h = draw([home.water_heater for home in homes], rng), float(bench.step_h[0])
    flow_kw_per_k = generate_hot_water_l(bench.time, step_h, drawn["people"], seed=rng) * WATER_KWH_PER_L_K / step_h
    wall_kw_per_k = drawn["loss_w_per_k"][:, None] / 1000
    loss_kw_per_k = flow_kw_per_k + wall_kw_per_k
    return HeatStores(
        cop=np.ones(len(homes)),
        capacity_kwh_per_k=drawn["tank_l"] * WATER_KWH_PER_L_K,
        loss_kw_per_k=loss_kw_per_k,
        rest_c=(flow_kw_per_k * drawn["inlet_c"][:, None] + wall_kw_per_k * AROUND_TANK_C) / loss_kw_per_k,
        service_kw_per_k=flow_kw_per_k,
        **_thermostats(drawn, rng),
    )


def _thermostats(drawn: dict[str, Floats], rng: np.random.Generator) -> dict[str, Floats]:
    return {
        "rated_kw": drawn["rated_kw"] * drawn["owned"],
        "initial_c": drawn["setpoint_c"] + rng.uniform(-drawn["band_k"], drawn["band_k"]),
        **{key: drawn[key] for key in ("setpoint_c", "comfort_c", "band_k")},
    }


def _dryers(homes: Sequence[HomeSettings], start_h: float, span_h: float, rng: np.random.Generator) -> Jobs:
    drawn = draw([home.dryer for home in homes], rng)
    midnight_h = 24 * np.arange(np.ceil((start_h + span_h) / 24)) - start_h
    ready_h = drawn["ready_h"][:, None] + midnight_h
    loaded = rng.random(ready_h.shape) < (drawn["runs_per_day"] * drawn["owned"])[:, None]
    home, day = np.nonzero(loaded & (ready_h >= 0))
    return Jobs(
        home=home,
        ready_h=ready_h[home, day],
        due_h=drawn["due_h"][home] + midnight_h[day],
        gone_h=np.full(len(home), np.inf),
        energy_kwh=(drawn["coil_kw"] * drawn["run_min"] / 60)[home],
        max_kw=drawn["coil_kw"][home],
        motor_kw=drawn["motor_kw"][home],
    )


def _vehicles(sessions: Sessions, homes: int, start_h: float, span_h: float) -> Jobs:
    """A vehicle that is home already starts with its whole need, as far as the rest of its stay allows."""
    stays = sessions[(sessions.departure_h > start_h) & (sessions.arrival_h < start_h + span_h)]
    ready_h, due_h = np.maximum(stays.arrival_h - start_h, 0), stays.departure_h - start_h
    energy_kwh = np.minimum(stays.energy_kwh, stays.max_kw * (due_h - ready_h))
    return Jobs(stays.vehicle % homes, ready_h, due_h, due_h, energy_kwh, stays.max_kw, np.zeros(len(stays)))
