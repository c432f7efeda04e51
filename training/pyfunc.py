"""What `mlflow.pyfunc.load_model` makes of a saved model. Saved models name this module, so it must not move."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from synth.errors import InputError
from synth.history import History
from synth.thermal.protocol import ThermalModel
from training.store import load_model


class TablePredictor:
    """A thermal model that takes and returns tables."""

    def __init__(self, model: ThermalModel) -> None:
        self.model = model

    def predict(self, table: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Return `hot_spot_c` and `aged_h` for consecutive rows of `load_pu`, `ambient_c`, and `step_min` or `time`."""
        table = pd.DataFrame(table)
        if not ({"load_pu", "ambient_c"} <= set(table) and {"step_min", "time"} & set(table)):
            raise InputError(f"The table has the columns {list(table)}. Give load_pu, ambient_c, and step_min or time.")
        load_pu, ambient_c = (table[name].to_numpy(dtype=float) for name in ("load_pu", "ambient_c"))
        if "step_min" in table:
            step_min = np.asarray(table["step_min"], dtype=float)
        else:
            time = pd.DatetimeIndex(pd.to_datetime(table["time"], utc=True))
            step_min = History.unbroken(time, load_pu, ambient_c).step_min
        run = self.model.simulate(load_pu, ambient_c, step_min)
        for message in run.warnings:
            warnings.warn(message, stacklevel=2)
        return pd.DataFrame({"hot_spot_c": run.hot_spot_c, "aged_h": run.aged_h}, index=table.index)

    def get_raw_model(self) -> ThermalModel:
        return self.model


def _load_pyfunc(path: str) -> Any:
    model = load_model(path)
    return TablePredictor(model) if isinstance(model, ThermalModel) else model
