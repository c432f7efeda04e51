"""Training on a measured temperature."""

from functools import partial

from estimators.sensor_faults import readings_c, simulated_c
from synth.errors import InputError, Notes
from synth.history import History, labelled_table
from synth.thermal.protocol import ThermalModel
from trafolife.jobs.measured import chosen_sensor, note_calibration, note_faults, read_span
from trafolife.jobs.train.result import TrainResult, train_figures, train_result
from trafolife.reports import measured
from training.comparison import Comparison
from training.measured import compare_measured, recommended


def from_readings(
    history: History, nameplate: ThermalModel, target: str, seed: int, notes: Notes
) -> tuple[Comparison, TrainResult]:
    sensor = chosen_sensor(history, target)
    if sensor == "top_oil" and nameplate.transformer.is_dry:
        raise InputError("A dry type has no oil. Give --target hot_spot, for the sensor in its winding.")
    comparison, calibrator = compare_measured(read_span(history, sensor, notes), nameplate, sensor, seed=seed)
    best, held_out = comparison.best, comparison.history[comparison.split.test]
    parameters = {key: one._asdict() for key, one in calibrator.estimates_.items()}
    figures = {
        **train_figures(comparison, seed),
        "target": sensor,
        "recommended": recommended(comparison),
        "variant": calibrator.variant_,
        "parameters": parameters,
    }
    scores = figures["models"][best], figures["baselines"]
    note_calibration(calibrator, nameplate, notes)
    note_faults(held_out, sensor, simulated_c(comparison.reference, sensor), notes)
    notes.warn(*comparison.models[best].test_run.warnings, *measured.advice(figures))

    series = labelled_table(held_out, comparison.baselines["calibrated"].test_run)
    series[f"measured_{sensor}_c"] = readings_c(held_out, sensor)
    headline = measured.headline(f"the best model, {best},", sensor, held_out.hours, *scores)
    blocks = partial(measured.blocks, comparison, figures)
    result = train_result(comparison, figures, notes, series, headline, measured.overview(comparison), blocks)
    result.facts["The one to use"] = measured.PLAIN_CHOICES.get(figures["recommended"], best)
    return comparison, result
