"""A street under each strategy, step by step."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from optimizers.dsm.homes.appliances import RunningJobs, RunningStores
from optimizers.dsm.homes.control import STRATEGIES, HomesController, Strategy
from optimizers.dsm.homes.settings import KINDS, CapLimits, Prices
from optimizers.dsm.homes.street import Street
from optimizers.dsm.outcome import Bench, Outcome
from synth.arrays import Bools, Floats

log = logging.getLogger(__name__)

PARTS = ("household", "dryer_motor", *KINDS)


@dataclass(frozen=True)
class HomesRun:
    outcome: Outcome
    homes: pd.DataFrame
    """A row for each home: its energy, bill, comfort and lateness."""
    powers_kw: dict[str, Floats]
    """Each of `PARTS`, `(steps, homes)`."""
    temperatures_c: dict[str, Floats]
    """Of each home's `room` and `water` at the end of each step; NaN without that appliance."""
    cap_kw: Floats
    curtailed: Bools
    missed_kwh: Floats
    """`(kinds, homes)`: what comfort and deadlines lacked, whether or not through control."""

    def figures(self) -> dict[str, float]:
        return {
            **self.outcome.figures(),
            "curtailed_h": float(self.outcome.step_h @ self.curtailed),
            "room_discomfort_k_h": float(self.homes["room_discomfort_k_h"].sum()),
            "water_discomfort_k_h": float(self.homes["water_discomfort_k_h"].sum()),
            "max_late_h": float(self.homes[["dryer_late_h", "ev_late_h"]].to_numpy().max()),
            **{key: float(self.homes[key].sum()) for key in ("bill", "incentive", "penalty")},
        }


def compare_strategies(street: Street, bench: Bench, limits: CapLimits, prices: Prices) -> dict[Strategy, HomesRun]:
    runs: dict[Strategy, HomesRun] = {}
    for strategy in STRATEGIES:
        log.info("Running the homes under %s", strategy)
        controller = HomesController(
            bench.model,
            strategy,
            power_factor=bench.power_factor,
            initial_load_pu=bench.initial_load_pu or 0.0,
            **limits.model_dump(),
        )
        # Without control there is no programme, and so nothing to reward.
        own = prices if runs else prices.model_copy(update={"incentive_per_mwh": 0.0})
        runs[strategy] = _simulate(street, controller, bench, own, runs.get("uncontrolled"))
    return runs


def _simulate(
    street: Street, controller: HomesController, bench: Bench, prices: Prices, uncontrolled: HomesRun | None
) -> HomesRun:
    homes, steps, step_h = len(street), len(bench.time), float(bench.step_h[0])
    rooms, tanks = RunningStores(street.rooms, step_h), RunningStores(street.tanks, step_h)
    dryers, vehicles = RunningJobs(street.dryers, homes, step_h), RunningJobs(street.vehicles, homes, step_h)
    appliances: tuple[RunningStores | RunningJobs, ...] = (rooms, tanks, dryers, vehicles)
    powers_kw, temperatures_c = np.zeros((len(PARTS), steps, homes)), np.zeros((2, steps, homes))
    cap_kw, curtailed = np.zeros(steps), np.zeros(steps, dtype=bool)

    for step in range(steps):
        requests = [appliance.request(step) for appliance in appliances]
        household_kw, motor_kw = street.inflexible_kw[:, step], sum(request.inflexible_kw for request in requests)
        granted = controller.step(
            household_kw + motor_kw,
            np.column_stack([request.wanted_kw for request in requests]),
            eased_kw=np.column_stack([request.eased_kw for request in requests]),
            convenience=np.column_stack([request.convenience for request in requests]),
            priority=street.priority,
            opted_out=street.opted_out,
            ambient_c=bench.ambient_c[step],
            step_min=60 * step_h,
        )
        for appliance, power_kw in zip(appliances, granted.power_kw.T, strict=True):
            appliance.advance(step, power_kw)
        powers_kw[:, step] = household_kw, motor_kw, *granted.power_kw.T
        temperatures_c[:, step] = rooms.temperature_c, tanks.temperature_c
        cap_kw[step], curtailed[step] = granted.cap_kw, granted.curtailed

    # A long shower empties a tank under any strategy. Only what control adds to that is unserved.
    missed_kwh = np.array([appliance.missed_kwh for appliance in appliances])
    unserved_kwh = np.maximum(missed_kwh - (uncontrolled.missed_kwh if uncontrolled else missed_kwh), 0)
    home_kw = powers_kw.sum(axis=0)
    table = pd.DataFrame(
        {
            "home": np.arange(1, homes + 1),
            "opted_out": street.opted_out,
            "energy_kwh": home_kw.sum(axis=0) * step_h,
            "unserved_kwh": unserved_kwh.sum(axis=0),
            **_comfort("room", rooms, street.rooms.comfort_c),
            **_comfort("water", tanks, street.tanks.comfort_c),
            "dryer_late_h": dryers.late_h,
            "ev_late_h": vehicles.late_h,
            "ev_short_kwh": vehicles.missed_kwh,
            "ev_needed_kwh": np.bincount(street.vehicles.home, street.vehicles.energy_kwh, homes),
            **prices.bills(home_kw * step_h, street.opted_out, curtailed),
        }
    )
    outcome = bench.replay(home_kw.sum(axis=1), table["unserved_kwh"].sum())
    parts, stores = dict(zip(PARTS, powers_kw, strict=True)), dict(zip(("room", "water"), temperatures_c, strict=True))
    return HomesRun(outcome, table, parts, stores, cap_kw, curtailed, missed_kwh)


def _comfort(name: str, stores: RunningStores, comfort_c: Floats) -> dict[str, Floats]:
    return {
        f"{name}_comfort_c": np.where(np.isnan(stores.worst_c), np.nan, comfort_c),
        f"{name}_worst_c": stores.worst_c,
        f"{name}_discomfort_k_h": stores.discomfort_k_h,
    }
