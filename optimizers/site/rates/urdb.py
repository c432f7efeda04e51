"""A record of OpenEI's Utility Rate Database, read with the conventions of NREL's SAM and REopt."""

from collections.abc import Iterator, Mapping
from math import isfinite
from typing import Any

import numpy as np

from optimizers.site.rates.charges import FLAT, WEEK_SHAPE, Charges, DemandCharge, EnergyPeriod, Tier, Tiers
from synth.arrays import Ints

Record = Mapping[str, Any]

STRUCTURES = ("energyratestructure", "demandratestructure", "flatdemandstructure")
ENERGY_UNITS = ("kwh", "kwh daily", "kwh/kw", "kwh/kw daily")
DEMAND_UNIT_FIELDS = ("demandrateunit", "flatdemandunit", "demandunits")
UNBILLED_FIELDS = (
    "coincidentratestructure",
    "demandratchetpercentage",
    "demandreactivepowercharge",
    "fueladjustmentsmonthly",
)
REMARK_FIELDS = ("energyattrs", "demandattrs", "fixedattrs", "energykeyvals", "demandkeyvals", "fixedkeyvals")
FREE: Tiers = (Tier(0.0),)


def read_record(document: Record) -> Charges:
    """Return the charges of a record, bare or as the API wraps it. Raise `ValueError` if it is malformed."""
    try:
        record = {key.lower(): value for key, value in _only_record(document).items() if value is not None}
        if not any(record.get(name) for name in STRUCTURES):
            raise ValueError(f"the record has none of {', '.join(STRUCTURES)}. Download it with detail=full")
        fixed = _by_period(record, "fixedchargefirstmeter", "fixedchargeunits", month="fixedmonthlycharge")
        least = _by_period(record, "mincharge", "minchargeunits", month="minmonthlycharge", year="annualmincharge")
        minutes = _number(record, "demandwindow")
        return Charges(
            energy=tuple(_energy(record)),
            demand=(_flat_demand(record), *_demand_by_period(record)),
            demand_interval_min=int(minutes) if _is_interval(minutes) else None,
            fixed_per_month=fixed["month"] + fixed["year"] / 12,
            fixed_per_day=fixed["day"],
            minimum_per_month=least["month"],
            minimum_per_day=least["day"],
            minimum_per_year=least["year"],
            unbilled=tuple(_unbilled(record)),
            export_rule=_export_rule(record),
        )
    except ValueError as error:
        raise ValueError(f"urdb: {error}") from None


def _only_record(document: Record) -> Record:
    items = document.get("items", [document])
    if not (isinstance(items, list) and len(items) == 1 and isinstance(items[0], dict)):
        count = len(items) if isinstance(items, list) else 0
        raise ValueError(f"the file's items hold {count} records. Keep the one that the site is billed by")
    return items[0]


def _number(table: Record, field: str, default: float = 0.0, within: str = "") -> float:
    if (value := table.get(field)) is None:
        return default
    if isinstance(value, bool) or not isinstance(value, int | float) or not isfinite(value):
        raise ValueError(f"{within}{field} is {value!r}. Write a plain number")
    return float(value)


def _is_interval(minutes: float) -> bool:
    return minutes > 0 and minutes.is_integer() and 1440 % minutes == 0


def _by_period(record: Record, field: str, unit_field: str, **older: str) -> dict[str, float]:
    """Return an amount under ``day``, ``month`` or ``year``. Older fields stand in where the newer one is absent."""
    amounts = dict.fromkeys(("day", "month", "year"), 0.0)
    if not _number(record, field):
        return amounts | {period: _number(record, name) for period, name in older.items()}
    period = str(record.get(unit_field, "month")).lower().rpartition("/")[2].strip()
    if period not in amounts:
        raise ValueError(f"{unit_field} is {record[unit_field]!r}. Write $/day, $/month or $/year")
    return amounts | {period: _number(record, field)}


def _structure(record: Record, field: str) -> list[Tiers]:
    periods = record.get(field, [])
    if not isinstance(periods, list) or not all(
        isinstance(tiers, list) and tiers and all(isinstance(tier, dict) for tier in tiers) for tiers in periods
    ):
        raise ValueError(f"{field} needs a list of periods, each with a list of tiers")
    return [tuple(_tiers(tiers, f"{field}[{period}]: ")) for period, tiers in enumerate(periods)]


def _tiers(tiers: list[Record], within: str) -> Iterator[Tier]:
    for tier in tiers:
        unit = str(tier.get("unit") or tiers[0].get("unit") or "").lower()
        price = _number(tier, "rate", within=within) + _number(tier, "adj", within=within)
        end = _number(tier, "max", np.inf, within)
        yield Tier(price, end, per_kw="/" in unit, daily="daily" in unit)
        if end == np.inf:
            return


def _periods(record: Record, field: str, shape: tuple[int, ...], count: int) -> Ints:
    try:
        periods = np.array(record.get(field), dtype=float)
    except (TypeError, ValueError):
        periods = np.empty(0)
    if periods.shape != shape or not np.isin(periods, np.arange(count)).all():
        raise ValueError(f"{field} needs {' by '.join(map(str, shape))} period numbers, from 0 to {count - 1}")
    return periods.astype(np.intp)


def _schedule(record: Record, kind: str, count: int) -> Ints:
    """Return the period in force at each place of `WEEK_SHAPE`."""
    days = [_periods(record, f"{kind}{day}schedule", (12, 24), count) for day in ("weekday", "weekend")]
    return np.repeat(np.stack(days, axis=1), 60, axis=2)


def _energy(record: Record) -> Iterator[EnergyPeriod]:
    if structure := _structure(record, "energyratestructure"):
        schedule = _schedule(record, "energy", len(structure))
        for period, (tiers, written) in enumerate(zip(structure, record["energyratestructure"], strict=True)):
            yield EnergyPeriod(schedule == period, tiers, _number(written[0], "sell", within="energyratestructure: "))


def _demand_by_period(record: Record) -> Iterator[DemandCharge]:
    if structure := _structure(record, "demandratestructure"):
        schedule = _schedule(record, "demand", len(structure))
        for period, tiers in enumerate(structure):
            if any(tier.price for tier in tiers):
                yield DemandCharge(f"period {period}", schedule == period, (tiers,) * 12)


def _flat_demand(record: Record) -> DemandCharge:
    by_month = (FREE,) * 12
    if structure := _structure(record, "flatdemandstructure"):
        by_month = tuple(structure[period] for period in _periods(record, "flatdemandmonths", (12,), len(structure)))
    share, months = _number(record, "lookbackpercent"), np.zeros(12, dtype=np.intp)
    if not 0 <= share <= 1:
        raise ValueError(f"lookbackpercent is {share:g}. Write it as a fraction, such as 0.8")
    if record.get("lookbackmonths"):
        months = _periods(record, "lookbackmonths", (12,), 2)
    remembered = tuple((months > 0).tolist()) if months.any() else (True,) * 12
    reach = int(_number(record, "lookbackrange")) or 11
    return DemandCharge(FLAT, np.ones(WEEK_SHAPE, dtype=bool), by_month, share, reach, remembered)


def _unbilled(record: Record) -> Iterator[str]:
    if fields := [field for field in UNBILLED_FIELDS if _holds_a_number(record.get(field))]:
        yield f"The tariff's record has {' and '.join(fields)}, which the bill leaves out. The real bill may differ."
    if fields := [field for field in REMARK_FIELDS if record.get(field)]:
        yield f"The tariff's record has charges or discounts in words ({', '.join(fields)}). The bill leaves them out."
    for field in DEMAND_UNIT_FIELDS:
        if str(record.get(field, "kW")).lower() != "kw":
            yield f"The tariff's {field} is {record[field]!r}, but the bill takes its demand prices to be per kW."
    if (minutes := _number(record, "demandwindow")) and not _is_interval(minutes):
        yield f"The tariff's demandwindow of {minutes:g} minutes does not divide a day, and is not used."
    for tiers in record.get("energyratestructure", []):
        units = {str(tier["unit"]).lower() for tier in tiers[:-1] if tier.get("unit")}
        if len(units) > 1 or not units <= set(ENERGY_UNITS):
            yield (
                f"The tariff's energy tiers are in {' and '.join(sorted(units))}. They are billed one after the other, "
                "in kWh or kWh per kW, which may not be what the utility does."
            )
        if len({_number(tier, "sell") for tier in tiers}) > 1:
            yield "The tariff's sell price has tiers. All export earns the first tier's price."


def _holds_a_number(value: Any) -> bool:
    if isinstance(value, list | dict):
        return any(map(_holds_a_number, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float) and value != 0


def _export_rule(record: Record) -> str | None:
    rule = str(record.get("dgrules") or ("Net Metering" if record.get("usenetmetering") else ""))
    return None if not rule or rule.lower().startswith("net billing") else rule
