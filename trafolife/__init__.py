"""Transformer temperature and loss of life: assess it, learn it, and price it in a schedule."""

from types import FunctionType
from typing import Any

import lazy_loader

from trafolife.packages import naming_hidden_packages

# The public names stand in __init__.pyi, and each loads on first use.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    with naming_hidden_packages():
        found = _load(name)
    if isinstance(found, FunctionType):  # a job imports some of what it needs only as it runs
        found = naming_hidden_packages()(found)
        found.__module__ = __name__  # where pickle will look for it
    globals()[name] = found
    return found
