from .examples import example
from .jobs.assess import assess
from .jobs.evaluate import evaluate
from .jobs.schedule import schedule
from .jobs.synth import synthesise
from .jobs.train import train
from .reading.model import load_model
from .reading.options import ReadOptions
from .result import Result

__all__ = ["ReadOptions", "Result", "assess", "evaluate", "example", "load_model", "schedule", "synthesise", "train"]
