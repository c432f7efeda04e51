"""The kinds of asset. `base` holds what they all provide; `reserve` and `reaction`, what some of them add."""

from optimizers.site.assets.base import Asset
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.assets.flexible_load import FlexibleLoad
from optimizers.site.assets.generator import Generator
from optimizers.site.assets.storage import Storage
from optimizers.site.assets.swap_station import SwapStation

ASSET_KINDS: list[type[Asset]] = [Generator, Storage, FlexibleLoad, SwapStation, EVFleet]
"""Each kind that a case file may hold, under the name of its `table`."""
