from .dsm.homes.control import Allocation, HomesController
from .site.assets.ev_fleet import EVFleet
from .site.assets.flexible_load import FlexibleLoad
from .site.assets.generator import Generator
from .site.assets.storage import Storage
from .site.assets.swap_station import SwapStation
from .site.grid import Grid
from .site.horizon import Horizon
from .site.schedule import Schedule, schedule
from .site.site import Site

__all__ = [
    "Allocation",
    "EVFleet",
    "FlexibleLoad",
    "Generator",
    "Grid",
    "HomesController",
    "Horizon",
    "Schedule",
    "Site",
    "Storage",
    "SwapStation",
    "schedule",
]
