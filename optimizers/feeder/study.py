"""A feeder's day: what is uncertain in it, what may be decided, and the flows that follow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from optimizers.feeder.assets import FeederAsset
from optimizers.feeder.distributions import Distribution
from optimizers.feeder.estimates import Points, Scheme, hong_points
from optimizers.feeder.flow import Flows, PowerFlow
from optimizers.feeder.hybrids import Charging
from optimizers.feeder.limits import Limits
from optimizers.feeder.network import Complexes, Network
from optimizers.feeder.response import Customers, Offer
from optimizers.hot_spot import Conditions
from optimizers.site.assets.base import Operation
from optimizers.site.horizon import Horizon
from synth.arrays import Floats
from synth.errors import InputError
from synth.thermal.protocol import ThermalModel

MAX_STEPS = 192
MAX_BUS_STEPS = 50_000
RESERVED_NAMES = ("load", "loss")
PRICE, LOAD = 0, 1  # their places among a day's inputs


@dataclass(frozen=True)
class Demand:
    """An uncertain power, and the kW + j kvar that each bus draws for one kW of it; negative for generation."""

    kw: Distribution
    per_kw: Complexes


@dataclass(frozen=True)
class Study:
    network: Network
    horizon: Horizon
    """With the column `ambient_c`."""
    price_per_mwh: Distribution
    load_kw: Distribution
    customers: Customers
    renewables: Mapping[str, Demand] = field(default_factory=dict)
    vehicles: Mapping[Charging, Demand] = field(default_factory=dict)
    assets: Sequence[FeederAsset] = ()
    limits: Limits = field(default_factory=Limits)
    margin_sd: float = 2.0
    """Limits hold this many standard deviations from the expected flows."""
    initial_load_pu: float | None = None

    def __post_init__(self) -> None:
        if len({asset.name.casefold() for asset in self.assets}) < len(self.assets):
            raise InputError("Two assets have the same name. Give each its own.")
        for asset in self.assets:
            if asset.name.casefold() in RESERVED_NAMES:
                raise InputError(f"The name {asset.name!r} is taken by a column of the results. Choose another.")
            self.network.number(asset.bus, f"The {asset.table} {asset.name!r}")

    @cached_property
    def flow(self) -> PowerFlow:
        return PowerFlow(self.network)


def check_size(steps: int, buses: int) -> None:
    if steps > MAX_STEPS or steps * buses > MAX_BUS_STEPS:
        raise InputError(
            f"The study has {steps:,} steps and {buses:,} buses. The limits are {MAX_STEPS} steps, and "
            f"{MAX_BUS_STEPS:,} for steps times buses. Give one day, or longer steps; a record goes under [history]."
        )


@dataclass(frozen=True)
class Plan:
    """All that is settled the day before. The grid makes up whatever then turns out otherwise."""

    operations: Mapping[str, Operation]
    """For each of the day's assets, in order."""
    offer: Offer
    source_pu: Floats

    @property
    def controls(self) -> Floats:
        """The load's share, then each asset's kW: `(1 + assets, steps)`."""
        return np.array([self.offer.load_share, *(operation.power_kw for operation in self.operations.values())])


class Day:
    """A study with one charging strategy and the assets in use. Its inputs are the price, the load, then the rest."""

    def __init__(self, study: Study, charging: Charging, assets: Sequence[FeederAsset], scheme: Scheme) -> None:
        self.study, self.assets = study, assets
        network = study.network
        demands = [Demand(study.load_kw, network.load_kva / network.load_kva.real.sum()), *study.renewables.values()]
        demands += [study.vehicles[charging]] if study.vehicles else []
        self.inputs = [study.price_per_mwh, *(demand.kw for demand in demands)]
        self.points = hong_points(self.inputs, scheme)
        self.means = Points(np.array([[each.mean] for each in self.inputs]), np.ones((1, len(study.horizon))))
        self._per_kw = np.array([demand.per_kw for demand in demands])
        at_bus = [network.by_bus({asset.bus: 1.0}, asset.name) for asset in assets]
        self._per_asset_kw = np.reshape(at_bus, (len(assets), len(network.buses)))

    def flows(self, inputs: Floats, controls: Floats, source_pu: Floats | float) -> Flows:
        """Solve for `inputs` `(inputs, ..., steps)` under `controls` `(1 + assets, ..., steps)`, broadcast together."""
        load_kva = (inputs[LOAD] * controls[0])[..., None] * self._per_kw[0]
        load_kva = load_kva + np.tensordot(inputs[LOAD + 1 :], self._per_kw[1:], (0, 0))
        return self.study.flow.solve(load_kva + np.tensordot(controls[1:], self._per_asset_kw, (0, 0)), source_pu)

    def excess(self, flows: Flows, points: Points | None = None) -> Floats:
        """Return how far flows at the points pass each limit with its margin: `(steps, rows)`, in notches."""
        mean, sd = (points or self.points).spread(self.study.limits.excess(flows))
        return mean + self.study.margin_sd * sd

    def idle_controls(self) -> Floats:
        controls = np.zeros((1 + len(self.assets), len(self.study.horizon)))
        controls[0] = 1
        return controls

    def conditions(self, model: ThermalModel) -> Conditions:
        """The transformer starts in the steady state of `initial_load_pu`, else of the first step with no plan."""
        study = self.study
        load_pu = study.initial_load_pu
        if load_pu is None:
            first = self.flows(self.means.values[..., :1], self.idle_controls()[:, :1], study.network.source_pu)
            load_pu = first.heating_kva.item() / model.transformer.rated_kva
        horizon = study.horizon
        return Conditions(model, horizon.ambient_c, horizon.step_h, model.steady_state(load_pu, horizon.ambient_c[0]))
