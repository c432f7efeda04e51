from .ageing import ageing_rate
from .conventions import simulate_series
from .errors import InfeasibleError, InputError
from .generators import generate_ambient_c, generate_history, generate_load_pu
from .history import History, labelled_table, run_history
from .thermal.annex_g import AnnexG
from .thermal.clause7 import Clause7
from .thermal.iec import IEC
from .thermal.protocol import ThermalModel, ThermalRun
from .thermal.three_windings import ThreeWindings
from .transformer import Transformer

__all__ = [
    "IEC",
    "AnnexG",
    "Clause7",
    "History",
    "InfeasibleError",
    "InputError",
    "ThermalModel",
    "ThermalRun",
    "ThreeWindings",
    "Transformer",
    "ageing_rate",
    "generate_ambient_c",
    "generate_history",
    "generate_load_pu",
    "labelled_table",
    "run_history",
    "simulate_series",
]
