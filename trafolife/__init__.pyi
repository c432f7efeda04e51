from .examples import example
from .jobs.assess import assess
from .jobs.calibrate import calibrate
from .jobs.cluster import cluster
from .jobs.dsm.homes import dsm_homes
from .jobs.dsm.market import dsm_market
from .jobs.dsm.tariff import dsm_tariff
from .jobs.evaluate import evaluate
from .jobs.feeder import feeder
from .jobs.fleet import fleet
from .jobs.forecast.job import forecast
from .jobs.models import load_model
from .jobs.monitor import monitor
from .jobs.operate.job import operate
from .jobs.rate import rate
from .jobs.schedule.job import schedule
from .jobs.size import size
from .jobs.synth import synthesise
from .jobs.train.job import train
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
    "operate",
    "rate",
    "schedule",
    "size",
    "synthesise",
    "train",
]
