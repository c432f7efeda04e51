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
MAX_BUS_STEPS = 150_000
RESERVED_NAMES = ("load", "loss")
PRICE, LOAD = 0, 1  # their places among a day's inputs


@dataclass(frozen=True)
class Demand:
    """An uncertain power, and the kW + j kvar that each bus draws for one kW of it; negative for generation."""

    kw: Distribution
    per_kw: Complexes
    """`(buses,)`, or `(steps, buses)` where the buses' shares change."""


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
    load_per_kw: Complexes | None = None
    """How the load is shared out in each step, `(steps, buses)`; by default as the nominal loads."""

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

    @property
    def load(self) -> Demand:
        nominal_kva = self.network.load_kva
        return Demand(
            self.load_kw, nominal_kva / nominal_kva.real.sum() if self.load_per_kw is None else self.load_per_kw
        )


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
    set_pu: Floats | None = None
    """The smart transformers' set points, `(steps, zones)`; None where voltages and taps stay as they are."""

    @property
    def controls(self) -> Floats:
        """The load's share, then each asset's kW: `(1 + assets, steps)`."""
        return np.array([self.offer.load_share, *(operation.power_kw for operation in self.operations.values())])


class Day:
    """A study with one charging strategy and the assets in use. Its inputs are the price, the load, then the rest."""

    def __init__(self, study: Study, charging: Charging, assets: Sequence[FeederAsset], scheme: Scheme) -> None:
        self.study, self.assets = study, assets
        network = study.network
        self.demands = {"load": study.load, **study.renewables}
        self.demands |= {"vehicle": study.vehicles[charging]} if study.vehicles else {}
        self.inputs = [study.price_per_mwh, *(demand.kw for demand in self.demands.values())]
        self.points = hong_points(self.inputs, scheme)
        self.means = Points(np.array([[each.mean] for each in self.inputs]), np.ones((1, len(study.horizon))))
        at_bus = [network.by_bus({asset.bus: 1.0}, asset.name) for asset in assets]
        self._per_asset_kw = np.reshape(at_bus, (len(assets), len(network.buses)))

    def bus_kva(self, inputs: Floats, controls: Floats) -> dict[str, Complexes]:
        """Return what each of `demands`, and the assets together, draw at each bus: `(..., steps, buses)`."""
        powers_kw = [inputs[LOAD] * controls[0], *inputs[LOAD + 1 :]]
        drawn = {name: kw[..., None] * x.per_kw for (name, x), kw in zip(self.demands.items(), powers_kw, strict=True)}
        return drawn | {"asset": np.tensordot(controls[1:], self._per_asset_kw, (0, 0)).astype(complex)}

    def flows(self, inputs: Floats, controls: Floats, set_pu: Floats | float | None = None) -> Flows:
        """Solve for `inputs` `(inputs, ..., steps)` under `controls` `(1 + assets, ..., steps)`, broadcast together."""
        return self.study.flow.solve(sum(self.bus_kva(inputs, controls).values()), set_pu)

    def excess(self, flows: Flows, points: Points | None = None) -> Floats:
        """Return how far flows at the points pass each limit with its margin: `(steps, rows)`, in notches."""
        mean, sd = (points or self.points).spread(self.study.limits.excess(flows))
        return mean + self.study.margin_sd * sd

    def idle_controls(self) -> Floats:
        controls = np.zeros((1 + len(self.assets), len(self.study.horizon)))
        controls[0] = 1
        return controls

    def conditions(self, models: Sequence[ThermalModel]) -> list[Conditions]:
        """Each transformer starts in the steady state of `initial_load_pu`, else of its first step with no plan."""
        horizon, given_pu, found = self.study.horizon, self.study.initial_load_pu, []
        for model, first_kva in zip(models, self._first_kva, strict=True):
            load_pu = first_kva / model.transformer.power_base_kva if given_pu is None else given_pu
            state = model.steady_state(load_pu, horizon.ambient_c[0])
            found.append(Conditions(model, horizon.ambient_c, horizon.step_h, state))
        return found

    @cached_property
    def _first_kva(self) -> Floats:
        return self.flows(self.means.values, self.idle_controls()).heating_kva[0, 0]
