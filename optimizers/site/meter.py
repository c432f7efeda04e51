"""What a meter records in a billing month, and the peaks on which demand is billed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from optimizers.site.rates.charges import DemandCharge, Tiers
from synth.arrays import Floats, Ints


@dataclass(frozen=True)
class MonthSoFar:
    """What the meter has recorded in a billing month."""

    peaks_kw: Mapping[str, float] = field(default_factory=dict)
    """By the name of the demand charge."""
    imported_kwh: float = 0.0


Months = Mapping[str, MonthSoFar]
"""By the month, such as ``2025-07``."""


@dataclass(frozen=True, eq=False)
class Peak:
    """One demand charge in one month."""

    charge: DemandCharge
    month: str
    means: csr_array
    """`(intervals, steps)`: turns import into its mean in each demand interval in which the charge applies."""
    so_far_kw: float
    is_unfinished: bool
    """Whether the last of those intervals goes on after the last step."""

    @property
    def tiers(self) -> Tiers:
        return self.charge.tiers_by_month[int(self.month[-2:]) - 1]

    @property
    def is_convex(self) -> bool:
        return bool((np.diff([0.0, *(tier.price for tier in self.tiers)]) >= 0).all())

    def after(self, steps: Ints, import_kw: Floats) -> Floats:
        """Return the peak so far at the end of each of these steps."""
        highest_kw = np.maximum.accumulate(np.append(self.so_far_kw, self.means @ import_kw))
        return highest_kw[np.searchsorted(self.means.indices[self.means.indptr[1:] - 1], steps, side="right")]

    def ratchets_on(self, month: str) -> bool:
        """Return whether that month's peak sets a floor under this one."""
        charge, back = self.charge, int((np.datetime64(self.month) - np.datetime64(month)).astype(int))
        return (
            charge.ratchet_share > 0 and 0 < back <= charge.ratchet_range and charge.ratchet_months[int(month[-2:]) - 1]
        )
