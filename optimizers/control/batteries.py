"""A swap station within one step: its swaps, and then its power shared out to the fullest batteries first."""

import numpy as np

from optimizers.site.assets.base import RELATIVE_TOLERANCE, Decision, State
from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.horizon import Horizon


class Chargers:
    """Each battery gets a power from which it can still end exactly full, within `min_kw` and `min_run_h`."""

    def __init__(self, station: SwapStation, state: State, step: Horizon) -> None:
        self._marks, step_h = station.uncontrolled(step, state)[1], step.step_h[0]
        swapped = station.replay(np.array([0 * self._marks, self._marks]), step, state).state
        lack_kwh = station.battery_kwh - np.array(swapped["stored_kwh"])
        lack_kwh[lack_kwh <= RELATIVE_TOLERANCE * station.battery_kwh] = 0.0
        rest_kw = lack_kwh / station.charge_efficiency / step_h

        is_running = (np.array(state.get("direction", 0)) > 0) & (self._marks[:, 0] == 0)
        owed_h = np.where(is_running, state.get("owed_h", 0.0), station.min_run_h)
        steps = np.maximum(np.ceil(np.maximum(rest_kw / station.charger_kw, owed_h / step_h) - 1e-9), 1)
        even_kw = rest_kw / steps
        self._most_kw = np.maximum(np.minimum(station.charger_kw, rest_kw - (steps - 1) * station.min_kw), even_kw)
        if station.min_kw:
            # It may also take longer, in as many steps as min_kw allows.
            longest = np.maximum(np.floor(rest_kw / station.min_kw + 1e-9), steps)
            self._least_kw = np.where(longest > steps, station.min_kw, rest_kw - (steps - 1) * station.charger_kw)
            self._least_kw = np.minimum(np.maximum(self._least_kw, station.min_kw), self._most_kw)
        else:
            self._least_kw = 0 * rest_kw
        could_restart = rest_kw >= station.min_kw * np.ceil(station.min_run_h / step_h - 1e-9)
        self._bound_kw = self._least_kw * (is_running & ((owed_h > 0) | ~could_restart))
        self._order = np.argsort(lack_kwh, kind="stable")

    @property
    def range_kw(self) -> tuple[float, float]:
        return float(self._bound_kw.sum()), float(self._most_kw.sum())

    def decision(self, limit_kw: float) -> Decision:
        power_kw, order = self._bound_kw.copy(), self._order
        more_kw = (self._most_kw - power_kw)[order]
        given_kw = np.clip(limit_kw - power_kw.sum() - (np.cumsum(more_kw) - more_kw), 0, more_kw)
        is_part = (given_kw < more_kw - 1e-9) & (self._least_kw[order] > 0)
        # Between its least and its most, a power could leave a rest that is too small to charge.
        fits = given_kw + power_kw[order] >= self._least_kw[order]
        power_kw[order] = np.where(is_part, self._least_kw[order] * fits, power_kw[order] + given_kw)
        return np.array([power_kw[:, None], self._marks])


def with_total(station: SwapStation, state: State, total_kwh: float) -> State:
    """Return the state with a measured total. The difference is put down to the batteries that are not full."""
    stored_kwh = np.array(state["stored_kwh"], dtype=float)
    error_kwh = total_kwh - stored_kwh.sum()
    if abs(error_kwh) < 1e-3 * station.battery_kwh:
        return state
    way, order = np.sign(error_kwh), np.argsort(stored_kwh, kind="stable")
    floor_kwh = np.minimum(stored_kwh, station.min_kwh)
    room_kwh = (station.battery_kwh - stored_kwh if way > 0 else stored_kwh - floor_kwh)[order]
    stored_kwh[order] += way * np.clip(abs(error_kwh) - (np.cumsum(room_kwh) - room_kwh), 0, room_kwh)
    return {**state, "stored_kwh": stored_kwh.tolist()}
