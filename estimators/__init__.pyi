from .anfis.regressor import ANFISRegressor
from .arrivals import ArrivalForecaster, SwapForecaster
from .calibration.calibrator import ThermalCalibrator
from .forecasting.forecaster import SeriesForecaster
from .kalman import KalmanFusion
from .lifetime import LifetimeEstimator
from .measured import MeasuredSurrogate
from .mlp import PerceptronRegressor
from .monitor import KalmanMonitor
from .owa import OWAFusion
from .rbf import RBFRegressor
from .stays import StayEstimator
from .surrogate import ThermalSurrogate

__all__ = [
    "ANFISRegressor",
    "ArrivalForecaster",
    "KalmanFusion",
    "KalmanMonitor",
    "LifetimeEstimator",
    "MeasuredSurrogate",
    "OWAFusion",
    "PerceptronRegressor",
    "RBFRegressor",
    "SeriesForecaster",
    "StayEstimator",
    "SwapForecaster",
    "ThermalCalibrator",
    "ThermalSurrogate",
]
