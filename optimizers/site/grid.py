"""The site's connection and its limits."""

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
LIMIT_KEYS = ("import_limit_kw", "export_limit_kw", "ramp_limit_kw_per_h", "max_hot_spot_c")


class Grid(Schema):
    """The `[grid]` table of a site. Nothing is limited by default. Import is positive.

    Parameters
    ----------
    import_limit_kw, export_limit_kw : float, optional
        The most that may flow in, and out [kW].
    ramp_limit_kw_per_h : float, optional
        The most that the flow may change from one step to the next, over the length of the later step [kW/h].
    power_factor : float
        Of the flow through the transformer [-].
    max_hot_spot_c : float, optional
        The highest hot spot at the end of any step [°C].

    Examples
    --------
    >>> from optimizers import Grid
    >>> Grid(import_limit_kw=400, power_factor=0.95).limits()
    {('grid', 'import_limit_kw'): 400.0}
    """

    import_limit_kw: NonNegativeFloat | None = None
    export_limit_kw: NonNegativeFloat | None = None
    ramp_limit_kw_per_h: NonNegativeFloat | None = None
    power_factor: Annotated[float, Field(gt=0, le=1)] = 1.0
    max_hot_spot_c: float | None = None

    def limits(self) -> dict[tuple[str, str], float]:
        """Return the limits that are set, by owner and key."""
        return {(GRID, key): limit for key in LIMIT_KEYS if (limit := getattr(self, key)) is not None}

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
