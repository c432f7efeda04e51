from .anfis.regressor import ANFISRegressor
from .calibration.calibrator import ThermalCalibrator
from .forecasting.forecaster import SeriesForecaster
from .kalman import KalmanFusion
from .lifetime import LifetimeEstimator
from .measured import MeasuredSurrogate
from .mlp import PerceptronRegressor
from .monitor import KalmanMonitor
from .owa import OWAFusion
from .rbf import RBFRegressor
from .surrogate import ThermalSurrogate

__all__ = [
    "ANFISRegressor",
    "KalmanFusion",
    "KalmanMonitor",
    "LifetimeEstimator",
    "MeasuredSurrogate",
    "OWAFusion",
    "PerceptronRegressor",
    "RBFRegressor",
    "SeriesForecaster",
    "ThermalCalibrator",
    "ThermalSurrogate",
]
