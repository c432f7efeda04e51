"""The site's connection: its limits, and what energy through it costs."""

from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Rule
from optimizers.site.assets.base import Violation, violations
from optimizers.site.horizon import Horizon
from synth.arrays import Floats
from synth.schema import Schema

GRID = "grid"


class Grid(Schema):
    """The `[grid]` table. Nothing is limited by default. Import is positive."""

    import_limit_kw: NonNegativeFloat | None = None
    export_limit_kw: NonNegativeFloat | None = None
    ramp_limit_kw_per_h: NonNegativeFloat | None = None
    power_factor: Annotated[float, Field(gt=0, le=1)] = 1.0
    max_hot_spot_c: float | None = None

    def limits(self) -> dict[tuple[str, str], float]:
        """Return the limits that are set, by owner and key."""
        return {(GRID, key): limit for key, limit in self if key != "power_factor" and limit is not None}

    def add_limits(self, program: Program, grid_kw: Expr, horizon: Horizon, before_kw: float | None) -> None:
        """Add the limits on power. The ramp into the first step counts only where `before_kw` is known."""
        steps = np.arange(len(horizon))
        if self.import_limit_kw is not None:
            program.at_most(grid_kw, self.import_limit_kw, Rule(GRID, "import_limit_kw", "kW", steps))
        if self.export_limit_kw is not None:
            program.at_most(-grid_kw, self.export_limit_kw, Rule(GRID, "export_limit_kw", "kW", steps))
        if self.ramp_limit_kw_per_h is not None:
            steps = steps[1:] if before_kw is None else steps
            change_kw_per_h = ((grid_kw - grid_kw.delayed(before_kw or 0.0)) / horizon.step_h)[steps]
            for way in (change_kw_per_h, -change_kw_per_h):
                program.at_most(way, self.ramp_limit_kw_per_h, Rule(GRID, "ramp_limit_kw_per_h", "kW/h", steps))

    def check(self, grid_kw: Floats, hot_spot_c: Floats, horizon: Horizon, before_kw: float | None) -> list[Violation]:
        size_kw = max(float(np.abs(grid_kw).max()), float(np.abs(horizon.fixed_kw).max()), 1.0)
        change_kw = np.abs(np.diff(grid_kw, prepend=grid_kw[0] if before_kw is None else before_kw))
        checks = (
            ("import_limit_kw", grid_kw, "kW", size_kw),
            ("export_limit_kw", -grid_kw, "kW", size_kw),
            ("ramp_limit_kw_per_h", change_kw / horizon.step_h, "kW/h", size_kw),
            ("max_hot_spot_c", hot_spot_c, "K", 0.0),
        )
        return [
            violation
            for key, values, unit, size in checks
            if (limit := getattr(self, key)) is not None
            for violation in violations(GRID, key, values - limit, unit, size)
        ]


def energy_cost(grid_kw: Floats, horizon: Horizon) -> float:
    price_per_mwh = np.where(grid_kw > 0, horizon.price_per_mwh, horizon.export_price_per_mwh)
    return float(price_per_mwh * grid_kw @ horizon.step_mwh_per_kw)


def add_energy_cost(program: Program, grid_kw: Expr, horizon: Horizon) -> Expr:
    """Return the cost of grid energy: all of it at the import price, corrected for the part that is export."""
    lowest_kw, highest_kw = program.reach(grid_kw)
    spread = (horizon.price_per_mwh - horizon.export_price_per_mwh) * horizon.step_mwh_per_kw
    steps = np.flatnonzero((spread != 0) & (lowest_kw < 0))
    export_kw = program.variables(len(steps), 0, -lowest_kw[steps])
    import_kw = grid_kw[steps] + export_kw
    program.at_least(import_kw, 0)
    # Where export earns more than import costs, only a binary stops the site from doing both at once.
    tempting = spread[steps] < 0
    exporting = program.binaries(int(tempting.sum()))
    program.at_most(export_kw[tempting], exporting * -lowest_kw[steps[tempting]])
    program.at_most(import_kw[tempting], (1 - exporting) * np.maximum(highest_kw[steps[tempting]], 0))
    at_import_price = grid_kw * (horizon.price_per_mwh * horizon.step_mwh_per_kw)
    return at_import_price + (export_kw * spread[steps]).sum_by(steps, len(horizon))
