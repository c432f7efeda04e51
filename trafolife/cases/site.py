"""The case file of a site."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import GenericAlias
from typing import Any

import pandas as pd
from pydantic import create_model

from optimizers.control.settings import ControlSettings
from optimizers.site.assets import ASSET_KINDS
from optimizers.site.assets.base import Asset
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.circuit import Circuit
from optimizers.site.grid import Grid
from optimizers.site.horizon import LIMIT_COLUMNS, OPTIONAL_COLUMNS, REQUIRED_COLUMNS, Horizon
from optimizers.site.rates.tables import Tariff
from optimizers.site.robust.uncertainty import Uncertainty
from optimizers.site.site import Site
from synth.errors import InputError, Notes, located, suggestion
from synth.schema import Schema
from trafolife.cases.site_tariff import TariffKeys, read_tariff
from trafolife.cases.tables import Edge
from trafolife.reading.columns.roles import SESSION_ROLES
from trafolife.reading.keys import FileKeys, with_files
from trafolife.reading.options import ReadOptions
from trafolife.reading.series import read_series, with_positive_generation
from trafolife.reading.sessions import read_sessions
from trafolife.reading.toml import read_toml, read_transformer


class SiteCase(Schema):
    """The keys of a site case. `from_mapping` adds a list for each kind of asset, named after its `table`."""

    series: FileKeys
    files: dict[str, FileKeys] = {}  # noqa: RUF012 (pydantic copies defaults)
    """Roles of the series that come from files of their own."""
    scale: dict[str, float] = {}  # noqa: RUF012
    """Factors on columns of the series."""
    transformer: Any
    initial: Edge = Edge()
    final: Edge = Edge()
    grid: Grid = Grid()
    tariff: TariffKeys | None = None
    circuit: tuple[Circuit, ...] = ()
    uncertainty: Uncertainty | None = None
    control: ControlSettings = ControlSettings()
    """For `operate` and `serve`."""

    @classmethod
    def from_mapping(cls, keys: Mapping[str, Any], source: str = "input") -> "SiteCase":
        return super(SiteCase, case_schema(*ASSET_KINDS)).from_mapping(keys, source)

    def tables(self, kind: type[Asset]) -> tuple[Any, ...]:
        return getattr(self, kind.table, ())

    def assets(self) -> list[Asset]:
        """Return the assets that need no file of their own."""
        return [asset for kind in ASSET_KINDS if kind is not EVFleet for asset in self.tables(kind)]


@cache
def case_schema(*kinds: type[Asset]) -> type[SiteCase]:
    """Return `SiteCase` with a list for each kind of asset. A fleet's keys are checked once its sessions are read."""
    lists: dict[str, Any] = {
        kind.table: (GenericAlias(tuple, (dict[str, Any] if kind is EVFleet else kind, ...)), ()) for kind in kinds
    }
    return create_model("SiteCase", __base__=SiteCase, **lists)


def read_site(path: str | Path, reading: ReadOptions | None, notes: Notes) -> Site:
    case = SiteCase.from_mapping(read_toml(path, notes), str(path))
    return build_site(case, Path(path), reading, notes)


def build_site(case: SiteCase, path: Path, reading: ReadOptions | None, notes: Notes) -> Site:
    """Read the files that a case names, relative to its own `path`."""
    transformer = read_transformer(case.transformer, notes, case=path)
    series_flags, session_flags = _share_flags(reading or ReadOptions())
    tariff = None if case.tariff is None else read_tariff(case.tariff, path, notes)
    series = _read_series(case, tariff, path, series_flags, notes)
    assets = case.assets()
    for number, keys in enumerate(case.tables(EVFleet), 1):
        assets.append(_read_fleet(keys, path, f"{path}, ev_fleet[{number}]", series, session_flags, notes))
    with located(case.series.path(path)):
        horizon = Horizon.from_frame(series)
        for asset in assets:
            asset.review(horizon, notes)
    with located(path):
        return Site(
            horizon,
            transformer,
            assets,
            case.grid,
            case.initial.load_pu,
            final_load_pu=case.final.load_pu,
            tariff=tariff,
            circuits=case.circuit,
        )


def _share_flags(flags: ReadOptions) -> tuple[ReadOptions, ReadOptions]:
    """Return the options that hold for the series, and those that hold for files of sessions."""

    def keeping(options: ReadOptions, of_sessions: bool) -> ReadOptions:
        columns, units = (
            {role: text for role, text in texts.items() if (role in SESSION_ROLES) == of_sessions}
            for texts in (flags.columns, flags.units)
        )
        return replace(options, columns=columns, units=units)

    return keeping(flags, False), keeping(ReadOptions(tz=flags.zones().get(""), dayfirst=flags.dayfirst), True)


def _read_series(case: SiteCase, tariff: Tariff | None, path: Path, flags: ReadOptions, notes: Notes) -> pd.DataFrame:
    own_columns = (name for asset in case.assets() for name in asset.columns())
    prices = () if tariff is not None and tariff.charges.energy else ("price_per_mwh",)
    required = list(dict.fromkeys([*prices, *REQUIRED_COLUMNS, *own_columns]))
    options = case.series.options(with_files(flags, case.files, path))
    source, optional = case.series.path(path), [*OPTIONAL_COLUMNS, *LIMIT_COLUMNS]
    has_choices = case.assets() or case.tables(EVFleet) or case.grid.curtail
    finer = [name for name in optional if has_choices or not name.endswith("_per_mwh")]
    series = read_series(source, required, optional, options, notes, split_for=finer)
    known = [name for name in series if name not in ("time", "step_h")]
    for name in case.scale:
        if name not in known:
            raise InputError(f"{path}: scale.{name} is no column of the series. {suggestion(name, known)}")
    scaled = series.assign(**{name: series[name] * factor for name, factor in case.scale.items()})
    return with_positive_generation(scaled, source.name, notes)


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
