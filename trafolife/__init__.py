"""Transformer temperature and loss of life: assess it, learn it, and price it in a schedule."""

import lazy_loader

# The public names stand in __init__.pyi, and each loads on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.1.0"
