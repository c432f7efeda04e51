"""Power shared out in order of urgency, within the circuits that it runs through."""

from collections.abc import Mapping, Sequence

import numpy as np

from optimizers.site.circuit import Circuit
from synth.arrays import Floats

LEAST_KW = 1e-6


class Wiring:
    """How much of each circuit is in use in one step. Consumption is positive."""

    def __init__(self, circuits: Sequence[Circuit], power_kw: Mapping[str, float]) -> None:
        self._circuits, self._used_kw = circuits, [0.0] * len(circuits)
        for asset, kw in power_kw.items():
            self.add(kw, asset)

    def path(self, asset: str, charger: str | None = None) -> list[int]:
        """Return the numbers of the circuits that an asset, or a car of it, is on."""
        return [
            number for number, each in enumerate(self._circuits) if asset in each.assets or charger in each.chargers
        ]

    def add(self, kw: float, asset: str, charger: str | None = None) -> None:
        for number in self.path(asset, charger):
            self._used_kw[number] += kw

    def room_kw(self, asset: str, charger: str | None = None, way: int = 1) -> float:
        """Return how much more it may take, or with a `way` of -1, give."""
        rooms_kw = (self._circuits[each].max_kw - way * self._used_kw[each] for each in self.path(asset, charger))
        return max(min(rooms_kw, default=np.inf), 0.0)

    def share_out(
        self, budget_kw: float, fleet: str, chargers: Sequence[str | None], most_kw: Floats, least_kw: Floats
    ) -> Floats:
        """Give each car in turn the most that is left, or nothing if that is under its least."""
        given_kw = np.zeros(len(chargers))
        for car, charger in enumerate(chargers):
            kw = min(most_kw[car], budget_kw, self.room_kw(fleet, charger))
            if kw > LEAST_KW and kw >= least_kw[car] - LEAST_KW:
                given_kw[car], budget_kw = kw, budget_kw - kw
                self.add(kw, fleet, charger)
        return given_kw
