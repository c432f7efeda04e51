"""The case file of a site."""

from pathlib import Path
from typing import Any

from pydantic import NonNegativeFloat, field_validator

from optimizers.site.assets.base import Asset
from optimizers.site.assets.flexible_load import FlexibleLoad
from optimizers.site.assets.generator import Generator
from optimizers.site.assets.storage import Storage
from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.grid import Grid
from optimizers.site.horizon import OPTIONAL_COLUMNS, REQUIRED_COLUMNS, Horizon
from optimizers.site.site import Site
from synth.errors import InputError, Notes
from synth.schema import Schema
from trafolife.reading.options import ReadOptions
from trafolife.reading.series import read_series
from trafolife.reading.toml import read_toml, read_transformer


class Initial(Schema):
    load_pu: NonNegativeFloat | None = None


class SiteCase(Schema):
    """The keys of a site case. Each list of assets is named after its kind's `table`."""

    series: str
    transformer: Any
    initial: Initial = Initial()
    grid: Grid = Grid()
    generator: tuple[Generator, ...] = ()
    storage: tuple[Storage, ...] = ()
    flexible_load: tuple[FlexibleLoad, ...] = ()
    swap_station: tuple[SwapStation, ...] = ()

    @field_validator("transformer")
    @classmethod
    def _is_file_or_table(cls, transformer: Any) -> Any:
        if not isinstance(transformer, str | dict):
            raise ValueError("needs a file's name in quotes, or a [transformer] table")
        return transformer

    @field_validator("generator", "storage", "flexible_load", "swap_station", mode="before")
    @classmethod
    def _one_table_is_a_list(cls, tables: Any) -> Any:
        return [tables] if isinstance(tables, dict) else tables

    def assets(self) -> list[Asset]:
        return [*self.generator, *self.storage, *self.flexible_load, *self.swap_station]


def read_site(path: str | Path, reading: ReadOptions | None, notes: Notes) -> Site:
    case = SiteCase.from_mapping(read_toml(path, notes), str(path))
    return build_site(case, Path(path), reading, notes)


def build_site(case: SiteCase, path: Path, reading: ReadOptions | None, notes: Notes) -> Site:
    """Read the files that a case names, relative to its own `path`."""
    transformer = read_transformer(case.transformer, notes, case=path)
    assets = case.assets()
    required = list(dict.fromkeys([*REQUIRED_COLUMNS, *(name for asset in assets for name in asset.columns())]))
    series_path = path.parent / case.series
    series = read_series(series_path, required, OPTIONAL_COLUMNS, reading or ReadOptions(), notes)
    try:
        horizon = Horizon.from_frame(series)
        for asset in assets:
            asset.review(horizon, notes)
    except InputError as error:
        raise InputError(f"{series_path}: {error}") from None
    try:
        return Site(horizon, transformer, assets, case.grid, case.initial.load_pu)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
