"""The `[tariff]` table of a site."""

import datetime
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveInt, field_validator, model_validator

from optimizers.site.rates.charges import WEEK_SHAPE, Charges, DemandCharge, EnergyPeriod, Tier
from optimizers.site.rates.urdb import read_record
from optimizers.site.window import WHOLE_DAY, Window, clock_hours
from synth.arrays import Bools
from synth.errors import suggestion
from synth.schema import Schema


class _Timed(Schema):
    """When a charge applies. Each moment goes by its own month and day, also in a window that spans midnight."""

    months: Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], Field(min_length=1)] = tuple(range(1, 13))
    days: Literal["all", "weekdays", "weekends"] = "all"
    window: Window = WHOLE_DAY

    def applies(self) -> Bools:
        month, is_weekend, minute = np.indices(WEEK_SHAPE, sparse=True)
        start, end = (round(60 * clock_hours(clock)) for clock in self.window)
        in_window = (minute - start) % 1440 < ((end - start) % 1440 or 1440)
        on_day = (is_weekend == (self.days == "weekends")) | (self.days == "all")
        return np.isin(month + 1, self.months) & on_day & in_window


class EnergyTable(_Timed):
    """A `[[tariff.energy]]` table."""

    price_per_mwh: float
    export_price_per_mwh: float = 0.0


class DemandTable(_Timed):
    """A `[[tariff.demand]]` table."""

    name: Annotated[str, Field(min_length=1, max_length=80)]
    price_per_kw: NonNegativeFloat
    peak_so_far_kw: NonNegativeFloat = 0.0


class TariffTables(Schema):
    """The keys of `[tariff]` but for `urdb`, which is a path in a case file and a record in a `Tariff`."""

    energy: tuple[EnergyTable, ...] = ()
    demand: tuple[DemandTable, ...] = ()
    fixed_per_month: NonNegativeFloat = 0.0
    demand_interval_min: PositiveInt | None = None
    holidays: str | tuple[datetime.date, ...] = ()
    peak_so_far_kw: dict[str, NonNegativeFloat] = {}  # noqa: RUF012 (pydantic copies defaults)

    @field_validator("demand_interval_min")
    @classmethod
    def _divides_a_day(cls, minutes: int | None) -> int | None:
        if minutes is not None and 1440 % minutes:
            raise ValueError(f"{minutes} does not divide a day. Give the meter's interval, such as 15 or 30")
        return minutes

    @field_validator("holidays", mode="wrap")
    @classmethod
    def _is_a_country_or_dates(cls, holidays: Any, validate: Any) -> Any:
        try:
            if isinstance(holidays := validate(holidays), str):
                _public_holidays(holidays, [])
        except (ValueError, NotImplementedError):
            raise ValueError(
                f'{holidays!r} is neither a known country nor a list of dates. Write "US", "US-CA" or ["2025-12-25"]'
            ) from None
        return holidays


class Tariff(TariffTables):
    """What a site pays for grid power. Its arguments are the keys of `[tariff]`; docs/tariffs.md explains them.

    Parameters
    ----------
    energy : sequence of dict
        Each has `price_per_mwh`, and optionally `export_price_per_mwh`, `months`, `days` and `window`.
    demand : sequence of dict
        Each has `name` and `price_per_kw`, and optionally `peak_so_far_kw`, `months`, `days` and `window`.
    fixed_per_month : float
        Paid in full for each calendar month that the series touches.
    demand_interval_min : int, optional
        The period over which demand is averaged [min]. The default is the record's, else the series' step.
    holidays : str or sequence of date
        Days that are billed as weekends: a country's code, such as ``US`` or ``US-CA``, or the dates.
    urdb : dict, optional
        A record of the Utility Rate Database, in place of `energy` and `demand`.
    peak_so_far_kw : dict of str to float
        The first month's peak before the series, by the name of the demand charge [kW].

    Examples
    --------
    >>> from optimizers import Tariff
    >>> tariff = Tariff(
    ...     energy=[{"price_per_mwh": 60}, {"price_per_mwh": 140, "days": "weekdays", "window": ["12:00", "18:00"]}],
    ...     demand=[{"name": "facilities", "price_per_kw": 15.5}],
    ... )
    >>> [charge.name for charge in tariff.charges.demand]
    ['facilities']
    """

    urdb: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.urdb is not None and (self.energy or self.demand):
            raise ValueError("urdb stands in place of the energy and demand tables. Remove it, or them")
        names = [charge.name for charge in self.charges.demand]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two demand charges are named {twice[0]!r}. Rename one")
        if unknown := [name for name in self.peak_so_far_kw if name not in names]:
            raise ValueError(
                f"peak_so_far_kw: no demand charge is named {unknown[0]!r}. {suggestion(unknown[0], names)}"
            )
        return self

    @cached_property
    def charges(self) -> Charges:
        energy = tuple(
            EnergyPeriod(table.applies(), (Tier(table.price_per_mwh / 1000),), table.export_price_per_mwh / 1000)
            for table in self.energy
        )
        demand = tuple(
            DemandCharge(each.name, each.applies(), ((Tier(each.price_per_kw),),) * 12) for each in self.demand
        )
        charges = Charges(energy, demand) if self.urdb is None else read_record(self.urdb)
        return replace(
            charges,
            fixed_per_month=charges.fixed_per_month + self.fixed_per_month,
            demand_interval_min=self.demand_interval_min or charges.demand_interval_min,
        )

    @property
    def first_peaks_kw(self) -> dict[str, float]:
        """What the first month has had before the series, by demand charge."""
        return {table.name: table.peak_so_far_kw for table in self.demand} | self.peak_so_far_kw

    def holidays_in(self, years: Collection[int]) -> list[datetime.date]:
        return _public_holidays(self.holidays, years) if isinstance(self.holidays, str) else list(self.holidays)


def _public_holidays(code: str, years: Collection[int]) -> list[datetime.date]:
    from holidays import country_holidays  # slow to import

    country, _, region = code.strip().upper().partition("-")
    return list(country_holidays(country, subdiv=region or None, years=years))
