"""The bodies of a live site's requests and answers."""

from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

FIRST_YEAR, LAST_YEAR = 1971, 2199


def _moment(text: Any) -> datetime:
    try:
        time = datetime.fromisoformat(text)
    except (TypeError, ValueError):
        raise ValueError("It is no ISO 8601 time. Write it like 2025-07-15T08:00 or 2025-07-15T08:00+02:00") from None
    if not FIRST_YEAR <= time.year <= LAST_YEAR:
        raise ValueError(f"It is in the year {time.year}. Check the sender's clock")
    return time


Time = Annotated[datetime, BeforeValidator(_moment)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Number = Annotated[float, Field(strict=True, ge=-1e9, le=1e9)]
Amount = Annotated[float, Field(strict=True, ge=0, le=1e9)]
CarAmount = Annotated[float, Field(strict=True, ge=0, le=5000)]


class Message(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Reading(Message):
    """Measurements. They belong to the step that holds their time."""

    time: Time
    load_kw: Number | None = None
    """The site's fixed load, without the assets that the controller runs."""
    generation_kw: Number | None = None
    load_kvar: Number | None = None
    grid_kw: Number | None = None
    """The flow through the transformer. Import is positive."""
    ambient_c: Annotated[float, Field(strict=True, ge=-70, le=65)] | None = None
    top_oil_c: Annotated[float, Field(strict=True, ge=-60, le=200)] | None = None
    stored_kwh: dict[Name, Amount] = {}
    """By asset."""
    swaps: dict[Name, Amount] = {}
    """By station: the swaps that were asked for since its last reading."""
    columns: dict[Name, Number] = {}
    """Any other columns of the series that the site's assets read."""


class Stay(Message):
    """A car's stay, as far as it is known."""

    arrival: Time
    fleet: Name | None = None
    """Needed where the site has several."""
    charger: Name | None = None
    connector: Annotated[int, Field(strict=True, ge=1, le=1000)] = 1
    """OCPP's connectorId, or evseId."""
    vehicle: Name | None = None
    max_kw: CarAmount | None = None
    stated_departure: Time | None = None
    stated_kwh: CarAmount | None = None
    energy_kwh: CarAmount | None = None
    """What it needs in all, where that is certain."""
    delivered_kwh: CarAmount | None = None
    """Since its arrival. Without it, the car is taken to draw its limits."""
    departure: Time | None = None
    """When it left. A time in the future is taken as certain."""

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, keys: Any) -> Any:
        return {key: value for key, value in keys.items() if value is not None} if isinstance(keys, dict) else keys


class Price(Message):
    """A price, which holds until the next."""

    time: Time
    price_per_mwh: Annotated[float, Field(strict=True, ge=-1e7, le=1e7)]


class Question(Message):
    time: Time | None = None
    """Now, if left out."""


class Receipt(BaseModel):
    """Sent once the message is on disk."""

    stored: int
    """How many values, sessions or prices were new or changed."""
    repeated: int
    """How many were there already."""
    warnings: list[str]

    @classmethod
    def of(cls, stored: int, sent: int, warnings: list[str]) -> Self:
        return cls(stored=stored, repeated=sent - stored, warnings=list(dict.fromkeys(warnings)))


class Decision(BaseModel):
    """What the site is to do from `time` to `until`. Consumption and import are positive."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    time: str
    until: str
    ceiling_kw: float
    """The most import. The site's load manager holds the import under it."""
    floor_kw: float
    """The least import; a negative one is the most export."""
    assets: dict[str, float]
    """Each asset's power in kW. For a fleet or a swap station, the most that it may draw."""
    sessions: dict[str, float]
    """Each car's limit in kW, the most urgent first."""
    generation_limit_kw: float | None
    """The most that generation may produce, where the plan curtails it."""
    hot_spot_c: float
    """Expected at `until`."""
    fallback: bool
    """Whether a simple rule stood in for the plan."""
    warnings: list[str]
