"""Which rows teach, which choose and which judge, always in time order."""

from typing import NamedTuple, Self

import numpy as np

from estimators.calibration.holdout import first_test_row
from synth.arrays import Bools, Floats
from synth.errors import InputError

MIN_ROWS = 8  # the fewest that leave every part a row, and the test two
MIN_READINGS = 100


class Split(NamedTuple):
    """Consecutive rows. The fusions have rows of their own, so that all five models are chosen among on equal terms."""

    fit: slice
    """The first 55 % fit the networks and baselines."""
    tune: slice
    """The next 10 % tune the fusions."""
    validation: slice
    """The next 10 % choose the best model."""
    test: slice
    """The last 25 % are only scored."""

    @classmethod
    def of(cls, rows: int) -> Self:
        if rows < MIN_ROWS:
            raise InputError(
                f"{rows} rows are too few to train and test on. Give at least {MIN_ROWS}, or leave DATA out to train "
                "on synthetic data alone."
            )
        test = first_test_row(rows)
        tenth = max(1, rows // 10)
        return cls(
            slice(0, test - 2 * tenth),
            slice(test - 2 * tenth, test - tenth),
            slice(test - tenth, test),
            slice(test, rows),
        )

    @classmethod
    def of_readings(cls, read: Bools) -> Self:
        """Hold out the last 25 % of the rows, and share the readings before them as `of` shares rows."""
        test = first_test_row(len(read))
        rows = np.flatnonzero(read[:test])
        if len(rows) < MIN_READINGS or not read[test:].any():
            raise InputError(
                f"The first 75 % of the rows have {len(rows)} sound readings and the rest {read[test:].sum()}, too "
                f"few to learn from and test on. Give at least {MIN_READINGS} before, and some after; months are best."
            )
        tune, validation = (int(rows[len(rows) * pct // 75]) for pct in (55, 65))
        return cls(slice(0, tune), slice(tune, validation), slice(validation, test), slice(test, len(read)))

    @property
    def counts(self) -> dict[str, int]:
        return {name: rows.stop - rows.start for name, rows in self._asdict().items()}


def only(labels: Floats, rows: slice) -> Floats:
    """Return labels that are NaN outside `rows`, where a model sees the past but not the answer."""
    kept = np.full(len(labels), np.nan)
    kept[rows] = labels[rows]
    return kept
