"""A site: a transformer, its connection, its assets and the series that they run under."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from optimizers.ageing import limit_models
from optimizers.hot_spot import Conditions, TopOilConditions
from optimizers.site.assets.base import Asset, State, Violation, violations
from optimizers.site.circuit import Circuit
from optimizers.site.curtailment import Curtailment
from optimizers.site.grid import GRID, TEMPERATURE_KEYS, Grid
from optimizers.site.horizon import LIMIT_COLUMNS, Horizon
from optimizers.site.losses import Losses
from optimizers.site.rates.tables import Tariff
from optimizers.site.tariff import Billing, Months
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
    months: Months = field(default_factory=dict)
    """What the meter has recorded, by billing month."""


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
    tariff : Tariff, optional
        What the site is billed by. Its energy prices add to the series' own.
    circuits : sequence of Circuit
        Limits that some assets or chargers share.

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
    tariff: Tariff | None = None
    circuits: Sequence[Circuit] = ()

    def __post_init__(self) -> None:
        if self.grid.curtail and not any(isinstance(asset, Curtailment) for asset in self.assets):
            object.__setattr__(self, "assets", [*self.assets, Curtailment()])
        object.__setattr__(self, "assets", [asset.fitted_to(self.horizon) for asset in self.assets])
        taken = {GRID: "the connection"}
        named = [(each.name, each.table) for each in self.assets] + [(each.name, "circuit") for each in self.circuits]
        for name, kind in named:
            # Letter case cannot tell two files apart on every system.
            if (key := name.casefold()) in taken:
                raise InputError(f"The name {name!r} of a {kind} is taken by {taken[key]}. Rename it.")
            taken[key] = f"a {kind}"

    @property
    def rated_kw(self) -> float:
        """The active power that alone loads the transformer to 1 pu. A `load_kvar` replaces the power factor."""
        return self.transformer.power_base_kva * (
            1.0 if "load_kvar" in self.horizon.columns else self.grid.power_factor
        )

    @property
    def reactive_pu(self) -> Floats:
        return self.horizon.columns.get("load_kvar", np.zeros(len(self.horizon))) / self.rated_kw

    @property
    def load_limit_kw(self) -> Floats:
        """The active power that `max_load_pu` leaves beside the reactive load in each step; infinite without it."""
        return self.rated_kw * np.sqrt(np.maximum((self.grid.max_load_pu or np.inf) ** 2 - self.reactive_pu**2, 0))

    def load_pu(self, grid_kw: Floats) -> Floats:
        """Return the transformer's apparent load, for the grid power in the first steps or all of them."""
        return np.hypot(grid_kw / self.rated_kw, self.reactive_pu[: grid_kw.shape[-1]])

    @cached_property
    def losses(self) -> Losses | None:
        """The losses that the site pays for."""
        return Losses(*self.transformer.rated_losses_kw()) if self.grid.pay_losses else None

    def metered_kw(self, grid_kw: Floats) -> Floats:
        return grid_kw if self.losses is None else grid_kw + self.losses.at(self.load_pu(grid_kw))

    @cached_property
    def billing(self) -> Billing:
        """The prices in each step, the demand charges, and the bill for any metered power."""
        return Billing(self.horizon, self.tariff, self.start.months, self.uncontrolled_kw)

    def uncontrolled_kw(self) -> Floats:
        horizon, grid_kw = self.horizon, self.horizon.fixed_kw
        for asset in self.assets:
            state = self.state_of(asset)
            grid_kw = grid_kw + asset.replay(asset.uncontrolled(horizon, state), horizon, state).power_kw
        return grid_kw

    def limits(self) -> dict[tuple[str, str], float | None]:
        """Return the limits of the connection and the circuits, by owner and key. One that varies in time is None."""
        varying = {(GRID, key): None for key in LIMIT_COLUMNS if key in self.horizon.columns}
        return {**self.grid.limits(), **varying, **{(each.name, "max_kw"): each.max_kw for each in self.circuits}}

    def without_temperature_limits(self) -> "Site":
        return replace(self, grid=self.grid.model_copy(update=dict.fromkeys(TEMPERATURE_KEYS)))

    def check_load(self, grid_kw: Floats, top_oil_c: Floats | None) -> list[Violation]:
        """Return the violations of `max_load_pu` and `max_top_oil_c`."""
        grid, broken = self.grid, []
        if grid.max_load_pu is not None:
            broken += violations(GRID, "max_load_pu", self.load_pu(grid_kw) - grid.max_load_pu, "pu", 2.0)
        if grid.max_top_oil_c is not None and top_oil_c is not None:
            broken += violations(GRID, "max_top_oil_c", top_oil_c - grid.max_top_oil_c, "K", 0.0)
        return broken

    def state_of(self, asset: Asset) -> State:
        return self.start.assets.get(asset.name) or asset.initial_state()

    @property
    def start_load_pu(self) -> float:
        """The load just before the first step."""
        if self.start.grid_kw is None and self.initial_load_pu is not None:
            return self.initial_load_pu
        grid_kw = self.horizon.fixed_kw[0] if self.start.grid_kw is None else self.start.grid_kw
        return float(self.load_pu(np.array([grid_kw]))[0])

    @property
    def after_pu(self) -> Floats:
        """The load in each of the hours after the last step whose ageing is priced."""
        return np.empty(0) if self.final_load_pu is None else np.full(HOURS_AFTER, self.final_load_pu)

    def conditions(self, model: ThermalModel, *, and_after: bool = False) -> Conditions:
        """`and_after` adds the hours of `after_pu`, at the last step's ambient."""
        horizon, after = self.horizon, (0, len(self.after_pu) * and_after)
        ambient_c, step_h = np.pad(horizon.ambient_c, after, "edge"), np.pad(horizon.step_h, after, constant_values=1)
        reactive_pu = np.pad(self.reactive_pu, after) if "load_kvar" in horizon.columns else None
        return Conditions(model, ambient_c, step_h, self._thermal_state(model), reactive_pu)

    def temperature_limits(self, model: ThermalModel) -> dict[str, tuple[list[Conditions], float]]:
        """Return each limit on a temperature by its key, with the conditions under which it must hold."""
        limits = {}
        if (limit_c := self.grid.max_hot_spot_c) is not None:
            limits["max_hot_spot_c"] = [self.conditions(each) for each in limit_models(model)], limit_c
        if (limit_c := self.grid.max_top_oil_c) is not None:
            limits["max_top_oil_c"] = [TopOilConditions(**vars(self.conditions(model.physics)))], limit_c
        return limits

    @property
    def start_c(self) -> tuple[float, float] | None:
        """The top oil and hot spot that the transformer's options give, unless the site has a start of its own."""
        options, ambient_c = self.transformer.options, self.horizon.ambient_c[0]
        if self.start.thermal or self.initial_load_pu is not None:
            return None
        return (ambient_c, ambient_c) if options.initial == "cold" else options.initial_c

    def _thermal_state(self, model: ThermalModel) -> Floats:
        if model.name in self.start.thermal:
            return np.array(self.start.thermal[model.name], dtype=float)
        if self.start_c is not None and isinstance(model, PhysicalModel):
            is_cold, ambient_c = self.transformer.options.initial == "cold", self.horizon.ambient_c[0]
            return model.cold_state(ambient_c) if is_cold else model.given_state(*self.start_c, ambient_c)
        return model.steady_state(self.start_load_pu, self.horizon.ambient_c[0])
