"""A site: a transformer, its connection, its assets and the series that they run under."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from optimizers.hot_spot import Conditions
from optimizers.site.assets.base import Asset, State
from optimizers.site.grid import GRID, Grid
from optimizers.site.horizon import Horizon
from synth.arrays import Floats
from synth.errors import InputError
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer

HOURS_AFTER = 24


@dataclass(frozen=True)
class SiteState:
    """What a site carries from one horizon into the next. Whatever is missing starts as the case says."""

    assets: Mapping[str, State] = field(default_factory=dict)
    thermal: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """By the thermal model's name, since an estimator and its physics keep different states."""
    grid_kw: float | None = None


@dataclass(frozen=True)
class Site:
    """Everything behind one transformer. It starts in the steady state of `initial_load_pu`, else of its first row."""

    horizon: Horizon
    transformer: Transformer
    assets: Sequence[Asset] = ()
    grid: Grid = field(default_factory=Grid)
    initial_load_pu: float | None = None
    start: SiteState = field(default_factory=SiteState)
    final_load_pu: float | None = None
    """The load expected after the last step. With it, the ageing that the heat left then causes is priced too."""

    def __post_init__(self) -> None:
        taken = {GRID: "the connection"}
        for asset in self.assets:
            # Letter case cannot tell two files apart on every system.
            key = asset.name.casefold()
            if key in taken:
                raise InputError(f"The name {asset.name!r} of a {asset.table} is taken by {taken[key]}. Rename it.")
            taken[key] = f"a {asset.table}"

    @property
    def rated_kw(self) -> float:
        """The grid power that loads the transformer to 1 pu."""
        return self.transformer.rated_kva * self.grid.power_factor

    def state_of(self, asset: Asset) -> State:
        return self.start.assets.get(asset.name) or asset.initial_state()

    @property
    def start_load_pu(self) -> float:
        """The load just before the first step."""
        if self.start.grid_kw is not None:
            return abs(self.start.grid_kw) / self.rated_kw
        return abs(self.horizon.fixed_kw[0]) / self.rated_kw if self.initial_load_pu is None else self.initial_load_pu

    @property
    def after_pu(self) -> Floats:
        """The load in each of the hours after the last step whose ageing is priced."""
        return np.empty(0) if self.final_load_pu is None else np.full(HOURS_AFTER, self.final_load_pu)

    def conditions(self, model: ThermalModel, *, and_after: bool = False) -> Conditions:
        """`and_after` adds the hours of `after_pu`, at the last step's ambient."""
        horizon, after = self.horizon, (0, len(self.after_pu) * and_after)
        if model.name in self.start.thermal:
            state = np.array(self.start.thermal[model.name], dtype=float)
        else:
            state = model.steady_state(self.start_load_pu, horizon.ambient_c[0])
        ambient_c, step_h = np.pad(horizon.ambient_c, after, "edge"), np.pad(horizon.step_h, after, constant_values=1)
        return Conditions(model, ambient_c, step_h, state)
