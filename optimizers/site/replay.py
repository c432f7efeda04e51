"""The exact replay of a plan: through the assets' own rules and a physical thermal model, with no solver."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optimizers.ageing import limit_models
from optimizers.site.assets.base import Decision, Operation, Violation
from optimizers.site.assets.own_supply import check_own_supply
from optimizers.site.bill import Bill
from optimizers.site.grid import GRID, TEMPERATURE_KEYS
from optimizers.site.site import Site, SiteState
from optimizers.site.tariff import energy_cost
from synth.arrays import Floats
from synth.thermal.protocol import ThermalModel, ThermalRun

Decisions = Mapping[str, Decision]
"""By the asset's name."""


@dataclass(frozen=True)
class Plan:
    """Decisions, and what they do."""

    site: Site
    model: ThermalModel
    decisions: Decisions
    operations: Mapping[str, Operation]
    grid_kw: Floats
    thermal: ThermalRun
    """By the model's physics."""
    violations: list[Violation]

    @cached_property
    def metered_kw(self) -> Floats:
        return self.site.metered_kw(self.grid_kw)

    @cached_property
    def bill(self) -> Bill:
        return self.site.billing.bill(self.metered_kw)

    @property
    def operating_cost(self) -> float:
        site = self.site
        grid_cost = energy_cost(self.metered_kw, site.horizon) if site.tariff is None else self.bill.total
        return grid_cost + sum(each.cost for each in self.operations.values())

    @property
    def unserved_kwh(self) -> float:
        return sum((each.amount for each in self.violations if each.is_unserved and each.unit == "kWh"), 0.0)

    @property
    def unserved_swaps(self) -> int:
        return round(sum(each.amount for each in self.violations if each.is_unserved and each.key == "demand"))

    @property
    def aged_h(self) -> float:
        return float(self.thermal.aged_h.sum())

    @property
    def ageing_cost(self) -> float:
        """Zero for a transformer without a `replacement_cost`."""
        return self.aged_h * self._cost_per_aged_h

    @property
    def ageing_cost_after(self) -> float:
        """Of the hours after the last step, where the site has a `final_load_pu`. It is no part of `total_cost`."""
        if not len(after_pu := self.site.after_pu):
            return 0.0
        run = self.model.physics.simulate(after_pu, self.site.horizon.ambient_c[-1], 60, self.thermal.state)
        return float(run.aged_h.sum()) * self._cost_per_aged_h

    @property
    def _cost_per_aged_h(self) -> float:
        transformer = self.site.transformer
        return transformer.cost_per_aged_h() if transformer.replacement_cost else 0.0

    @property
    def total_cost(self) -> float:
        return self.operating_cost + self.ageing_cost

    def objective(self, price_ageing: bool) -> float:
        return self.total_cost + self.ageing_cost_after if price_ageing else self.operating_cost

    @property
    def is_too_hot(self) -> bool:
        return any(each.owner == GRID and each.key in TEMPERATURE_KEYS for each in self.violations)

    def estimate(self) -> ThermalRun:
        """Return what the steering model itself makes of the plan."""
        if self.model is self.model.physics:
            return self.thermal
        return self.site.conditions(self.model).run(self.grid_kw / self.site.rated_kw)

    def end_state(self) -> SiteState:
        runs = {self.model.name: self.estimate(), self.model.physics.name: self.thermal}
        return SiteState(
            assets={name: operation.state for name, operation in self.operations.items()},
            thermal={name: run.state.tolist() for name, run in runs.items()},
            grid_kw=float(self.grid_kw[-1]),
            months={} if self.site.tariff is None else self.site.billing.so_far(self.metered_kw),
        )

    def figures(self) -> dict[str, Any]:
        is_learned = self.model is not self.model.physics
        return {
            "operating_cost": self.operating_cost,
            "ageing_cost": self.ageing_cost,
            "total_cost": self.total_cost,
            "aged_h": self.aged_h,
            "max_hot_spot_c": float(self.thermal.hot_spot_c.max()),
            "peak_kw": float(abs(self.grid_kw).max()),
            "max_load_pu": float(self.site.load_pu(self.grid_kw).max()),
            **({"model_max_hot_spot_c": float(self.estimate().hot_spot_c.max())} if is_learned else {}),
            **({} if self.site.tariff is None else {"bill": self.bill.figures()}),
            **({} if self.site.final_load_pu is None else {"ageing_cost_after": self.ageing_cost_after}),
        }

    def unserved(self) -> dict[str, float]:
        return {"unserved_kwh": self.unserved_kwh, "unserved_swaps": self.unserved_swaps}

    def shortfalls(self) -> pd.DataFrame:
        """Return a row for each rule that the plan misses, with the start of the step in which it does."""
        broken = sorted(self.violations, key=lambda each: each.step)
        columns = {"asset": "owner", "rule": "key", "amount": "amount", "unit": "unit", "detail": "detail"}
        table = pd.DataFrame({name: [getattr(each, key) for each in broken] for name, key in columns.items()})
        table.insert(0, "time", self.site.horizon.time[[each.step for each in broken]])
        return table

    def series(self) -> pd.DataFrame:
        """Return a row for each step: powers hold over it, temperatures and stored energy are those at its end."""
        site, horizon = self.site, self.site.horizon
        columns = {
            "time": horizon.time,
            "grid_kw": self.grid_kw,
            "hot_spot_c": self.thermal.hot_spot_c,
            "aged_h": self.thermal.aged_h,
        }
        for name, operation in self.operations.items():
            columns |= operation.series(name)
        columns |= {
            "load_pu": site.load_pu(self.grid_kw),
            "price_per_mwh": site.billing.price_per_mwh,
            "ambient_c": horizon.ambient_c,
        }
        if self.thermal.top_oil_c is not None:
            columns["top_oil_c"] = self.thermal.top_oil_c
        if self.model is not self.model.physics:
            columns["model_hot_spot_c"] = self.estimate().hot_spot_c
        if site.losses is not None:
            columns["loss_kw"] = self.metered_kw - self.grid_kw
        return pd.DataFrame(columns)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the assets' details under names such as ``station-batteries``, and under a tariff the ``bill``."""
        bill = {} if self.site.tariff is None else {"bill": self.bill.table()}
        return bill | {
            f"{name}-{kind}": build()
            for name, operation in self.operations.items()
            for kind, build in operation.tables.items()
        }


def replay(site: Site, decisions: Decisions, model: ThermalModel) -> Plan:
    horizon = site.horizon
    operations = {
        asset.name: asset.replay(decisions[asset.name], horizon, site.state_of(asset)) for asset in site.assets
    }
    grid_kw = horizon.fixed_kw + sum(operation.power_kw for operation in operations.values())
    runs = [site.conditions(each).run(grid_kw / site.rated_kw) for each in limit_models(model)]
    broken = [violation for operation in operations.values() for violation in operation.violations]
    broken += site.grid.check(grid_kw, np.max([run.hot_spot_c for run in runs], axis=0), horizon, site.start.grid_kw)
    broken += site.check_load(grid_kw, runs[0].top_oil_c)
    broken += [violation for circuit in site.circuits for violation in circuit.check(site.assets, operations)]
    broken += check_own_supply(site.assets, operations, horizon)
    return Plan(site, model, decisions, operations, grid_kw, runs[0], broken)


def uncontrolled(site: Site, model: ThermalModel) -> Plan:
    """Return what happens with no plan: everything charges and runs as early as it can, whatever the limits."""
    decisions = {asset.name: asset.uncontrolled(site.horizon, site.state_of(asset)) for asset in site.assets}
    return replay(site, decisions, model)
