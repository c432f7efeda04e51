"""Fit a transformer's thermal parameters to its measured temperatures."""

import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from estimators.calibration.calibrator import MAX_ROWS, ThermalCalibrator
from estimators.calibration.holdout import first_test_row, rms
from estimators.sensor_faults import clean_readings_c, label, readings_c, simulated_c
from synth.errors import InputError, Notes
from synth.history import History, labelled_table, run_history
from synth.measured import Sensor
from synth.tables import Calibration
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer
from trafolife.jobs.measured import calibratable, chosen_sensor, note_calibration, note_faults, read_span
from trafolife.jobs.warnings import probe_warnings
from trafolife.reading.formats.table import TableSource
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions
from trafolife.reading.toml import TransformerSource, read_transformer
from trafolife.reports import calibrate as report
from trafolife.result import Result
from trafolife.wording import unit_name

log = logging.getLogger(__name__)


@dataclass(kw_only=True, repr=False, eq=False)
class CalibrateResult(Result):
    """A `Result` that also holds the calibrated `transformer`, which any job takes in place of a file."""

    transformer: Transformer


def calibrate(
    data: TableSource,
    transformer: TransformerSource,
    *,
    model: str = "clause7",
    target: str | None = None,
    reading: ReadOptions | None = None,
) -> CalibrateResult:
    """Fit the thermal parameters on the first 75 % of the rows, and score a free run on the rest.

    Parameters
    ----------
    data : path or DataFrame
        Time, load, ambient temperature, and a measured top oil, hot spot or both.
    transformer : path, mapping or Transformer
        Where the fit starts, and what is kept wherever the data cannot tell.
    model : {"clause7", "iec"}
        The physics to fit.
    target : {"top_oil", "hot_spot"}, optional
        The only temperature to fit. By default, each that was measured.
    reading : ReadOptions, optional
        What the file does not say about itself.

    Returns
    -------
    CalibrateResult
        With the fitted `transformer`. docs/calibrate.md lists the keys of `summary`.

    Examples
    --------
    >>> import trafolife
    >>> nameplate = {"rated_kva": 630, "cooling": "ONAN"}
    >>> made = trafolife.synthesise(nameplate | {"top_oil_rise_k": 45}, days=8, profile="steps", peak_pu=1.2).series
    >>> result = trafolife.calibrate(made[["time", "load_pu", "ambient_c", "top_oil_c"]], nameplate)
    >>> round(result.transformer.top_oil_rise_k)
    45
    """
    notes = Notes()
    unit = read_transformer(transformer, notes)
    nameplate = calibratable(model, unit)
    history = read_history(data, unit, reading, notes)
    history = read_span(history, chosen_sensor(history, target), notes)
    split = first_test_row(len(history))
    if split > MAX_ROWS:
        notes.warn(f"The fit used the last {MAX_ROWS:,} of its {split:,} rows, which is its limit.")

    log.info("Fitting %s to the measurements", nameplate.name)
    fitted = ThermalCalibrator(target=target).fit(history[:split], nameplate)
    series, scores = _compare(history, split, fitted, nameplate, notes)
    load_pu = np.abs(history.load_pu[:split])
    figures = {
        "model": nameplate.name,
        "target": next(iter(scores)),
        **next(iter(scores.values())),
        "rows": len(history),
        "fit_rows": split,
        "variant": fitted.variant_,
        "load_range_pu": [load_pu.min(), load_pu.max()],
        "parameters": {key: one._asdict() for key, one in fitted.estimates_.items()},
        "unidentified": [key for key, one in fitted.estimates_.items() if one.status == "unidentified"],
        "scores": scores,
    }
    note_calibration(fitted, nameplate, notes)
    notes.warn(*report.fit_warnings(figures), *([] if fitted.probe_offset_k_ else probe_warnings(history)))
    text = _toml(fitted)
    return CalibrateResult(
        title=f"Calibration of {unit_name(unit)}",
        headline=report.headline(figures),
        figures=figures,
        notes=notes,
        series=series,
        facts=report.facts(figures),
        overview=report.parameter_table(figures["parameters"]),
        blocks=partial(report.blocks, series, figures, text),
        extras={"transformer.toml": partial(Path.write_text, data=text, encoding="utf-8")},
        transformer=fitted.model_.transformer,
    )


def _compare(
    history: History, split: int, fitted: ThermalCalibrator, nameplate: ThermalModel, notes: Notes
) -> tuple[pd.DataFrame, dict[Sensor, dict[str, Any]]]:
    """Return the series of both models' free runs, and the scores of each temperature that has held-out readings."""
    run, nameplate_run = run_history(fitted.model_, history), run_history(nameplate, history)
    notes.warn(*run.warnings)
    series = labelled_table(history, run).assign(held_out=np.arange(len(history)) >= split)
    scores = {}
    for target in fitted.targets_:
        offset_k = fitted.probe_offset_k_ * (target == "hot_spot")
        model_c, nameplate_c, raw_c = (
            simulated_c(run, target) + offset_k,
            simulated_c(nameplate_run, target),
            readings_c(history, target),
        )
        measured_c = clean_readings_c(history, target, model_c)
        note_faults(history, target, measured_c, notes)
        series[f"measured_{target}_c"], series[f"nameplate_{target}_c"] = raw_c, nameplate_c
        if offset_k:
            series["corrected_hot_spot_c"] = raw_c - offset_k
        series[f"{target}_error_k"] = error_k = model_c - measured_c
        if np.isfinite(error_k[split:]).any():
            scores[target] = {
                "rmse_k": rms(error_k[split:]),
                "nameplate_rmse_k": rms((nameplate_c - measured_c)[split:]),
                "bias_k": np.nanmean(error_k[split:]),
                "fit_rmse_k": rms(error_k[:split]),
                "unfiltered_rmse_k": rms((model_c - raw_c)[split:]),
                "readings": np.isfinite(error_k[split:]).sum(),
            }
    if not scores:
        raise InputError(f"The last 25 % of the rows have no sound {label(fitted.targets_[0])}. Check the sensor.")
    return series, scores


def _toml(fitted: ThermalCalibrator) -> str:
    """Return the transformer's file, with each parameter's standing beside it."""
    unit = fitted.model_.transformer
    assert unit.calibration is not None
    keys = unit.model_dump(exclude_unset=True, exclude_none=True, exclude={"calibration"})
    remarks = {
        key: "not identified: the nameplate's" if one.low is None else f"95 % interval {one.low:.4g} to {one.high:.4g}"
        for key, one in fitted.estimates_.items()
        if key in keys
    }
    lines = [f"{key} = {keys.pop(key)!r}  # {remark}\n" for key, remark in remarks.items()]
    measured = " and ".join(map(label, fitted.targets_))
    heading = f"# Calibrated on measured {measured}. Use it with --model {fitted.model_.name}.\n"
    return "".join([heading, *lines, "\n", tomli_w.dumps(keys), _record_toml(unit.calibration)])


def _record_toml(record: Calibration) -> str:
    """Write the `[calibration]` table with a line for each row of its matrix, where tomli_w has one for each number."""

    def inline(values: dict[str, float]) -> str:
        return "{" + ", ".join(f"{key} = {value!r}" for key, value in values.items()) + "}"

    rows = "".join(f"    {list(row)},\n" for row in record.covariance)
    return (
        "\n# What the fit saw and how sure it is, for the warnings and ranges of later runs.\n"
        f"[calibration]\nversion = {record.version}\nload_range_pu = {list(record.load_range_pu)}\n"
        f"fitted = {inline(record.fitted)}\nassumed = {inline(record.assumed)}\ncovariance = [\n{rows}]\n"
    )
