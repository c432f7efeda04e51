"""Temperatures, loss of life and lifetime from a load history."""

import logging
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from synth.ageing import HOURS_PER_YEAR
from synth.arrays import Floats
from synth.conventions import own_step_min, run_as_configured
from synth.errors import Notes, check_choice
from synth.history import History, labelled_table
from synth.lifetime import LONGEST_CREDIBLE_LIFE_YEARS, covers_the_seasons
from synth.limits import standard_of
from synth.measured import SENSORS, build_on
from synth.paper import paper_assumptions
from synth.substeps import substep_change
from synth.thermal.clause7 import Clause7
from synth.thermal.physical import PhysicalModel
from synth.thermal.protocol import ThermalModel, ThermalRun
from synth.totals import Totals
from trafolife.reading.duration import duration_min
from trafolife.reading.measurements import read_history
from trafolife.reading.model import ModelSource, read_model
from trafolife.reading.options import ReadOptions
from trafolife.reading.table import TableSource
from trafolife.reading.toml import TransformerSource, read_transformer
from trafolife.reports import assess as report
from trafolife.reports import limits as limits_report
from trafolife.result import Result
from trafolife.wording import span

log = logging.getLogger(__name__)

NOTABLE_CHANGE = 0.05
NOTABLE_RMSE_K = 5.0
LONGEST_FAITHFUL_STEP_MIN = 180.0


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
    model : str, path or ThermalModel
        A physical model's name, or a trained model.
    substep : str, optional
        Sum the ageing over steps no longer than this, such as ``"1min"``.
    use : {"top_oil", "hot_spot"}, optional
        Build on this measured temperature instead of simulating it.
    reading : ReadOptions, optional
        What the file does not say about itself.
    """
    notes = Notes()
    substep_min = None if substep is None else duration_min(substep, "--substep")
    if use is not None:
        check_choice("--use", use := use.strip().lower().replace("-", "_").removesuffix("_c"), SENSORS)
    unit = read_transformer(transformer, notes)
    thermal = read_model(model, unit, notes)
    history = read_history(data, unit, reading, notes)

    log.info("Simulating %s rows with %s", f"{len(history):,}", thermal.name)
    run = run_as_configured(thermal, history, substep_min)
    errors_k = measured_rmse_k(history, run)
    if use is not None:
        fine = substep_min is not None or (use == "top_oil" and own_step_min(thermal) is not None)
        run = build_on(use, history, run, thermal.ageing_law, notes, fine=fine)
    change = substep_change(thermal, history, run.aged_h) if substep_min is None else 0.0
    figures = {"model": thermal.name, "standard": standard_of(thermal), "ageing_law": thermal.ageing_law, "use": use}
    figures |= Totals.of(history, run, unit).figures(unit) | {"measured_rmse_k": errors_k}

    notes.warnings = [*limits_report.warnings(figures), *notes.warnings]
    notes.warn(*run.warnings, *input_warnings(thermal, history), *doubts(figures), *substep_hint(change))
    notes.assume(*([] if use else variant_assumption(thermal, history)), *paper_assumptions(unit))
    if unit.age_years is not None:
        notes.assume(f"The remaining life takes all {unit.age_years:g} years of service to have been like this data.")

    series = labelled_table(history, run)
    for name in ("bottom_oil_c", "winding_c", "fan_stage"):
        if name in run.details:
            series[name] = run.details[name]
    return Result(
        title=f"Assessment of {report.unit_name(unit)}",
        headline=report.headline(figures),
        figures=figures,
        notes=notes,
        series=series,
        facts=report.facts(figures, series) | report.outlook_facts(figures),
        blocks=partial(report.assessment_blocks, series, history, figures, unit),
    )


def input_warnings(model: ThermalModel, history: History) -> list[str]:
    """Return what the data cannot show, or shows in vain."""
    warnings = []
    if not covers_the_seasons(history):
        warnings.append(
            f"The data covers {span(history.hours)} and not every season, so a lifetime or a rating drawn from it "
            "holds for this load and weather only. Give a whole year if you can."
        )
    if (long_min := history.step_min[history.step_min > LONGEST_FAITHFUL_STEP_MIN]).sum() > history.step_min.sum() / 2:
        warnings.append(
            f"Rows of {span(np.median(long_min) / 60)} hide the daily peak. If they are averages, the hot spot and the "
            "ageing are too low; if maxima, too high. --substep cannot mend that: give hourly rows if you can."
        )
    if "fan_stage" in history.measured and not (isinstance(model, PhysicalModel) and model.has_fans):
        cause = "the transformer has no [[fan_stage]] table" if model.physics is model else "the model is a trained one"
        warnings.append(f"The fan status is not used, as {cause}.")
    return warnings


def variant_assumption(model: ThermalModel, history: History) -> list[str]:
    """Name Clause 7's default variant where the air changes, as it can move the ageing by a third."""
    is_default = isinstance(model, Clause7) and "variant" not in model.transformer.options.model_fields_set
    line = "options.variant = rise (a change of air temperature reaches the oil at once, as in IEEE C57.91-2011)."
    return [line] if is_default and np.ptp(history.ambient_c) > 0 else []


def substep_hint(change: float) -> list[str]:
    verb = "raise" if change > 0 else "lower"
    hint = f"The rows are coarse: --substep 1min would {verb} the ageing by about {100 * abs(change):.0f} %."
    return [hint] if abs(change) > NOTABLE_CHANGE else []


def measured_rmse_k(history: History, run: ThermalRun) -> dict[str, float]:
    """Return the model's root-mean-square distance from each measured temperature."""
    errors_k = {}
    for sensor in SENSORS:
        measured_c: Floats | None = history.measured.get(f"{sensor}_c")
        simulated_c: Floats | None = getattr(run, f"{sensor}_c")
        if measured_c is not None and simulated_c is not None and not np.isnan(measured_c).all():
            errors_k[sensor] = float(np.sqrt(np.nanmean(np.square(simulated_c - measured_c))))
    return errors_k


def doubts(figures: dict[str, Any]) -> list[str]:
    """Return what a unit's figures say against themselves."""
    found = implausible_heat(figures)
    if figures["remaining_life_years"] == 0:
        found.append("At this rate of ageing the insulation is past its normal life. Have the paper's state tested.")
    if (dp := figures["dp"]) and dp["lifetime_years"] < min(figures["lifetime_years"], LONGEST_CREDIBLE_LIFE_YEARS):
        found.append(
            f"In the paper's stated condition, its degree of polymerisation falls from new to 200 in "
            f"{span(HOURS_PER_YEAR * dp['lifetime_years'])}, sooner than the ageing law says."
        )
    if figures["use"] is None:
        found += misfits(figures["measured_rmse_k"], "Fit the parameters with 'trafolife calibrate', or pass --use {}.")
    return found


def implausible_heat(peaks: Mapping[str, Any]) -> list[str]:
    warning = (
        f"No transformer survives a hot spot of {peaks['max_hot_spot_c']:,.0f} °C, and the models do not hold there. "
        f"The load peaks at {peaks['max_load_pu']:,.2f} times the rating: check its unit and rated_kva."
    )
    return [warning] if peaks["max_hot_spot_c"] > report.IMPLAUSIBLE_HOT_SPOT_C else []


def misfits(errors_k: Mapping[str, float], remedy: str) -> list[str]:
    """Return a warning for each sensor that the model is far from. `remedy` may have a field for the sensor."""
    return [
        f"The simulated {sensor.replace('_', ' ')} is {error_k:.1f} K from the measured one (RMSE). "
        + remedy.format(sensor)
        for sensor, error_k in errors_k.items()
        if error_k > NOTABLE_RMSE_K
    ]
