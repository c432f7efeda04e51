"""What a strategy's load does to the transformer: the one measure by which strategies are set side by side."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from optimizers.hot_spot import Conditions
from synth.arrays import Floats
from synth.thermal.protocol import ThermalModel, ThermalRun

SETTLING_H = 96.0  # ten time constants of slow oil


@dataclass(frozen=True)
class Outcome:
    load_kw: Floats
    """Through the transformer; import is positive."""
    thermal: ThermalRun
    """By the model's physics."""
    step_h: Floats
    unserved_kwh: float

    def __getitem__(self, steps: slice) -> Self:
        """Return these steps, to be shown; `unserved_kwh` and the state stay those of the whole."""
        thermal = ThermalRun(self.thermal.hot_spot_c[steps], self.thermal.aged_h[steps], self.thermal.state)
        return replace(self, load_kw=self.load_kw[steps], thermal=thermal, step_h=self.step_h[steps])

    def figures(self) -> dict[str, float]:
        peak_kw, energy_kwh = float(np.abs(self.load_kw).max()), float(self.load_kw @ self.step_h)
        return {
            "peak_kw": peak_kw,
            "aged_h": float(self.thermal.aged_h.sum()),
            "max_hot_spot_c": float(self.thermal.hot_spot_c.max()),
            "unserved_kwh": self.unserved_kwh,
            "energy_kwh": energy_kwh,
            "load_factor": energy_kwh / (peak_kw * float(self.step_h.sum())) if peak_kw else 0.0,
        }


@dataclass(frozen=True)
class Bench:
    """A transformer and its weather over steps that **start** at `time`, on which every strategy's load is tried."""

    model: ThermalModel
    time: pd.DatetimeIndex
    step_h: Floats
    ambient_c: Floats
    power_factor: float = 1.0
    initial_load_pu: float | None = None
    """The unit starts in this load's steady state. With None the span repeats, so it starts as it ends."""

    def __getitem__(self, steps: slice) -> Self:
        return replace(self, time=self.time[steps], step_h=self.step_h[steps], ambient_c=self.ambient_c[steps])

    @property
    def rated_kw(self) -> float:
        return self.model.transformer.power_base_kva * self.power_factor

    @property
    def edges(self) -> pd.DatetimeIndex:
        """Each step's start, and the end of the last."""
        return self.time.append(self.time[-1:] + pd.Timedelta(hours=self.step_h[-1]))

    def conditions(self, model: ThermalModel, load_pu: ArrayLike) -> Conditions:
        """Return what `model` needs to run `load_pu`, `(..., steps)`."""
        if self.initial_load_pu is not None:
            state = model.steady_state(self.initial_load_pu, self.ambient_c[0])
            return Conditions(model, self.ambient_c, self.step_h, state)
        rounds = int(np.ceil(SETTLING_H / self.step_h.sum()))
        load, ambient_c, step_h = (np.tile(series, rounds) for series in (load_pu, self.ambient_c, self.step_h))
        return Conditions(model, self.ambient_c, self.step_h, model.simulate(load, ambient_c, 60 * step_h).state)

    def run(self, model: ThermalModel, load_kw: Floats) -> ThermalRun:
        load_pu = np.abs(load_kw) / self.rated_kw
        return self.conditions(model, load_pu).run(load_pu)

    def replay(self, load_kw: Floats, unserved_kwh: float = 0.0) -> Outcome:
        """Run a load through the model's physics."""
        return Outcome(load_kw, self.run(self.model.physics, load_kw), self.step_h, float(unserved_kwh))
