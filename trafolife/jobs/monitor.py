"""Replay a file through the live estimator, and list the spells in which the transformer ran hot."""

import logging
from functools import partial

import numpy as np
import pandas as pd

from estimators.monitor import CONFIRMING_H, SETTLING_H, KalmanMonitor
from estimators.sensor_faults import label, readings_c
from synth.errors import InputError, Notes
from synth.history import History, run_history
from synth.windings import refuse_three_windings
from trafolife.jobs.measured import chosen_sensor, modelled_c
from trafolife.jobs.models import ModelSource, read_model
from trafolife.reading.formats.table import TableSource
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions
from trafolife.reading.times.duration import duration_min
from trafolife.reading.toml import TransformerSource, read_transformer
from trafolife.reports import monitor as report
from trafolife.result import Result
from trafolife.wording import counted, moment, span, unit_name

log = logging.getLogger(__name__)

WEEK_H = 168
SILENT_H = 24


def monitor(
    data: TableSource,
    transformer: TransformerSource,
    *,
    model: ModelSource = "clause7",
    target: str | None = None,
    healthy: str | None = None,
    limit_k: float = 4.0,
    reading: ReadOptions | None = None,
) -> Result:
    """Fuse a thermal model with a sensor's readings, in time order, as `estimators.KalmanMonitor` does live.

    Parameters
    ----------
    data : path or DataFrame
        Time, load, ambient temperature, and a measured top oil or hot spot, which may have gaps.
    transformer : path, mapping or Transformer
        Best the one from `calibrate`.
    model : str, path or ThermalModel
        As for `assess`.
    target : {"top_oil", "hot_spot"}, optional
        The sensor. By default the one that `model` learned from, else top oil if there is any.
    healthy : str, optional
        A length, such as ``"30d"``. That much of the start is known to be healthy, and shows what is usual.
    limit_k : float
        The least excess over the model that raises the flag [K].
    reading : ReadOptions, optional
        What the file does not say about itself.

    Returns
    -------
    Result
        Each row's estimate as `series`, and the table `spells`. docs/monitor.md lists the keys of `summary`.

    Examples
    --------
    >>> import trafolife
    >>> unit = {"rated_kva": 630, "cooling": "ONAN"}
    >>> rows = trafolife.synthesise(unit, days=4).series[["time", "load_pu", "ambient_c", "top_oil_c"]]
    >>> rows.loc[48:, "top_oil_c"] += 10
    >>> trafolife.monitor(rows, unit).summary["running_hot"]
    True
    """
    notes = Notes()
    unit = read_transformer(transformer, notes)
    refuse_three_windings(unit)
    thermal = read_model(model, unit, notes)
    history = read_history(data, unit, reading, notes)
    run = run_history(thermal, history)
    own = "hot_spot" if run.top_oil_c is None else getattr(thermal, "target", None)
    sensor = chosen_sensor(history, target or own)
    model_c = modelled_c(run, sensor)
    tracker = KalmanMonitor(thermal, target=sensor, limit_k=limit_k)
    if healthy is None:
        notes.assume(f"A healthy unit matches its model, and the sensor's noise is {tracker.sensor_sd_k:g} K.")
    else:
        tracker.fit(_start(history, healthy))

    log.info("Following the %s", label(sensor))
    inputs = {"load_pu": history.load_pu, "ambient_c": history.ambient_c, "measured_c": readings_c(history, sensor)}
    series = pd.DataFrame({"time": history.time, **inputs, "model_c": model_c})
    series = series.join(tracker.run(history).reset_index(drop=True))
    spells = _spells(series, history, tracker.usual_bias_k)
    notes.warn(*run.warnings)
    _note_warnings(series, history, tracker, notes)
    last = series.iloc[-1]
    figures = {
        "model": thermal.name,
        "target": sensor,
        "rows": len(history),
        "hours": history.hours,
        "readings": series["measured_c"].count(),
        "rejected": series["rejected"].sum(),
        **{key: last[key] for key in ("running_hot", "estimate_c", "variance_k2", "bias_k", "hot_spot_c")},
        "hot_spells": len(spells),
        "hot_h": spells["hours"].sum(),
        "first_flag": spells["from"].iloc[0] if len(spells) else None,
        **{key: getattr(tracker, key) for key in ("limit_k", "usual_bias_k", "sensor_sd_k")},
    }
    return Result(
        title=f"Monitoring of {unit_name(unit)}",
        headline=report.headline(figures, spells),
        figures=figures,
        notes=notes,
        series=series,
        tables={"spells": spells},
        facts=report.facts(figures),
        blocks=partial(report.blocks, series, spells, figures),
    )


def _start(history: History, length: str) -> History:
    length_min = duration_min(length, "--healthy")
    if length_min >= 60 * history.hours:
        raise InputError(f"--healthy {length} covers all {span(history.hours)} of the data. Give a shorter length.")
    return history[: max(1, int(np.searchsorted(np.cumsum(history.step_min), length_min, side="right")))]


def _spells(series: pd.DataFrame, history: History, usual_bias_k: float) -> pd.DataFrame:
    hot = series["running_hot"]
    rows = series.assign(hours=history.step_min / 60, excess_k=series["bias_k"] - usual_bias_k)[hot]
    columns = {
        "from": ("time", "first"),
        "to": ("time", "last"),
        "hours": ("hours", "sum"),
        "max_excess_k": ("excess_k", "max"),
        "max_hot_spot_c": ("hot_spot_c", "max"),
    }
    return rows.groupby((~hot).cumsum()[hot]).agg(**columns).reset_index(drop=True)


def _note_warnings(series: pd.DataFrame, history: History, tracker: KalmanMonitor, notes: Notes) -> None:
    read = series["measured_c"].notna().to_numpy()
    elapsed_h = np.cumsum(history.step_min) / 60
    excess_k = (series["measured_c"] - series["model_c"] - tracker.usual_bias_k)[read]
    first_k = excess_k[elapsed_h[read] <= elapsed_h[read][0] + WEEK_H].median()
    if abs(first_k) > tracker.limit_k / 2:
        notes.warn(
            f"From the start the sensor reads {abs(first_k):.1f} K {'above' if first_k > 0 else 'below'} the model, "
            f"which can {'raise a false flag' if first_k > 0 else 'hide a fault'}. Run 'calibrate' on a healthy period "
            "and give its transformer.toml."
        )
    last_k = excess_k[elapsed_h[read] >= elapsed_h[read][-1] - WEEK_H].median()
    if last_k < -tracker.limit_k / 2 <= first_k:
        notes.warn(
            f"The sensor has lately read {-last_k:.1f} K below what is usual, which can hide a fault. "
            "If the cooling or the season has changed, run 'calibrate' on newer data."
        )
    if rejected := series["rejected"].sum():
        notes.warn(f"{counted(rejected, 'reading')} lay too far from the estimate, and did not move it.")
    if elapsed_h[-1] - elapsed_h[read][-1] > SILENT_H:
        notes.warn(f"The last reading was at {moment(history.time[read][-1])}, so the flag says nothing of later rows.")
    waiting_h = sum(min(history.step_min[rows].sum() / 60, SETTLING_H + CONFIRMING_H) for rows in history.segments())
    if waiting_h > history.hours / 4:
        notes.warn(
            f"The flag cannot rise for {SETTLING_H + CONFIRMING_H:g} hours after the start or a gap in the load, "
            f"which is {100 * waiting_h / history.hours:.0f} % of this data."
        )
