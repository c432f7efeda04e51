from .examples import example
from .jobs.assess import assess
from .jobs.synth import synthesise
from .reading.options import ReadOptions
from .result import Result

__all__ = ["ReadOptions", "Result", "assess", "example", "synthesise"]
