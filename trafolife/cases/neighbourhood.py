"""The keys that describe a neighbourhood, in the cases of the `dsm` commands and `size`."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from synth.errors import Notes
from synth.schema import Schema, Share
from synth.transformer import Transformer
from synth.vehicles import Driving, VehicleType
from trafolife.cases.tables import note_defaults
from trafolife.reading.keys import FileKeys

MAX_HOMES = 20_000
PAPER_IN_OIL_C = 120
"""The limit for normal loading that corresponds to a dry type's class."""


Limited = TypeVar("Limited", bound=Schema)


def for_unit(limits: Limited, unit: Transformer, notes: Notes) -> Limited:
    """Return `[limits]` with its defaults noted. For a dry type, the default hot spot moves with its class."""
    if unit.insulation_class_c and "max_hot_spot_c" not in limits.model_fields_set:
        limit_c = dict(limits)["max_hot_spot_c"] + unit.insulation_class_c - PAPER_IN_OIL_C
        notes.assume(f"[limits] max_hot_spot_c = {limit_c:g}, for a dry type of class {unit.insulation_class_c}.")
        limits = limits.model_copy(update={"max_hot_spot_c": limit_c})
    note_defaults(notes, "limits", limits)
    return limits


class Source(Schema):
    """A table whose data comes from a file or from a generator, and whose keys each belong to one of the two."""

    file_key: ClassVar[str]
    generator_keys: ClassVar[tuple[str, ...]] = ()
    file_only_keys: ClassVar[tuple[str, ...]] = ()

    @property
    def unused_keys(self) -> tuple[str, ...]:
        return self.generator_keys if getattr(self, self.file_key) else self.file_only_keys

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        for key in self.model_fields_set.intersection(self.unused_keys):
            link = "with" if key in self.generator_keys else "without"
            raise ValueError(f"{key} has no effect {link} {self.file_key}. Remove it")
        return self


class Households(Source):
    file_key, generator_keys = "profiles", ("mean_kw",)

    count: Annotated[int, Field(ge=1, le=MAX_HOMES)] | None = None
    profiles: FileKeys | None = None
    mean_kw: Annotated[float, Field(gt=0, le=1000)] = 1.0

    @model_validator(mode="after")
    def _is_counted(self) -> Self:
        if self.count is None and self.profiles is None:
            raise ValueError("needs count, the number of homes, or a file of profiles")
        return self


class Vehicles(Source):
    file_key, generator_keys, file_only_keys = "sessions", ("types", "driving"), ("charger_kw", "as_recorded")

    share: Share = 1.0
    cars_per_home: Annotated[float, Field(gt=0, le=10)] = 1.0
    sessions: FileKeys | None = None
    as_recorded: bool = False
    charger_kw: PositiveFloat = 7.4
    types: Annotated[tuple[VehicleType, ...], Field(min_length=1)] = (VehicleType(battery_kwh=60, charger_kw=7.4),)
    driving: Driving = Driving()

    @property
    def unused_keys(self) -> tuple[str, ...]:
        return (*super().unused_keys, *(("share", "cars_per_home") if self.as_recorded and self.sessions else ()))

    @model_validator(mode="before")
    @classmethod
    def _recorded_is_not_counted(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping) and keys.get("as_recorded") is True and {"share", "cars_per_home"} & set(keys):
            raise ValueError("as_recorded takes every session of the file. Remove share and cars_per_home")
        return keys


class TaperingVehicles(Vehicles):
    taper_kwh: NonNegativeFloat = 2.0


class Weather(Source):
    file_key, generator_keys = "series", ("climate", "ambient_c")

    series: FileKeys | None = None
    ambient_c: Annotated[float, Field(ge=-60, le=60)] | None = None
    climate: Literal["mild", "warm"] = "mild"

    @property
    def unused_keys(self) -> tuple[str, ...]:
        return (*super().unused_keys, *(() if self.ambient_c is None else ("climate",)))

    @model_validator(mode="before")
    @classmethod
    def _is_constant_or_drawn(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping) and {"ambient_c", "climate"} <= set(keys):
            raise ValueError("has both ambient_c and climate. Remove one")
        return keys


class Solar(Schema):
    share: Share
    kw_per_home: Annotated[float, Field(gt=0, le=1000)] = 5.0
    profile: FileKeys | None = None


class NeighbourhoodCase(Schema):
    transformer: Any
    power_factor: Annotated[float, Field(gt=0, le=1)] = 1.0
    start: datetime | None = None
    step_min: Literal[1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60] = 30
    tz: str | None = None
    households: Households
    vehicles: Vehicles | None = None
    weather: Weather = Weather()

    @field_validator("start", mode="before")
    @classmethod
    def _is_a_local_time(cls, start: Any) -> datetime:
        try:
            moment = datetime.fromisoformat(str(start) if isinstance(start, str | date) else "")
        except ValueError:
            raise ValueError('needs a date such as "2025-01-15", or a time such as "2025-01-15 17:00"') from None
        if moment.tzinfo or not 1900 <= moment.year <= 2200:
            raise ValueError("needs a local time from 1900 to 2200, without a zone")
        return moment

    @field_validator("tz")
    @classmethod
    def _is_a_zone(cls, tz: str) -> str:
        try:
            ZoneInfo(tz)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{tz!r} is no time zone. Give one such as 'Europe/Oslo'") from None
        return tz
