"""A tariff's charges, whichever way it was written. They hold for any dates."""

from dataclasses import dataclass
from functools import cached_property
from math import gcd

import numpy as np

from synth.arrays import Bools, Floats

WEEK_SHAPE = (12, 2, 1440)
"""When a charge applies is a mask over months, weekdays and weekends, and the minutes of the local day."""
FLAT = "flat"
"""The name of the demand charge on a month's highest import, on which tiers in kWh per kW are based."""


@dataclass(frozen=True)
class Tier:
    """A price for the part of a month's quantity up to `end`. The last tier has no end."""

    price: float
    end: float = np.inf
    per_kw: bool = False
    """Whether `end` is for each kW of the month's peak."""
    daily: bool = False
    """Whether `end` is for each day of the month."""


Tiers = tuple[Tier, ...]


def tier_edges(tiers: Tiers, peak_kw: float = 0.0, days: int = 1) -> Floats:
    """Return where each tier begins, and then infinity."""
    ends = [tier.end * (peak_kw if tier.per_kw else 1) * (days if tier.daily else 1) for tier in tiers[:-1]]
    return np.maximum.accumulate([0.0, *ends, np.inf])


def tiered_cost(tiers: Tiers, quantity: float, peak_kw: float = 0.0, days: int = 1) -> float:
    filled = np.diff(np.minimum(tier_edges(tiers, peak_kw, days), quantity))
    return float(filled @ [tier.price for tier in tiers])


@dataclass(frozen=True, eq=False)
class EnergyPeriod:
    """Prices per kWh. Periods that overlap add up. Tiers fill with the month's import in all periods."""

    applies: Bools
    tiers: Tiers
    export_price: float = 0.0


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """Prices per kW of each month's highest mean import in a demand interval."""

    name: str
    applies: Bools
    tiers_by_month: tuple[Tiers, ...]
    ratchet_share: float = 0.0
    """At least this share of the highest earlier peak is billed."""
    ratchet_range: int = 0
    """How many months back the ratchet looks."""
    ratchet_months: tuple[bool, ...] = (True,) * 12
    """The months whose peaks it remembers."""


@dataclass(frozen=True, eq=False)
class Charges:
    energy: tuple[EnergyPeriod, ...] = ()
    demand: tuple[DemandCharge, ...] = ()
    demand_interval_min: int | None = None
    fixed_per_month: float = 0.0
    fixed_per_day: float = 0.0
    minimum_per_month: float = 0.0
    minimum_per_day: float = 0.0
    minimum_per_year: float = 0.0
    unbilled: tuple[str, ...] = ()
    """A warning for each part of the tariff that costs money and is left out."""
    export_rule: str | None = None
    """A rule for export that is not followed, such as net metering."""

    @cached_property
    def has_energy_tiers(self) -> bool:
        return any(len({tier.price for tier in period.tiers}) > 1 for period in self.energy)

    @cached_property
    def resolution_min(self) -> int:
        """The longest period of the clock within which no charge begins or ends."""
        masks = [each.applies for each in self.energy] + [each.applies for each in self.demand]
        changes = [minute + 1 for mask in masks for minute in np.flatnonzero(np.diff(mask).any(axis=(0, 1)))]
        return gcd(60, self.demand_interval_min or 0, *changes)
