"""A cluster of sites, and the islandings that it must be ready for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from optimizers.site.assets.base import Asset
from optimizers.site.assets.reserve import Cells, Reserve
from optimizers.site.horizon import Horizon
from optimizers.site.site import Site
from synth.errors import InputError
from synth.schema import Schema


class Islanding(Schema):
    """The `[islanding]` table. The utility's supply may fail, without notice, as any step starts."""

    duration_h: PositiveFloat = 1.0
    value_of_lost_load_per_mwh: PositiveFloat = 10_000.0
    response_min: NonNegativeFloat | None = None
    """How long a generator has to ramp above its plan; by default only its ramp from the step before holds."""
    net_reserve_cost_per_mwh: NonNegativeFloat = 0.0
    """For each MW and hour by which a super-holon's reserve is above or below its need."""
    reschedule_loads: bool = False
    """Whether flexible loads may put energy off until the supply is back."""


@dataclass(frozen=True)
class Cluster:
    """Sites on one feeder, by name. When islanded, they can still reach each other through their transformers."""

    sites: Mapping[str, Site]
    islanding: Islanding = field(default_factory=Islanding)

    def __post_init__(self) -> None:
        if not self.sites:
            raise InputError("A cluster needs a site or more. Add one.")
        first, ours = next(iter(self.sites)), self.horizon
        for name, site in self.sites.items():
            theirs = site.horizon
            same_times = len(theirs) == len(ours) and (theirs.time.tz is None) == (ours.time.tz is None)
            if not (same_times and (theirs.time == ours.time).all() and np.allclose(theirs.step_h, ours.step_h)):
                raise InputError(
                    f"Site {name!r} has {_extent(theirs)}, but {first!r} has {_extent(ours)}. "
                    "Give every site's series the same times."
                )

    @property
    def horizon(self) -> Horizon:
        """The first site's; the others have the same steps."""
        return next(iter(self.sites.values())).horizon

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(self.horizon.step_h, self.islanding.duration_h, self.islanding.response_min)

    def reserves(self, site: Site) -> list[tuple[Asset, Reserve]]:
        """Return the site's assets that leave their plan when it is islanded."""
        offered = [(asset, reserve) for asset in site.assets if (reserve := asset.reserve())]
        return [(asset, reserve) for asset, reserve in offered if self.islanding.reschedule_loads or not reserve.defers]

    def only(self, name: str) -> "Cluster":
        return Cluster({name: self.sites[name]}, self.islanding)


def _extent(horizon: Horizon) -> str:
    return f"{len(horizon):,} steps from {horizon.time[0]} to {horizon.time[-1]}"


def at_sites(names: list[str], note: str) -> str:
    """Word a note for `Notes.gather`."""
    return f"{', '.join(names)}: {note}"
