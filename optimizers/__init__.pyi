from .control.controller import Controller
from .control.messages import Reading, Session, SetPoints
from .control.protocols import Estimators
from .control.settings import ControlSettings
from .dsm.homes.control import Allocation, HomesController
from .site.assets.ev_fleet import EVFleet
from .site.assets.flexible_load import FlexibleLoad
from .site.assets.generator import Generator
from .site.assets.storage import Storage
from .site.assets.swap_station import SwapStation
from .site.circuit import Circuit
from .site.grid import Grid
from .site.horizon import Horizon
from .site.rates.tables import Tariff
from .site.schedule import Schedule, schedule
from .site.site import Site

__all__ = [
    "Allocation",
    "Circuit",
    "ControlSettings",
    "Controller",
    "EVFleet",
    "Estimators",
    "FlexibleLoad",
    "Generator",
    "Grid",
    "HomesController",
    "Horizon",
    "Reading",
    "Schedule",
    "Session",
    "SetPoints",
    "Site",
    "Storage",
    "SwapStation",
    "Tariff",
    "schedule",
]
