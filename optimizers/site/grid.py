"""The site's connection and its limits."""

from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Rule
from optimizers.site.assets.base import Violation, violations
from optimizers.site.horizon import LIMIT_COLUMNS, Horizon
from synth.arrays import Floats
from synth.schema import Schema

GRID = "grid"
TEMPERATURE_KEYS = ("max_hot_spot_c", "max_top_oil_c")
LIMIT_KEYS = (*LIMIT_COLUMNS, "ramp_limit_kw_per_h", "max_load_pu", *TEMPERATURE_KEYS)


class Grid(Schema):
    """The `[grid]` table of a site. Nothing is limited by default. Import is positive.

    Parameters
    ----------
    import_limit_kw, export_limit_kw : float, optional
        The most that may flow in, and out [kW]. Where the series has such a column too, the lower value holds.
    ramp_limit_kw_per_h : float, optional
        The most that the flow may change from one step to the next, over the length of the later step [kW/h].
    power_factor : float
        Of the flow through the transformer [-].
    max_hot_spot_c, max_top_oil_c : float, optional
        The highest hot spot, and top oil, at the end of any step [°C].
    max_load_pu : float, optional
        The highest apparent power either way, over the transformer's rating [pu].
    curtail : bool, default False
        Whether the series' generation may be cut.
    pay_losses : bool, default False
        Whether the meter is on the supply side, so that the transformer's losses are bought too.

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
    max_top_oil_c: float | None = None
    max_load_pu: PositiveFloat | None = None
    curtail: bool = False
    pay_losses: bool = False

    def limits(self) -> dict[tuple[str, str], float]:
        """Return the limits that are set, by owner and key."""
        return {(GRID, key): limit for key in LIMIT_KEYS if (limit := getattr(self, key)) is not None}

    def limit_kw(self, key: str, horizon: Horizon) -> Floats:
        """Return `import_limit_kw` or `export_limit_kw` in each step, infinite where there is none."""
        own_kw = getattr(self, key)
        return np.minimum(horizon.limit_kw(key), np.inf if own_kw is None else own_kw)

    def add_limits(self, program: Program, grid_kw: Expr, horizon: Horizon, before_kw: float | None) -> None:
        """Add the limits on power. The ramp into the first step counts only where `before_kw` is known."""
        for key, flow_kw in zip(LIMIT_COLUMNS, (grid_kw, -grid_kw), strict=True):
            limit_kw = self.limit_kw(key, horizon)
            if len(steps := np.flatnonzero(np.isfinite(limit_kw))):
                program.at_most(flow_kw[steps], limit_kw[steps], Rule(GRID, key, "kW", steps))
        if self.ramp_limit_kw_per_h is not None:
            steps = np.arange(before_kw is None, len(horizon))
            change_kw_per_h = ((grid_kw - grid_kw.delayed(before_kw or 0.0)) / horizon.step_h)[steps]
            for way in (change_kw_per_h, -change_kw_per_h):
                program.at_most(way, self.ramp_limit_kw_per_h, Rule(GRID, "ramp_limit_kw_per_h", "kW/h", steps))

    def check(self, grid_kw: Floats, hot_spot_c: Floats, horizon: Horizon, before_kw: float | None) -> list[Violation]:
        """Return the violations of the limits on power and on the hot spot. `Site.check_load` has the others."""
        size_kw = max(float(np.abs(grid_kw).max()), float(np.abs(horizon.fixed_kw).max()), 1.0)
        change_kw = np.abs(np.diff(grid_kw, prepend=grid_kw[0] if before_kw is None else before_kw))
        checks = (
            ("import_limit_kw", grid_kw, self.limit_kw("import_limit_kw", horizon), "kW", size_kw),
            ("export_limit_kw", -grid_kw, self.limit_kw("export_limit_kw", horizon), "kW", size_kw),
            ("ramp_limit_kw_per_h", change_kw / horizon.step_h, self.ramp_limit_kw_per_h, "kW/h", size_kw),
            ("max_hot_spot_c", hot_spot_c, self.max_hot_spot_c, "K", 0.0),
        )
        return [
            violation
            for key, values, limit, unit, size in checks
            if limit is not None
            for violation in violations(GRID, key, values - limit, unit, size)
        ]
