"""The grid side's forecast of the price, which the paper takes as given: the prices at which all plans settle."""

import numpy as np

from optimizers.dsm.market.homes import Progress
from optimizers.dsm.market.market import Market
from optimizers.dsm.market.planning import plan_ahead
from optimizers.dsm.market.prices import AgeingPrice
from optimizers.feeder.network import Complexes
from synth.arrays import Floats, Ints

GROUPS = 200  # so few homes move at once that they make no peak of their own
FIRST_SWEEPS = 3
AGEING_SWEEPS = 4


class PriceForecast:
    """Follows `done` as the homes carry out their plans."""

    def __init__(self, market: Market, done: Progress, wear_per_mwh: float, rng: np.random.Generator) -> None:
        homes = market.homes
        self._market, self._done, self._wear_per_mwh = market, done, wear_per_mwh
        self.ageing: AgeingPrice | None = None
        flexible = rng.permutation(np.union1d(homes.jobs.home, homes.stays.home))
        self._groups = np.array_split(flexible, max(1, min(GROUPS, len(flexible))))
        self._steps = np.arange(homes.load_kw.shape[1])
        self._plans_kw = np.zeros((2, *homes.load_kw.shape))
        self._grid_kva = self._planned_flow_kva()
        for _ in range(FIRST_SWEEPS):
            self.revise(0)

    def per_mwh(self, steps: Ints | int, grid_kva: Complexes) -> Floats:
        """Return the price at which the grid serves a load."""
        price = self._market.supply.per_mwh(grid_kva.real)
        return price + self.ageing.per_mwh(steps, grid_kva) if self.ageing else price

    def forecast_per_mwh(self) -> Floats:
        return self.per_mwh(self._steps, self._grid_kva)

    def add_ageing(self) -> None:
        expected_kva = np.abs(self._grid_kva)
        for _ in range(AGEING_SWEEPS):
            self.ageing = AgeingPrice(self._market.bench, expected_kva, self._market.flow.network.source_pu)
            self.revise(0)
            expected_kva = (expected_kva + np.abs(self._grid_kva)) / 2  # oil couples the steps: full moves would swing

    def revise(self, now: int) -> None:
        """Let the homes plan again from where they are, a few at a time, at the prices that the others' plans make.

        Each home overrates the steps that its own errors make look cheap, and so puts its charging off. Without
        revisions that backlog would make a peak of its own before the vehicles leave.
        """
        homes = self._market.homes
        kva_per_kw = np.array([1 + 1j * homes.kvar_per_kw, 1])
        for group in self._groups:
            self._grid_kva -= kva_per_kw @ self._plans_kw[:, group].sum(axis=1)
            plan_ahead(homes, group, now, self.forecast_per_mwh(), self._wear_per_mwh, self._done, self._plans_kw)
            self._grid_kva += kva_per_kw @ self._plans_kw[:, group].sum(axis=1)
        self._grid_kva = self._planned_flow_kva()

    def _planned_flow_kva(self) -> Complexes:
        appliance_kw, vehicle_kw = self._plans_kw
        return self._market.flows(self._market.homes.forecast_kw + appliance_kw, vehicle_kw).grid_kva
