"""Physics: the nameplate, thermal models, ageing, and generators of load and weather."""

import lazy_loader

# The public names stand in __init__.pyi, and each loads on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
