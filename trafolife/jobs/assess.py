"""Temperatures, loss of life and lifetime from a load history."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from synth.ageing import HOURS_PER_YEAR
from synth.conventions import own_step_min, run_as_configured
from synth.errors import InputError, Notes
from synth.history import History, labelled_table
from synth.lifetime import LONGEST_CREDIBLE_LIFE_YEARS
from synth.limits import limit_assumptions, standard_of
from synth.measured import build_on, sensor_named, with_sensed_fans
from synth.paper import paper_assumptions
from synth.ranges import likely_range
from synth.substeps import substep_change
from synth.thermal.protocol import ThermalModel, ThermalRun
from synth.totals import Totals
from synth.windings import winding_loads_pu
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
from trafolife.reports import assess as report
from trafolife.reports import limits as limits_report
from trafolife.reports import ranges as range_report
from trafolife.result import Result
from trafolife.wording import span, unit_name

log = logging.getLogger(__name__)

STAND_IN_AMBIENT_C = 20.0  # where a sensor replaces the simulation, the air matters only for rows without a reading


def assess(
    data: TableSource,
    transformer: TransformerSource,
    *,
    model: ModelSource = "clause7",
    substep: str | None = None,
    use: str | None = None,
    reading: ReadOptions | None = None,
) -> Result:
    """Run a load history through a thermal model.

    Parameters
    ----------
    data : path or DataFrame
        Time, load and ambient temperature.
    transformer : path, mapping or Transformer
        The unit's file, or its keys.
    model : str, path or ThermalModel
        A physical model's name, or a trained model.
    substep : str, optional
        Sum the ageing over steps no longer than this, such as ``"1min"``.
    use : {"top_oil", "hot_spot"}, optional
        Build on this measured temperature instead of simulating it.
    reading : ReadOptions, optional
        What the file does not say about itself.

    Returns
    -------
    Result
        Each row's temperatures and ageing as `series`. docs/assess.md lists the keys of `summary`.

    Examples
    --------
    >>> import pandas as pd
    >>> import trafolife
    >>> day = pd.DataFrame({"time": pd.date_range("2025-07-01", periods=24, freq="h"), "load_pu": 1.0, "ambient_c": 30})
    >>> summary = trafolife.assess(day, {"rated_kva": 630, "cooling": "ONAN"}).summary
    >>> round(summary["max_hot_spot_c"]), round(summary["aged_h"])
    (110, 24)
    """
    notes = Notes()
    substep_min = None if substep is None else duration_min(substep, "--substep")
    sensor = None if use is None else sensor_named(use, "--use")
    unit = read_transformer(transformer, notes)
    if unit.is_dry and sensor == "top_oil":
        raise InputError("A dry type has no oil. To build on its winding sensor, give --use hot_spot.")
    thermal = read_model(model, unit, notes)
    history = read_history(data, unit, reading, notes, default_ambient_c=STAND_IN_AMBIENT_C if use else None)
    if sensor and np.isnan(history.measured.get(f"{sensor}_c", np.nan)).all():
        raise InputError(f"--use {sensor} needs readings in a {sensor}_c column. Name it with --col {sensor}=NAME.")
    if sensor and thermal.physics is thermal:
        history = with_sensed_fans(sensor, history, unit)

    log.info("Simulating %s rows with %s", f"{len(history):,}", thermal.name)
    with substep_advice():
        run = run_as_configured(thermal, history, substep_min)
    errors_k = measured_rmse_k(history, run)
    if sensor:
        fine = substep_min is not None or (sensor == "top_oil" and own_step_min(thermal) is not None)
        run = build_on(sensor, history, run, thermal.ageing_law, notes, fine=fine)
    run, physics = _beside_physics(thermal, history, run, substep_min, notes)
    change = substep_change(thermal, history, run.aged_h) if substep_min is None else 0.0
    applied = {"model": thermal.name, "standard": standard_of(thermal), "ageing_law": thermal.ageing_law, "use": sensor}
    figures = applied | Totals.of(history, run, unit).figures(unit) | {"measured_rmse_k": errors_k, "physics": physics}
    likely = likely_range(thermal, history, run, sensor)
    figures["range"] = ranges = likely.figures() if likely else None

    notes.warnings = [*limits_report.warnings(figures), *notes.warnings]
    notes.warn(*run.warnings, *input_warnings(thermal, history), *limit_warnings(figures))
    if use is None:
        notes.warn(*sensor_warnings(errors_k, "Fit the parameters with 'trafolife calibrate', or pass --use {}."))
    notes.warn(*substep_hint(change))
    notes.assume(*([] if use else variant_assumption(thermal, history)), *paper_assumptions(unit))
    notes.assume(*limit_assumptions(unit), *range_report.assumptions(ranges, unit))
    if unit.age_years is not None:
        notes.assume(f"The remaining life takes all {unit.age_years:g} years of service to have been like this data.")

    series = labelled_table(history, run)
    for name, values in (winding_loads_pu(history) | run.details).items():
        if name != "duct_top_oil_c":
            series[name] = values
    return Result(
        title=f"Assessment of {unit_name(unit)}",
        headline=report.headline(figures),
        figures=figures,
        notes=notes,
        series=series,
        facts=report.facts(figures, series) | report.outlook_facts(figures),
        blocks=partial(report.assessment_blocks, series, history, figures, unit),
    )


def _beside_physics(
    model: ThermalModel, history: History, run: ThermalRun, substep_min: float | None, notes: Notes
) -> tuple[ThermalRun, dict[str, Any] | None]:
    """Return a trained model's run with a top oil for the limits, and what its physics makes of the same rows."""
    if model.physics is model:
        return run, None
    audit = run_as_configured(model.physics, history, substep_min)
    notes.warn(*audit.warnings)
    if run.top_oil_c is None and audit.top_oil_c is not None:
        notes.assume(f"The top oil is that of {model.physics.name}, as {model.name} computes none.")
        run = replace(run, top_oil_c=audit.top_oil_c)
    return run, {"model": model.physics.name, "aged_h": audit.aged_h.sum(), "max_hot_spot_c": audit.hot_spot_c.max()}


def limit_warnings(figures: dict[str, Any]) -> list[str]:
    """Return what a unit's figures say against themselves."""
    found = implausible_heat(figures)
    if figures["remaining_life_years"] == 0:
        found.append("At this rate of ageing the insulation is past its normal life. Have the paper's state tested.")
    if (dp := figures["dp"]) and dp["remaining_life_years"] == 0:
        found.append(f"The estimated degree of polymerisation ends at {dp['end']:.0f}; paper is worn out at 200.")
    elif dp and dp["lifetime_years"] < min(figures["lifetime_years"], LONGEST_CREDIBLE_LIFE_YEARS):
        found.append(
            f"In the paper's stated condition, its degree of polymerisation falls from new to 200 in "
            f"{span(HOURS_PER_YEAR * dp['lifetime_years'])}, sooner than the ageing law says."
        )
    return found
