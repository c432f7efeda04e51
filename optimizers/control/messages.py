"""What a controller is told, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from optimizers.site.assets.base import Decision


@dataclass(frozen=True)
class Reading:
    """What was measured over one finished step of a site. None is no reading.

    Parameters
    ----------
    time : Timestamp
        The start of the step.
    load_kw, generation_kw, load_kvar, grid_kw, ambient_c : float, optional
        Means over the step. Either of `load_kw` and `grid_kw` is worked out from the other.
    top_oil_c : float, optional
        The oil sensor's reading at the step's end [°C].
    stored_kwh : mapping, optional
        By asset, at the step's end.
    swaps : mapping, optional
        By station: the swaps that were asked for during the step.
    columns : mapping, optional
        Any other columns of the series that the site's assets read.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimizers import Reading
    >>> Reading(pd.Timestamp("2025-07-15 08:00"), load_kw=42.0, stored_kwh={"battery": 80.0}).ambient_c is None
    True
    """

    time: pd.Timestamp
    load_kw: float | None = None
    generation_kw: float | None = None
    load_kvar: float | None = None
    grid_kw: float | None = None
    ambient_c: float | None = None
    top_oil_c: float | None = None
    stored_kwh: Mapping[str, float] = field(default_factory=dict)
    swaps: Mapping[str, float] = field(default_factory=dict)
    columns: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Session:
    """A car's stay, as far as it is known. None is unknown.

    Parameters
    ----------
    id : str
        Its name in `SetPoints.sessions`, which stays the same from one step to the next.
    arrival : Timestamp
        When it was plugged in.
    fleet : str, optional
        The name of its `EVFleet`, if the site has several.
    charger, vehicle : str, optional
        Which circuit it is on, and which earlier stays are like it.
    max_kw : float, optional
        The most that it can draw; by default the fleet's [kW].
    stated_departure : Timestamp, optional
        When the driver said that it would leave.
    stated_kwh : float, optional
        The energy that the driver asked for.
    delivered_kwh : float, optional
        What it has drawn so far. Without it, the car is taken to draw its limits.
    departure : Timestamp, optional
        When it left. A time in the future is taken as certain.
    energy_kwh : float, optional
        What it needs in all, where that is certain.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimizers import Session
    >>> Session("van 7", pd.Timestamp("2025-07-15 18:00"), stated_kwh=30.0, delivered_kwh=4.5).departure is None
    True
    """

    id: str
    arrival: pd.Timestamp
    fleet: str | None = None
    charger: str | None = None
    vehicle: str | None = None
    max_kw: float | None = None
    stated_departure: pd.Timestamp | None = None
    stated_kwh: float | None = None
    delivered_kwh: float | None = None
    departure: pd.Timestamp | None = None
    energy_kwh: float | None = None

    @classmethod
    def of(cls, id: str, row: Mapping[Any, Any]) -> Self:
        """Return a row of a fleet's sessions, with all that it holds."""
        names = (each.name for each in fields(cls)[1:])
        return cls(id, **{name: row[name] for name in names if name in row and not pd.isna(row[name])})


@dataclass(frozen=True, kw_only=True)
class Orders:
    """The part of `SetPoints` that a load manager needs for the assets."""

    ceiling_kw: float
    floor_kw: float
    assets: Mapping[str, float]
    generation_limit_kw: float | None
    decisions: Mapping[str, Decision] = field(repr=False, compare=False)

    def state(self) -> dict[str, Any]:
        own = {each.name: getattr(self, each.name) for each in fields(Orders)}
        return own | {"decisions": {name: decision.tolist() for name, decision in self.decisions.items()}}

    @staticmethod
    def restored(state: Mapping[str, Any]) -> "Orders":
        decisions = {name: np.array(decision, dtype=float) for name, decision in state["decisions"].items()}
        return Orders(**{**state, "decisions": decisions})


@dataclass(frozen=True, kw_only=True)
class SetPoints(Orders):
    """What a site is to do in one step. Consumption and import are positive.

    Parameters
    ----------
    time, until : Timestamp
        The step's start and end.
    ceiling_kw, floor_kw : float
        The most and the least import. The site's load manager holds the import between them.
    assets : mapping
        Each asset's power [kW]. For a fleet or a swap station it is the most that it may draw.
    sessions : mapping
        Each car's limit [kW], the most urgent first.
    generation_limit_kw : float or None
        The most that the site's generation may produce, where the plan curtails it.
    hot_spot_c : float
        Expected at the step's end.
    fallback : bool
        Whether a simple rule stood in for the plan. The `warnings` say why.
    warnings : tuple of str
        Missing or implausible readings, and failures.
    expected : mapping
        Each car's median departure and energy [kWh].
    outlook : callable
        Returns the plan ahead as a table: `time`, `grid_kw`, `hot_spot_c`, `price_per_mwh` and each asset's power.
    decisions : mapping
        Each asset's full decision, for one whose power does not say everything.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimizers import Controller, Grid, Horizon, Site
    >>> from synth import Transformer
    >>> time = pd.date_range("2025-07-15", periods=24, freq="h")
    >>> horizon = Horizon.from_frame(pd.DataFrame({"time": time, "price_per_mwh": 80.0, "ambient_c": 25.0}))
    >>> site = Site(horizon, Transformer(rated_kva=100, cooling="ONAN"), grid=Grid(import_limit_kw=90))
    >>> Controller(site).decide(time[0]).ceiling_kw
    90.0
    """

    time: pd.Timestamp
    until: pd.Timestamp
    sessions: Mapping[str, float]
    hot_spot_c: float
    fallback: bool
    warnings: tuple[str, ...]
    expected: Mapping[str, tuple[pd.Timestamp, float]] = field(repr=False, compare=False)
    outlook: Callable[[], pd.DataFrame] = field(repr=False, compare=False)
