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
from synth.thermal.physical import PhysicalModel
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
    """Everything behind one transformer.

    Parameters
    ----------
    horizon : Horizon
        The steps, with their prices, weather and fixed load.
    transformer : Transformer
    assets : sequence of assets
        What is planned, each with a name of its own.
    grid : Grid
        The limits of the connection.
    initial_load_pu : float, optional
        The transformer starts in this load's steady state [pu]. The default is the first row's fixed load.
    start : SiteState
        What an earlier plan left, in place of the initial values.
    final_load_pu : float, optional
        The load expected after the last step [pu]. With it, the ageing of the next 24 hours is priced too.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimizers import Horizon, Site, Storage
    >>> from synth import Transformer
    >>> time = pd.date_range("2025-07-15", periods=2, freq="h")
    >>> horizon = Horizon.from_frame(pd.DataFrame({"time": time, "price_per_mwh": [50, 250], "ambient_c": 20}))
    >>> battery = Storage(name="battery", capacity_kwh=20, initial_kwh=0, max_kw=20)
    >>> site = Site(horizon, Transformer(rated_kva=100, cooling="ONAN", replacement_cost=9000), [battery])
    >>> site.rated_kw
    100.0
    """

    horizon: Horizon
    transformer: Transformer
    assets: Sequence[Asset] = ()
    grid: Grid = field(default_factory=Grid)
    initial_load_pu: float | None = None
    start: SiteState = field(default_factory=SiteState)
    final_load_pu: float | None = None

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
        ambient_c, step_h = np.pad(horizon.ambient_c, after, "edge"), np.pad(horizon.step_h, after, constant_values=1)
        return Conditions(model, ambient_c, step_h, self._thermal_state(model))

    @property
    def start_c(self) -> tuple[float, float] | None:
        """The top oil and hot spot that the transformer's options give, unless the site has a start of its own."""
        options, ambient_c = self.transformer.options, self.horizon.ambient_c[0]
        if self.start.thermal or self.initial_load_pu is not None:
            return None
        if options.initial_top_oil_c is not None and options.initial_hot_spot_c is not None:
            return options.initial_top_oil_c, options.initial_hot_spot_c
        return (ambient_c, ambient_c) if options.initial == "cold" else None

    def _thermal_state(self, model: ThermalModel) -> Floats:
        if model.name in self.start.thermal:
            return np.array(self.start.thermal[model.name], dtype=float)
        if self.start_c is not None and isinstance(model, PhysicalModel):
            return model.given_state(*self.start_c, self.horizon.ambient_c[0])
        return model.steady_state(self.start_load_pu, self.horizon.ambient_c[0])
