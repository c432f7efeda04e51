"""Equally likely futures, their quantiles, and what a thermal model makes of them."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from estimators.forecasting.readings import filled
from synth.arrays import Floats
from synth.errors import Notes
from synth.thermal.protocol import ThermalModel

PERCENTS = (10, 50, 90)


@dataclass(frozen=True)
class Paths:
    """Futures from `origin`, on steps that end at `time`. Each of `values` is `(paths, steps)`; row i is one future."""

    origin: pd.Timestamp
    time: pd.DatetimeIndex
    values: dict[str, Floats]
    notes: Notes = field(default_factory=Notes)
    sensors: tuple[str, ...] = ()
    """The temperatures that start from a sensor's readings."""

    @property
    def step_min(self) -> float:
        return (self.time[0] - self.origin) / pd.Timedelta(minutes=1)

    def quantiles(self) -> pd.DataFrame:
        """Return `time`, and `NAME_p10`, `NAME_p50` and `NAME_p90` for each series. They cannot cross."""
        columns = {
            f"{name}_p{percent}": quantile
            for name, paths in self.values.items()
            for percent, quantile in zip(PERCENTS, np.percentile(paths, PERCENTS, axis=0), strict=True)
        }
        return pd.DataFrame({"time": self.time, **columns})


def with_temperatures(paths: Paths, model: ThermalModel, past_load_pu: Floats, past_ambient_c: Floats) -> Paths:
    """Add top oil, hot spot and cumulative ageing, from the state in which the past steps left the transformer."""
    load_pu, ambient_c = paths.values["load_pu"], paths.values["ambient_c"]
    past = (filled(past_load_pu), filled(past_ambient_c), paths.step_min)
    run = model.simulate(load_pu, ambient_c, paths.step_min, model.simulate(*past).state)
    paths.notes.warn(*run.warnings)
    top_oil_c = run.top_oil_c
    if top_oil_c is None and (physics := model.physics) is not model:
        top_oil_c = physics.simulate(load_pu, ambient_c, paths.step_min, physics.simulate(*past).state).top_oil_c
    if top_oil_c is not run.top_oil_c:
        paths.notes.assume(f"Top oil comes from {model.physics.name}, as {model.name} gives only the hot spot.")
    added = {"top_oil_c": top_oil_c, "hot_spot_c": run.hot_spot_c, "cumulative_aged_h": run.aged_h.cumsum(axis=1)}
    return replace(paths, values=paths.values | {name: one for name, one in added.items() if one is not None})
