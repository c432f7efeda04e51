"""Where a controlled site stands: its readings, screened, and the state that follows from them and its own orders."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from optimizers.control.batteries import with_total
from optimizers.control.clock import Clock
from optimizers.control.history import DECIMALS, History
from optimizers.control.load_manager import carry_out
from optimizers.control.messages import Orders, Reading
from optimizers.control.orders import simple_rule
from optimizers.control.protocols import OilMonitor
from optimizers.site.assets.base import Asset, State
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.assets.swap_station import MAX_BATTERIES, SwapStation
from optimizers.site.horizon import Horizon
from optimizers.site.site import Site, SiteState
from optimizers.site.tariff import Billing, MonthSoFar
from synth.thermal.protocol import ThermalModel

CAUGHT_UP_DAYS = 2  # of a longer gap; the oil has forgotten what came before
AMBIENT_C, TOP_OIL_C = (-70.0, 65.0), (-60.0, 200.0)
WILD_PU = 6.0
UNLIMITED_KW = 1e12


class Ledger:
    """`site.start` is the state as step `step` starts, and `orders` are for that step."""

    def __init__(
        self, site: Site, model: ThermalModel, clock: Clock, history: History, oil: OilMonitor | None, step: int
    ):
        self._model, self._clock, self._history, self._oil = model, clock, history, oil
        self.site, self.step = site, step
        self.orders: Orders | None = None
        self.hot_spot_c: float | None = None
        self.top_oil_c: float | None = None
        """Both as the model has them, without the `bias_k` that the oil sensor shows."""
        self.bias_k = 0.0
        self.faults: list[str] = []
        """Implausible readings since the last decision."""
        self._readings: dict[int, dict[str, Any]] = {}
        self._unbilled_kw: list[float] = []

    def observe(self, reading: Reading) -> None:
        step, most_kw = self._clock.step_at(reading.time), WILD_PU * self.site.transformer.rated_kva
        flows = dict.fromkeys(("load_kw", "generation_kw", "load_kvar", "grid_kw"), (-most_kw, most_kw))
        values = {
            name: self._screened(name, getattr(reading, name), *bounds)
            for name, bounds in {**flows, "ambient_c": AMBIENT_C, "top_oil_c": TOP_OIL_C}.items()
        }
        values |= {name: self._screened(name, value) for name, value in reading.columns.items()}
        stored_kwh: dict[str, float] = {}
        for asset in self.site.assets:
            name = asset.name
            if isinstance(asset, SwapStation) and name in reading.swaps:
                values[asset.demand] = self._screened(f"swaps of {name!r}", reading.swaps[name], 0, MAX_BATTERIES)
            if name in reading.stored_kwh and (full_kwh := _capacity_kwh(asset)):
                kwh = self._screened(
                    f"stored_kwh of {name!r}", reading.stored_kwh[name], -0.05 * full_kwh, 1.05 * full_kwh
                )
                stored_kwh |= {} if kwh is None else {name: min(max(kwh, 0.0), full_kwh)}
        self._history.record(step, {name: np.array([value]) for name, value in values.items() if value is not None})
        if step >= self.step:
            held = self._readings.setdefault(step, {"stored_kwh": {}})
            held |= {name: values[name] for name in ("grid_kw", "top_oil_c") if values[name] is not None}
            held["stored_kwh"] |= stored_kwh
            if len(self._readings) > CAUGHT_UP_DAYS * self._clock.per_day:
                del self._readings[min(self._readings)]

    def _screened(self, name: str, value: float | None, low: float = -1e12, high: float = 1e12) -> float | None:
        if value is None or np.isnan(value):
            return None
        if not low <= value <= high:
            self.faults = [*self.faults[-9:], f"The reading of {name} is implausible, and is not used."]
            return None
        return float(value)

    def advance(self, now: int, drawn_kwh: Mapping[str, float], warnings: list[str]) -> bool:
        """Account for the steps before `now`, in which the fleets drew so much. Say if the ceiling held any back."""
        fleets_kw = {name: kwh / ((now - self.step) * self._clock.step_h) for name, kwh in drawn_kwh.items()}
        was_held = now > self.step + 1
        if (first := now - CAUGHT_UP_DAYS * self._clock.per_day) > self.step:
            self.step, self.orders, self._unbilled_kw = first, None, []
        while self.step < now:
            was_held |= self._account(self._readings.get(self.step, {"stored_kwh": {}}), fleets_kw, warnings)
            self.step, self.orders = self.step + 1, None
        self._readings = {step: held for step, held in self._readings.items() if step >= now}
        return was_held

    def _account(self, reading: Mapping[str, Any], fleets_kw: Mapping[str, float], warnings: list[str]) -> bool:
        step = replace(self.site, horizon=self._measured())
        decisions, was_held = carry_out(step, self.orders or _unordered(step), fleets_kw)
        states, assets_kw, stored_kwh = {}, sum(fleets_kw.values()), reading["stored_kwh"]
        for asset in (asset for asset in step.assets if not isinstance(asset, EVFleet)):
            operation = asset.replay(decisions[asset.name], step.horizon, step.state_of(asset))
            states[asset.name], assets_kw = operation.state, assets_kw + float(operation.power_kw[0])
            if asset.name in stored_kwh and operation.stored_kwh is not None:
                states[asset.name] = _with_stored(asset, operation.state, stored_kwh[asset.name])
                if not isinstance(asset, SwapStation):  # whose swaps move energy too
                    assets_kw += (stored_kwh[asset.name] - operation.stored_kwh[0]) / self._clock.step_h
        grid_kw = round(float(reading.get("grid_kw", step.horizon.fixed_kw[0] + assets_kw)), DECIMALS)
        if "grid_kw" in reading and np.isnan(self._history.between("load_kw", self.step, self.step + 1)[0]):
            self._history.record(self.step, {"load_kw": grid_kw - assets_kw + step.horizon.generation_kw})
        thermal = self._heat(step, grid_kw, reading.get("top_oil_c", np.nan), warnings)
        self.site = replace(self.site, start=SiteState(states, thermal, grid_kw, self._bill(step, grid_kw)))
        return was_held

    def _measured(self) -> Horizon:
        columns = {name: np.array([self._history.guess(name, self.step)]) for name in self._history.names}
        for station in (asset for asset in self.site.assets if isinstance(asset, SwapStation)):
            columns[station.demand] = np.maximum(columns[station.demand].round(), 0)
        return Horizon(self._clock.starts(self.step, 1), np.array([self._clock.step_h]), columns)

    def _heat(self, step: Site, grid_kw: float, reading_c: float, warnings: list[str]) -> dict[str, list[float]]:
        models = {each.name: each for each in (self._model, self._model.physics)}
        runs = {name: step.conditions(each).run(np.array([grid_kw / step.rated_kw])) for name, each in models.items()}
        run = runs[self._model.physics.name]
        self.hot_spot_c = float(run.hot_spot_c[0])
        self.top_oil_c = None if run.top_oil_c is None else float(run.top_oil_c[0])
        if self._oil is not None and self.top_oil_c is not None:
            estimate = self._oil.correct(self.top_oil_c, self.hot_spot_c, reading_c, self._clock.step_h)
            self.bias_k = round(float(estimate.bias_k), DECIMALS)
            if estimate.rejected:
                warnings.append("A reading of top_oil_c is far from the estimate. It counts once the next one agrees.")
        elif not np.isnan(reading_c):
            warnings.append("Readings of top_oil_c are not used: that needs an oil monitor, and a model with oil.")
        return {name: each.state.tolist() for name, each in runs.items()}

    def _bill(self, step: Site, grid_kw: float) -> Mapping[str, MonthSoFar]:
        """Return the meter's record, which takes in each demand interval once it is whole."""
        clock, tariff, months = self._clock, step.tariff, step.start.months
        if tariff is None:
            return months
        self._unbilled_kw.append(float(step.metered_kw(np.array([grid_kw]))[0]))
        count, end = len(self._unbilled_kw), step.horizon.end
        if (60 * end.hour + end.minute) % (tariff.charges.demand_interval_min or 1) >= clock.step_s / 60:
            return months
        horizon = Horizon(
            clock.starts(self.step + 1 - count, count), np.full(count, clock.step_h), {"price_per_mwh": np.zeros(count)}
        )
        metered_kw, self._unbilled_kw = np.array(self._unbilled_kw), []
        return Billing(horizon, tariff, months).so_far(metered_kw)

    def state(self) -> dict[str, Any]:
        return {
            "step": self.step,
            "site": asdict(self.site.start),
            "orders": self.orders and self.orders.state(),
            "temperatures": [self.hot_spot_c, self.top_oil_c, self.bias_k],
            "oil": self._oil and self._oil.state(),
            "faults": self.faults,
            "readings": list(self._readings.items()),
            "unbilled_kw": self._unbilled_kw,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        months = {month: MonthSoFar(**so_far) for month, so_far in state["site"]["months"].items()}
        self.site = replace(self.site, start=SiteState(**{**state["site"], "months": months}))
        self.step, self.orders = state["step"], state["orders"] and Orders.restored(state["orders"])
        self.hot_spot_c, self.top_oil_c, self.bias_k = state["temperatures"]
        self.faults, self._readings, self._unbilled_kw = state["faults"], dict(state["readings"]), state["unbilled_kw"]
        if self._oil is not None and state["oil"] is not None:
            self._oil.restore(state["oil"])


def _unordered(step: Site) -> Orders:
    """Return what a site is taken to do in a step for which no decision was asked."""
    rule = simple_rule(step, UNLIMITED_KW)
    assets = {name: UNLIMITED_KW if name in rule.eager else float(kw[0]) for name, kw in rule.power_kw.items()}
    bounds = {"ceiling_kw": UNLIMITED_KW, "floor_kw": -UNLIMITED_KW}
    return Orders(**bounds, assets=assets, generation_limit_kw=None, decisions=rule.decisions)


def _capacity_kwh(asset: Asset) -> float:
    return (
        asset.batteries * asset.battery_kwh if isinstance(asset, SwapStation) else getattr(asset, "capacity_kwh", 0.0)
    )


def _with_stored(asset: Asset, state: State, kwh: float) -> State:
    if isinstance(asset, SwapStation):
        return with_total(asset, state, kwh)
    return {**state, "stored_kwh": kwh}
