"""One battery of a swap station, on its charger."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from optimizers.site.assets.base import RELATIVE_TOLERANCE, State
from optimizers.site.assets.commitment import is_running
from optimizers.site.horizon import Horizon
from synth.arrays import Bools, Floats


@dataclass(frozen=True)
class Battery:
    full_kwh: float
    charge_kw: float
    discharge_kw: float
    min_kwh: float
    min_kw: float
    min_run_h: float
    charge_efficiency: float
    discharge_efficiency: float

    def is_full(self, stored_kwh: Floats) -> Bools:
        return stored_kwh >= self.full_kwh * (1 - RELATIVE_TOLERANCE)

    def gain_kw(self, power_kw: Floats) -> Floats:
        return np.where(power_kw > 0, power_kw * self.charge_efficiency, power_kw / self.discharge_efficiency)

    def replay_runs(
        self, power_kw: Floats, swapped: Bools, step_h: Floats, state: State
    ) -> tuple[Floats, dict[str, np.ndarray]]:
        """Return by how much each step cuts a run short with a turn, a rest or a swap, and the runs after each step."""
        missed_h = np.zeros(len(step_h))
        if not self.min_run_h:
            return missed_h, {}
        directions = np.sign(power_kw) * is_running(np.abs(power_kw), self.min_kw)
        before, owed_h = np.array(state["direction"]), np.array(state["owed_h"], dtype=float)
        owed_by_step_h = np.empty(directions.T.shape)
        for step, now in enumerate(directions.T):
            changes = (now != before) | swapped[:, step]
            missed_h[step] = owed_h[changes].max(initial=0.0)
            owed_h = np.maximum(np.where(changes, self.min_run_h * np.abs(now), owed_h) - step_h[step], 0)
            before, owed_by_step_h[step] = now, owed_h
        return missed_h, {"direction": directions.T.astype(int), "owed_h": owed_by_step_h.round(9)}


def battery_table(
    battery: Battery, horizon: Horizon, power_kw: Floats, swapped: Bools, stored_kwh: Floats
) -> pd.DataFrame:
    """Return a row for each charger and step. Batteries are numbered as they come, those in stock first."""
    stock = len(power_kw)
    chargers, arrivals = np.arange(1, stock + 1), stock + np.cumsum(swapped.T).reshape(swapped.T.shape)
    return pd.DataFrame(
        {
            "time": horizon.time.repeat(stock),
            "charger": np.tile(chargers, len(horizon)),
            "battery": np.maximum.accumulate(np.where(swapped.T, arrivals, chargers), axis=0).ravel(),
            "swapped": swapped.T.ravel(),
            "power_kw": power_kw.T.ravel(),
            "stored_kwh": stored_kwh.T.ravel(),
            "full": battery.is_full(stored_kwh).T.ravel(),
        }
    )
