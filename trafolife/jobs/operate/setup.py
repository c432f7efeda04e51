"""From a case file to its controller."""

from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

import pandas as pd

from estimators.arrivals import ArrivalForecaster, SwapForecaster
from estimators.monitor import KalmanMonitor
from estimators.stays import StayEstimator
from optimizers.control.clock import Clock
from optimizers.control.comparison import from_time
from optimizers.control.controller import Controller
from optimizers.control.foresight import most_swaps_per_h
from optimizers.control.messages import Session
from optimizers.control.protocols import Estimators
from optimizers.control.settings import ControlSettings
from optimizers.control.simulation import Garage
from optimizers.control.thermal import HIGHEST_PU
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.site import Site
from synth.errors import Notes, located
from synth.thermal.protocol import ThermalModel
from trafolife.cases.site import SiteCase, build_site
from trafolife.jobs.models import ModelSource, read_model
from trafolife.jobs.operate.forecasts import LearnedSeries
from trafolife.reading.options import ReadOptions
from trafolife.reading.toml import read_toml

OIL_SENSOR_SD_K = 0.5
OIL_DRIFT_K2_PER_H = 1.0  # a wrong rise in the transformer's file gives a bias that follows the load


@dataclass(frozen=True)
class Setup:
    """A case, read once. Its controllers are all alike, so a replay and a live site decide the same."""

    site: Site
    model: ThermalModel
    settings: ControlSettings = field(default_factory=ControlSettings)

    @property
    def step(self) -> pd.Timedelta:
        return pd.Timedelta(seconds=Clock.of(self.site.horizon).step_s)

    @property
    def zone(self) -> tzinfo | None:
        return self.site.horizon.time.tz

    def estimators(self) -> Estimators:
        return Estimators(
            series=LearnedSeries(),
            stays=StayEstimator,
            arrivals=ArrivalForecaster,
            swaps=lambda station: SwapForecaster(default_per_h=most_swaps_per_h(station)),
            oil=KalmanMonitor(self.model.physics, sensor_sd_k=OIL_SENSOR_SD_K, drift_k2_per_h=OIL_DRIFT_K2_PER_H),
        )

    def controller(self, start: pd.Timestamp | None = None) -> Controller:
        """Return a new controller, whose history is the case's rows and finished stays before `start`."""
        return Controller(self.site, self.model, start=start, estimators=self.estimators(), settings=self.settings)

    def plugged_in(self, start: pd.Timestamp) -> list[Session]:
        """Return the case's stays that go on at `start`, as a replay shows them."""
        if not 0 <= Clock.of(self.site.horizon).step_at(start) < len(self.site.horizon):
            return []
        site = from_time(self.site, start)
        fleets = (asset for asset in site.assets if isinstance(asset, EVFleet))
        return [session for fleet in fleets for session in Garage(fleet, site.horizon[:1]).shown(0)]


def read_operation(
    path: str | Path, notes: Notes, model: ModelSource = "clause7", reading: ReadOptions | None = None
) -> Setup:
    case = SiteCase.from_mapping(read_toml(path, notes), str(path))
    site = build_site(case, Path(path), reading, notes)
    with located(case.series.path(Path(path))):
        Clock.of(site.horizon)
    if case.uncertainty is not None:
        notes.warn("[uncertainty] is not used: the controller measures its own forecast errors.")
    if not (site.grid.max_hot_spot_c or site.grid.max_top_oil_c or site.grid.max_load_pu):
        notes.warn(
            f"Nothing limits the transformer's load or heat, so the ceiling may be {HIGHEST_PU:g} times its rating. "
            "Set max_hot_spot_c and max_load_pu in [grid]."
        )
    for asset in site.assets:
        if getattr(asset, "discharge", False):
            notes.warn(f"{asset.name}: the controller only charges it, whatever discharge says. Hindsight may do both.")
    return Setup(site, read_model(model, site.transformer, notes), case.control)
