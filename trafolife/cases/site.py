"""The case file of a site."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from optimizers.site.assets.base import Asset
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.assets.flexible_load import FlexibleLoad
from optimizers.site.assets.generator import Generator
from optimizers.site.assets.storage import Storage
from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.grid import Grid
from optimizers.site.horizon import OPTIONAL_COLUMNS, REQUIRED_COLUMNS, Horizon
from optimizers.site.robust.uncertainty import Uncertainty
from optimizers.site.site import Site
from synth.errors import InputError, Notes, located, suggestion
from synth.schema import Schema
from trafolife.cases.tables import Edge
from trafolife.reading.columns.roles import SESSION_ROLES
from trafolife.reading.keys import FileKeys, beside
from trafolife.reading.options import ReadOptions
from trafolife.reading.series import read_series
from trafolife.reading.sessions import read_sessions
from trafolife.reading.toml import read_toml, read_transformer


class SiteCase(Schema):
    """The keys of a site case. Each list of assets is named after its kind's `table`."""

    series: FileKeys
    files: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    """Roles of the series that come from files of their own."""
    scale: dict[str, float] = {}  # noqa: RUF012
    """Factors on columns of the series."""
    transformer: Any
    initial: Edge = Edge()
    final: Edge = Edge()
    grid: Grid = Grid()
    uncertainty: Uncertainty | None = None
    generator: tuple[Generator, ...] = ()
    storage: tuple[Storage, ...] = ()
    flexible_load: tuple[FlexibleLoad, ...] = ()
    swap_station: tuple[SwapStation, ...] = ()
    ev_fleet: tuple[dict[str, Any], ...] = ()
    """Checked once their sessions are read."""

    def assets(self) -> list[Asset]:
        """Return the assets that need no file of their own."""
        return [*self.generator, *self.storage, *self.flexible_load, *self.swap_station]


def read_site(path: str | Path, reading: ReadOptions | None, notes: Notes) -> Site:
    case = SiteCase.from_mapping(read_toml(path, notes), str(path))
    return build_site(case, Path(path), reading, notes)


def build_site(case: SiteCase, path: Path, reading: ReadOptions | None, notes: Notes) -> Site:
    """Read the files that a case names, relative to its own `path`."""
    transformer = read_transformer(case.transformer, notes, case=path)
    series_flags, session_flags = _share_flags(reading or ReadOptions())
    series = _read_series(case, path, series_flags, notes)
    assets = case.assets()
    for number, keys in enumerate(case.ev_fleet, 1):
        assets.append(_read_fleet(keys, path, f"{path}, ev_fleet[{number}]", series, session_flags, notes))
    with located(case.series.path(path)):
        horizon = Horizon.from_frame(series)
        for asset in assets:
            asset.review(horizon, notes)
    with located(path):
        return Site(horizon, transformer, assets, case.grid, case.initial.load_pu, final_load_pu=case.final.load_pu)


def _share_flags(flags: ReadOptions) -> tuple[ReadOptions, ReadOptions]:
    """Return the options that hold for the series, and those that hold for files of sessions."""

    def keeping(options: ReadOptions, of_sessions: bool) -> ReadOptions:
        columns, units = (
            {role: text for role, text in texts.items() if (role in SESSION_ROLES) == of_sessions}
            for texts in (flags.columns, flags.units)
        )
        return replace(options, columns=columns, units=units)

    return keeping(flags, False), keeping(ReadOptions(tz=flags.zones().get(""), dayfirst=flags.dayfirst), True)


def _read_series(case: SiteCase, path: Path, flags: ReadOptions, notes: Notes) -> pd.DataFrame:
    own_columns = (name for asset in case.assets() for name in asset.columns())
    required = list(dict.fromkeys([*REQUIRED_COLUMNS, *own_columns]))
    files = {role: beside(path, name) for role, name in case.files.items()}
    options = case.series.options(replace(flags, files={**files, **flags.files}))
    series = read_series(case.series.path(path), required, OPTIONAL_COLUMNS, options, notes)
    known = [name for name in series if name not in ("time", "step_h")]
    for name in case.scale:
        if name not in known:
            raise InputError(f"{path}: scale.{name} is no column of the series. {suggestion(name, known)}")
    return series.assign(**{name: series[name] * factor for name, factor in case.scale.items()})


def _read_fleet(
    keys: dict[str, Any], path: Path, source: str, series: pd.DataFrame, flags: ReadOptions, notes: Notes
) -> EVFleet:
    if "sessions" not in keys:
        return EVFleet.from_mapping(keys, source)  # raises, with any misspelt key
    file = FileKeys.from_mapping(keys["sessions"], f"{source}.sessions")
    time = pd.DatetimeIndex(series["time"])
    days = time.tz_localize(None).normalize().unique()
    sessions = read_sessions(file.path(path), file.options(flags), notes, zone=time.tz, days=days)
    return EVFleet.from_mapping({**keys, "sessions": sessions}, source)
