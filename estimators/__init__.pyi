from .rbf import RBFRegressor
from .surrogate import ThermalSurrogate

__all__ = ["RBFRegressor", "ThermalSurrogate"]
