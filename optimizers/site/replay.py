"""The exact replay of a plan: through the assets' own rules and a physical thermal model, with no solver."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from optimizers.site.assets.base import Decision, Operation, Violation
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

    @property
    def operating_cost(self) -> float:
        return energy_cost(self.grid_kw, self.site.horizon) + sum(each.cost for each in self.operations.values())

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
        )

    def figures(self) -> dict[str, float]:
        return {
            "operating_cost": self.operating_cost,
            "ageing_cost": self.ageing_cost,
            "total_cost": self.total_cost,
            "aged_h": self.aged_h,
            "max_hot_spot_c": float(self.thermal.hot_spot_c.max()),
            "peak_kw": float(abs(self.grid_kw).max()),
            **({} if self.site.final_load_pu is None else {"ageing_cost_after": self.ageing_cost_after}),
        }

    def shortfalls(self) -> pd.DataFrame:
        """Return a row for each rule that the plan misses, with the start of the step in which it does."""
        broken = sorted(self.violations, key=lambda each: each.step)
        columns = {"asset": "owner", "rule": "key", "amount": "amount", "unit": "unit", "detail": "detail"}
        table = pd.DataFrame({name: [getattr(each, key) for each in broken] for name, key in columns.items()})
        table.insert(0, "time", self.site.horizon.time[[each.step for each in broken]])
        return table

    def series(self) -> pd.DataFrame:
        """Return a row for each step: powers hold over it, temperatures and stored energy are those at its end."""
        horizon = self.site.horizon
        columns = {
            "time": horizon.time,
            "grid_kw": self.grid_kw,
            "hot_spot_c": self.thermal.hot_spot_c,
            "aged_h": self.thermal.aged_h,
        }
        for name, operation in self.operations.items():
            columns |= operation.series(name)
        context = {"price_per_mwh": horizon.price_per_mwh, "ambient_c": horizon.ambient_c}
        return pd.DataFrame({**columns, "load_pu": abs(self.grid_kw) / self.site.rated_kw, **context})

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the assets' details under names such as ``station-batteries``."""
        return {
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
    thermal = site.conditions(model.physics).run(grid_kw / site.rated_kw)
    broken = [violation for operation in operations.values() for violation in operation.violations]
    broken += site.grid.check(grid_kw, thermal.hot_spot_c, horizon, site.start.grid_kw)
    return Plan(site, model, decisions, operations, grid_kw, thermal, broken)


def uncontrolled(site: Site, model: ThermalModel) -> Plan:
    """Return what happens with no plan: everything charges and runs as early as it can, whatever the limits."""
    decisions = {asset.name: asset.uncontrolled(site.horizon, site.state_of(asset)) for asset in site.assets}
    return replay(site, decisions, model)
