"""How far the load may grow, and for how long, within limits."""

import logging
import math
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from synth.errors import InputError, Notes
from synth.history import History, as_at_peak
from synth.limits import loading_limits, standard_of
from synth.paper import bubble_inception_c
from synth.plausibility import calibration_warnings
from synth.ranges import likely_range
from synth.rating import (
    Rating,
    RatingLimits,
    load_multiplier,
    overload_minutes,
    run_with_top_oil,
    steady_rating_pu,
)
from synth.rating_tables import DAY_MIN, SHORT_EMERGENCY_MIN, emergency_limits, rating_tables
from synth.replacement import HORIZON_YEARS, Future
from synth.substeps import substep_change
from synth.thermal.protocol import ThermalModel
from synth.totals import Totals
from synth.transformer import Transformer
from synth.windings import binding_winding
from trafolife.jobs.limits import asked_growth, asked_limits, rating_limits
from trafolife.jobs.models import ModelSource, read_model
from trafolife.jobs.warnings import (
    implausible_heat,
    input_warnings,
    measured_rmse_k,
    sensor_warnings,
    substep_advice,
    substep_hint,
    variant_assumption,
)
from trafolife.reading.formats.table import TableSource
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions
from trafolife.reading.times.duration import duration_min
from trafolife.reading.toml import TransformerSource, read_transformer
from trafolife.reports import ranges as range_report
from trafolife.reports import rate as report
from trafolife.reports.limits import STANDARDS
from trafolife.result import Result
from trafolife.wording import unit_name

log = logging.getLogger(__name__)

OVERLOADS_PU = np.arange(10, 21) / 10
EMERGENCY_MIN = {"long_emergency": DAY_MIN, "short_emergency": SHORT_EMERGENCY_MIN}


def rate(
    data: TableSource,
    transformer: TransformerSource,
    *,
    model: ModelSource = "clause7",
    max_hot_spot_c: float | None = None,
    max_top_oil_c: float | None = None,
    max_load_pu: float | None = None,
    max_ageing: float | None = None,
    substep: str | None = None,
    reading: ReadOptions | None = None,
    parallel: int | None = None,
    growth_pct: float | None = None,
    ev_kw: float | None = None,
    heat_pump_kw: float | None = None,
    warming_k: float | None = None,
) -> Result:
    """Find how far a load history may grow within limits, with rating tables and the year of replacement.

    Parameters
    ----------
    data, transformer, model, substep, reading
        As for `assess`.
    max_hot_spot_c, max_top_oil_c, max_load_pu : float, optional
        Limits on every row; by default the transformer's ``[limits.normal]``, else 120 °C, 105 °C and 1.5 pu.
        A dry type's hot spot is held to its insulation class.
    max_ageing : float, optional
        The limit on the equivalent ageing of the whole history; by default 1.
    parallel : int, optional
        How many like units share the load, of which the data is one's. Adds the loss of one of them.
    growth_pct, ev_kw, heat_pump_kw, warming_k : float, optional
        What each year adds: growth of the load [%], EV charging at its evening peak [kW], heat pumps in air of -5 °C
        [kW], and warming of the air [K]. Any of them adds the years of replacement.

    Returns
    -------
    Result
        The factor as `summary["load_multiplier"]`. docs/rate.md lists the other keys and the `tables`.

    Examples
    --------
    >>> import pandas as pd
    >>> import trafolife
    >>> day = pd.DataFrame({"time": pd.date_range("2025-07-01", periods=24, freq="h"), "load_pu": 0.5, "ambient_c": 30})
    >>> summary = trafolife.rate(day, {"rated_kva": 630, "cooling": "ONAN"}).summary
    >>> round(summary["load_multiplier"], 2), summary["binding_limit"]
    (2.0, 'ageing')
    """
    notes = Notes()
    substep_min = None if substep is None else duration_min(substep, "--substep")
    growth = asked_growth(growth_pct, ev_kw, heat_pump_kw, warming_k)
    if parallel is not None and (parallel < 2 or parallel % 1):
        raise InputError(f"--parallel is {parallel:g}. Give the number of units that share the load: 2 or more.")
    unit = read_transformer(transformer, notes)
    limits = rating_limits(asked_limits(max_hot_spot_c, max_top_oil_c, max_load_pu, max_ageing), unit, notes)
    thermal = read_model(model, unit, notes)
    history = read_history(data, unit, reading, notes)

    log.info("Searching for the largest load")
    with substep_advice():
        rating = load_multiplier(thermal, history, limits, substep_min)
    grown = replace(history, load_pu=history.load_pu * (rating.value if rating.binding_limit else 1))
    now, then = (run_with_top_oil(thermal, rows, substep_min) for rows in (history, grown))
    log.info("Finding the steady rating and the overload times")
    steady_pu = steady_rating_pu(as_at_peak(thermal, history), history.ambient_c, limits)
    overloads = _overloads(thermal, history, limits, substep_min)
    by_month, by_ambient = rating_tables(thermal, history, limits, parallel)
    tables = {"overloads": pd.DataFrame(overloads), "ratings_by_month": by_month, "ratings_by_ambient": by_ambient}
    likely = likely_range(thermal, grown, then)

    present, at_limit = (Totals.of(*pair).life_figures(unit.normal_life_h) for pair in ((history, now), (grown, then)))
    figures = {
        "model": thermal.name,
        "load_multiplier": rating.value,
        "binding_limit": rating.binding_limit,
        **{key: present[key] for key in ("rows", "hours", "coverage")},
        "limits": asdict(limits),
        "present": {key: present[key] for key in report.PEAKS.values()},
        "at_limit": {key: at_limit[key] for key in report.PEAKS.values()},
        "steady_rating_pu": {
            "min": steady_pu.min(),
            "mean": np.average(steady_pu, weights=history.step_min),
            "max": steady_pu.max(),
        },
        "overloads": overloads,
        "range_at_limit": likely and likely.figures(),
        "binding_winding": binding_winding(rating.binding_limit, grown, then),
        "outage": _outage(thermal, history, parallel, substep_min) if parallel else None,
        "replacement": None,
    }
    if growth:
        figures["replacement"], tables["years"] = _replacement(
            Future(thermal, history, limits, growth, substep_min), unit, notes
        )
    notes.warnings = [*_rating_warnings(rating, figures, unit), *implausible_heat(present), *notes.warnings]
    if max_load_pu is None:
        notes.warn(*_past_the_standard(at_limit["max_load_pu"], thermal))
    notes.warn(
        *sensor_warnings(measured_rmse_k(history, now), "The rating rests on the simulation: calibrate it first.")
    )
    notes.warn(*now.warnings, *then.warnings, *input_warnings(thermal, history))
    notes.warn(*calibration_warnings(unit, by_month.filter(regex="^(continuous|emergency).*_pu$").to_numpy()))
    if rating.binding_limit == "ageing" and substep_min is None:
        notes.warn(*substep_hint(substep_change(thermal, grown, then.aged_h)))
    notes.assume(*variant_assumption(thermal, history), *report.assumptions(thermal, history, parallel))
    notes.assume(*range_report.assumptions(figures["range_at_limit"], unit))

    series = pd.DataFrame(
        {
            "time": history.time,
            "load_pu": history.load_pu,
            "ambient_c": history.ambient_c,
            "hot_spot_c": now.hot_spot_c,
            "steady_rating_pu": steady_pu,
            "scaled_load_pu": grown.load_pu,
            "scaled_top_oil_c": np.nan if then.top_oil_c is None else then.top_oil_c,
            "scaled_hot_spot_c": then.hot_spot_c,
        },
        copy=False,
    )
    return Result(
        title=f"Rating of {unit_name(unit)}",
        headline=report.headline(figures, unit),
        figures=figures,
        notes=notes,
        series=series,
        tables=tables,
        facts=report.facts(figures, series),
        overview=report.overload_table(overloads),
        blocks=partial(report.blocks, series, history, figures, tables, unit),
    )


def _overloads(
    model: ThermalModel, history: History, limits: RatingLimits, substep_min: float | None
) -> list[dict[str, Any]]:
    """Return how long each overload may last within the given limits, and within the standard's emergency ones."""
    emergencies = [emergency_limits(model)[name] for name in EMERGENCY_MIN]
    times = overload_minutes(model, history, OVERLOADS_PU, [limits, *emergencies], DAY_MIN, substep_min)
    return [
        {"load_pu": load_pu, "minutes": own.value, "binding_limit": own.binding_limit}
        | {
            f"{name}_minutes": min(time.value, EMERGENCY_MIN[name])
            for name, time in zip(EMERGENCY_MIN, others, strict=True)
        }
        for load_pu, (own, *others) in zip(OVERLOADS_PU.tolist(), zip(*times, strict=True), strict=True)
    ]


def _rating_warnings(rating: Rating, figures: dict[str, Any], unit: Transformer) -> list[str]:
    warnings = []
    if math.isinf(rating.value):
        warnings.append("The load is zero throughout, so no multiple of it reaches a limit. Check the load column.")
    elif passed := report.passed_now(figures):
        warnings.append(f"The present load passes these limits: {', '.join(passed)}.")
    if figures["at_limit"]["max_hot_spot_c"] > (bubble_c := bubble_inception_c(unit)) + 1e-3:
        warnings.append(
            f"At that load the hot spot passes {bubble_c:.0f} °C, where water in the paper can form bubbles. "
            f"Consider --max-hot-spot {math.floor(bubble_c)}."
        )
    return warnings


def _past_the_standard(peak_pu: float, model: ThermalModel) -> list[str]:
    """The default limit on the load is one figure for every unit, where IEC has a lower one for large units."""
    standard = standard_of(model)
    limit_pu = loading_limits(model.transformer)[standard]["normal"].get("load_pu", math.inf)
    warning = f"{STANDARDS[standard]} suggests at most {limit_pu:g} pu for this unit. Consider --max-load {limit_pu:g}."
    return [warning] if peak_pu > limit_pu + 1e-9 else []


def _outage(model: ThermalModel, history: History, parallel: int, substep_min: float | None) -> dict[str, Any]:
    """Return how the unit fares if one of `parallel` units is out throughout, as a long-time emergency."""
    alone = replace(history, load_pu=history.load_pu * parallel / (parallel - 1))
    rating = load_multiplier(model, alone, emergency_limits(model)["long_emergency"], substep_min)
    peaks = Totals.of(alone, run_with_top_oil(model, alone, substep_min)).life_figures(model.transformer.normal_life_h)
    found = {"parallel": parallel, "load_multiplier": rating.value, "binding_limit": rating.binding_limit}
    return found | {key: peaks[key] for key in report.PEAKS.values()}


def _replacement(future: Future, unit: Transformer, notes: Notes) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return the years of replacement, and a table of every year up to the end of life."""
    found = future.replacement()
    last = HORIZON_YEARS if found.end_of_life_year is None else found.end_of_life_year - future[0].year
    years = pd.DataFrame([future[at] for at in range(last + 1)])
    years["life_used_pct"] = 100 * (future.used_h + years["aged_h"].cumsum() - future[0].aged_h) / unit.normal_life_h
    notes.assume(*found.assumptions)
    notes.warn(*future.warnings)
    figures = {key: getattr(found, key) for key in ("year", "limit_year", "binding_limit", "end_of_life_year")}
    return figures | {"data_year": future[0].year, "horizon_year": future[0].year + HORIZON_YEARS}, years
