"""Tables with a row for each plan, step and item, such as a bus or a home."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def by_step_and_item(
    time: pd.DatetimeIndex, labels: Mapping[str, Sequence[Any] | NDArray[Any]], columns: Mapping[str, NDArray[Any]]
) -> pd.DataFrame:
    """Return a row for each step and item. `labels` name the items, and `columns` are `(steps, items)`."""
    items = len(next(iter(labels.values())))
    names = {key: pd.Index(each, dtype=None if items else object).to_numpy() for key, each in labels.items()}
    return pd.DataFrame(
        {
            "time": time.repeat(items),
            **{key: np.tile(each, len(time)) for key, each in names.items()},
            **{key: values.ravel() for key, values in columns.items()},
        }
    )


def stacked(key: str, tables: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """Return the tables one under the other, with the name of each in a first column `key`."""
    whole = pd.concat(tables.values(), ignore_index=True)
    whole.insert(0, key, np.array(list(tables), dtype=object).repeat([len(table) for table in tables.values()]))
    return whole
