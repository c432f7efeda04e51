"""What power costs at the substation: the supply curve, a time-of-use tariff, and the price of ageing."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat, model_validator

from optimizers.dsm.outcome import Bench
from optimizers.feeder.network import Complexes
from synth.arrays import Floats, Ints
from synth.schema import ClockH, Schema

LOAD_LEVELS = 41
HIGHEST_LEVEL = 2.0  # times the expected peak
LOWEST_PEAK_PU = 0.01
HEAT_MEMORY_H = 24.0


class Supply(Schema):
    """The marginal cost per MWh, ``constant + linear × kW + square × kW²`` (equation 25).

    It comes on top of a wholesale price, where the case has one.
    """

    constant: float = 0.0
    linear: float = 0.0
    square: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.square == 0 and self.linear < 0:
            raise ValueError("the price falls as the load grows, so no market clears. Make linear or square positive")
        return self

    def per_mwh(self, grid_kw: ArrayLike) -> Floats:
        """Bisection needs a curve that never falls, so it is level to the left of its lowest point, and not below 0."""
        kw = np.maximum(grid_kw, -self.linear / (2 * self.square) if self.square else -np.inf)
        return np.maximum(self.constant + self.linear * kw + self.square * kw**2, 0.0)


class TimeOfUse(Schema):
    off_peak_h: tuple[ClockH, ClockH] = (1.0, 7.0)
    off_peak_per_mwh: NonNegativeFloat = 40.0
    peak_per_mwh: NonNegativeFloat = 170.0

    def per_mwh(self, clock_h: Floats) -> Floats:
        first_h, end_h = self.off_peak_h
        return np.where((clock_h - first_h) % 24 < (end_h - first_h) % 24, self.off_peak_per_mwh, self.peak_per_mwh)


class AgeingPrice:
    """What one more MWh in a step adds to a transformer's ageing cost, then and later, at any load in that step.

    The other steps are taken to go as expected, and the transformer to start as they leave it.
    """

    def __init__(self, bench: Bench, expected_kva: Floats) -> None:
        self._bench, self._model = bench, bench.model
        self._pu_per_kva = 1 / bench.model.transformer.power_base_kva
        self._expected_pu = expected_kva * self._pu_per_kva
        self._edges_pu = np.linspace(0, HIGHEST_LEVEL * max(self._expected_pu.max(), LOWEST_PEAK_PU), LOAD_LEVELS + 1)
        self._first_state = bench.conditions(self._model, self._expected_pu).state
        self._per_mwh = np.zeros((len(expected_kva), LOAD_LEVELS))
        self.rewind()
        for step, kva in enumerate(expected_kva):
            self.begin(step)
            self.finish(step, kva)
        self.rewind()

    def rewind(self) -> None:
        self._state = self._first_state

    def begin(self, step: int) -> None:
        """Price a step from the temperatures at its start."""
        bench, count = self._bench, len(self._expected_pu)
        steps = step + np.arange(round(HEAT_MEMORY_H / bench.step_h[step]))
        # Where the days repeat, heat that is left at the end ages the transformer at the start.
        steps = steps % count if bench.initial_load_pu is None else steps[steps < count]
        load_pu = np.tile(self._expected_pu[steps], (len(self._edges_pu), 1))
        load_pu[:, 0] = self._edges_pu
        run = self._model.simulate(load_pu, bench.ambient_c[steps], 60 * bench.step_h[steps], self._state)
        cost = run.aged_h.sum(axis=1) * self._model.transformer.cost_per_aged_h()
        level_mwh = self._edges_pu[1] / self._pu_per_kva * bench.step_h[step] / 1000
        # A trained model's ripples must not make the price fall with the load.
        self._per_mwh[step] = np.maximum.accumulate(np.maximum(np.diff(cost) / level_mwh, 0))

    def finish(self, step: int, kva: float) -> None:
        bench, load_pu = self._bench, [kva * self._pu_per_kva]
        self._state = self._model.simulate(load_pu, bench.ambient_c[step], 60 * bench.step_h[step], self._state).state

    def per_mwh(self, steps: Ints | int, kva: Complexes) -> Floats:
        """Active power adds to the current by the power factor. Under export it takes from it, and is rewarded."""
        level = np.clip(np.abs(kva) * self._pu_per_kva / self._edges_pu[1] - 0.5, 0, LOAD_LEVELS - 1)
        below = np.minimum(level.astype(np.intp), LOAD_LEVELS - 2)
        low, high = self._per_mwh[steps, below], self._per_mwh[steps, below + 1]
        return (low + (level - below) * (high - low)) * np.cos(np.angle(kva))
