"""Temperatures, loss of life and lifetime from a load history."""

from functools import partial

import numpy as np

from synth.ageing import HOURS_PER_YEAR
from synth.errors import Notes
from synth.history import History, labelled_table, run_history
from synth.thermal.protocol import ThermalRun
from trafolife.reading.duration import duration_min
from trafolife.reading.measurements import read_history
from trafolife.reading.model import ModelSource, read_model
from trafolife.reading.options import ReadOptions
from trafolife.reading.table import TableSource
from trafolife.reading.toml import TransformerSource, read_transformer
from trafolife.reports import assess as report
from trafolife.result import Result


def assess(
    data: TableSource,
    transformer: TransformerSource,
    *,
    model: ModelSource = "clause7",
    substep: str | None = None,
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
    reading : ReadOptions, optional
        What the file does not say about itself.
    """
    notes = Notes()
    substep_min = None if substep is None else duration_min(substep, "--substep")
    unit = read_transformer(transformer, notes)
    thermal = read_model(model, unit, notes)
    history = read_history(data, unit, reading, notes)
    run = run_history(thermal, history, substep_min=substep_min)
    notes.warn(*run.warnings)

    figures = {"model": thermal.name, **life_figures(history, run, unit.normal_life_h)}
    series = labelled_table(history, run)
    return Result(
        title=f"Assessment of {report.unit_name(unit)}",
        headline=report.headline(figures),
        figures=figures,
        notes=notes,
        series=series,
        facts=report.facts(figures, series),
        blocks=partial(report.blocks, series, history),
    )


def life_figures(history: History, run: ThermalRun, normal_life_h: float) -> dict[str, float | None]:
    aged_h = run.aged_h.sum()
    equivalent_ageing = aged_h / history.hours
    return {
        "rows": len(history),
        "hours": history.hours,
        "aged_h": aged_h,
        "equivalent_ageing": equivalent_ageing,
        "loss_of_life_pct": 100 * aged_h / normal_life_h,
        "max_hot_spot_c": run.hot_spot_c.max(),
        "max_top_oil_c": None if run.top_oil_c is None else run.top_oil_c.max(),
        "mean_load_pu": np.average(np.abs(history.load_pu), weights=history.step_min),
        "lifetime_years": normal_life_h / (HOURS_PER_YEAR * equivalent_ageing),
    }
