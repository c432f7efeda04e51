"""The grid side's forecast of the price, which the paper takes as given: the prices at which all plans settle."""

import numpy as np

from optimizers.dsm.market.homes import Progress
from optimizers.dsm.market.market import Market
from optimizers.dsm.market.planning import plan_ahead
from optimizers.dsm.market.prices import AgeingPrice
from optimizers.feeder.flow import Flows
from optimizers.feeder.network import Complexes
from synth.arrays import Floats, Ints

GROUPS = 200  # so few homes move at once that they make no peak of their own
FIRST_SWEEPS = 3
AGEING_SWEEPS = 4
MAX_PRICED_TRANSFORMERS = 10


def loads_kva(flows: Flows) -> Complexes:
    """Return the power from the grid, and then each transformer's current at the angle of its power."""
    currents_kva = flows.heating_kva * np.exp(1j * np.angle(flows.through_kva))
    return np.concatenate([flows.grid_kva[..., None], currents_kva], axis=-1)


class PriceForecast:
    """Follows `done` as the homes carry out their plans."""

    def __init__(self, market: Market, done: Progress, wear_per_mwh: float, rng: np.random.Generator) -> None:
        homes = market.homes
        self._market, self._done, self._wear_per_mwh = market, done, wear_per_mwh
        self.ageing: dict[int, AgeingPrice] = {}
        """By the transformer's position."""
        counts = [plate.count for plate in market.flow.network.transformers]
        self._reach = np.column_stack([np.ones(len(homes.bus)), market.fed_share / counts])
        self._mean_share = market.fed_share.mean(axis=0)
        flexible = rng.permutation(np.union1d(homes.jobs.home, homes.stays.home))
        self._groups = np.array_split(flexible, max(1, min(GROUPS, len(flexible))))
        self._steps = np.arange(homes.load_kw.shape[1])
        self._plans_kw = np.zeros((2, *homes.load_kw.shape))
        self._loads_kva = self._planned_kva()
        for _ in range(FIRST_SWEEPS):
            self.revise(0)

    def per_mwh(self, steps: Ints | int, kva: Complexes) -> Floats:
        """Return the price at which the grid serves `loads_kva`. The homes' planner takes none below zero.

        All homes see one price, so each transformer's ageing counts by the share of the homes that it feeds.
        """
        price = self._market.marginal_cost_per_mwh(kva[..., 0].real, steps)
        for unit, ageing in self.ageing.items():
            price = price + self._mean_share[unit] * ageing.per_mwh(steps, kva[..., 1 + unit])
        return np.maximum(price, 0.0)

    def forecast_per_mwh(self) -> Floats:
        return self.per_mwh(self._steps, self._loads_kva)

    def add_ageing(self) -> None:
        """Price the transformers whose ageing is expected to cost most."""
        benches, expected_kva = self._market.benches, np.abs(self._loads_kva[:, 1:]).T
        costs = [
            bench.run(bench.model, kva).aged_h.sum() * bench.model.transformer.cost_per_aged_h()
            for bench, kva in zip(benches, expected_kva, strict=True)
        ]
        priced = np.argsort(costs)[-MAX_PRICED_TRANSFORMERS:].tolist()
        for _ in range(AGEING_SWEEPS):
            self.ageing = {unit: AgeingPrice(benches[unit], expected_kva[unit]) for unit in priced}
            self.revise(0)
            # Oil couples the steps: full moves would swing.
            expected_kva = (expected_kva + np.abs(self._loads_kva[:, 1:]).T) / 2

    def revise(self, now: int) -> None:
        """Let the homes plan again from where they are, a few at a time, at the prices that the others' plans make.

        Each home overrates the steps that its own errors make look cheap, and so puts its charging off. Without
        revisions that backlog would make a peak of its own before the vehicles leave.
        """
        homes = self._market.homes
        kva_per_kw = np.array([1 + 1j * homes.kvar_per_kw, 1])

        def drawn_kva(group: Ints) -> Complexes:
            return np.tensordot(kva_per_kw, self._plans_kw[:, group], 1).T @ self._reach[group]

        for group in self._groups:
            self._loads_kva -= drawn_kva(group)
            plan_ahead(homes, group, now, self.forecast_per_mwh(), self._wear_per_mwh, self._done, self._plans_kw)
            self._loads_kva += drawn_kva(group)
        self._loads_kva = self._planned_kva()

    def _planned_kva(self) -> Complexes:
        appliance_kw, vehicle_kw = self._plans_kw
        return loads_kva(self._market.flows(self._market.homes.forecast_kw + appliance_kw, vehicle_kw))
