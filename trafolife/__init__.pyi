from .examples import example
from .jobs.assess import assess
from .jobs.calibrate import calibrate
from .jobs.cluster import cluster
from .jobs.evaluate import evaluate
from .jobs.feeder import feeder
from .jobs.fleet import fleet
from .jobs.forecast import forecast
from .jobs.homes import dsm_homes
from .jobs.market import dsm_market
from .jobs.monitor import monitor
from .jobs.rate import rate
from .jobs.schedule import schedule
from .jobs.size import size
from .jobs.synth import synthesise
from .jobs.tariff import dsm_tariff
from .jobs.train import train
from .reading.model import load_model
from .reading.options import ReadOptions
from .result import Result

__version__: str
__all__ = [
    "ReadOptions",
    "Result",
    "assess",
    "calibrate",
    "cluster",
    "dsm_homes",
    "dsm_market",
    "dsm_tariff",
    "evaluate",
    "example",
    "feeder",
    "fleet",
    "forecast",
    "load_model",
    "monitor",
    "rate",
    "schedule",
    "size",
    "synthesise",
    "train",
]
