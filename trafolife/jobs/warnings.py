"""The warnings about their input that an assessment and a rating share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from synth.arrays import Floats
from synth.errors import InputError
from synth.history import LOSS_FACTORS, History, further_inputs
from synth.lifetime import covers_the_seasons
from synth.measured import SENSORS
from synth.plausibility import unsurvivable_c
from synth.thermal.iec import StepTooLongError
from synth.thermal.protocol import ThermalModel, ThermalRun
from trafolife.wording import span

NOTABLE_CHANGE = 0.05
NOTABLE_RMSE_K = 5.0
NOTABLE_SHARE, SENSOR_NOISE_K = 0.1, 0.5
LONGEST_FAITHFUL_STEP_MIN = 180.0


def input_warnings(model: ThermalModel, history: History) -> list[str]:
    """Return a warning for a missing season, for rows that are too long, and for a fan status that is not used."""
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
    unused = history.measured.keys() - further_inputs(model, history).keys()
    if unused & set(LOSS_FACTORS):
        warnings.append("The columns of harmonic loss factors are not used, as the model is a trained one.")
    if "fan_stage" in unused:
        cause = "the transformer has no [[fan_stage]] table" if model.physics is model else "the model is a trained one"
        warnings.append(f"The fan status is not used, as {cause}.")
    return warnings + probe_warnings(history)


def probe_warnings(history: History) -> list[str]:
    if not history.measured.keys() >= {"top_oil_c", "hot_spot_c"}:
        return []
    gradient_k = history.measured["hot_spot_c"] - history.measured["top_oil_c"]
    share = np.sum(gradient_k < -SENSOR_NOISE_K) / max(np.isfinite(gradient_k).sum(), 1)
    warning = (
        f"The hot spot reads below the top oil in {100 * share:.0f} % of the rows, which a winding cannot do for long. "
        "The probe may have an offset: 'trafolife calibrate' on both columns fits it as hot_spot_offset_k."
    )
    return [warning] if share > NOTABLE_SHARE else []


def variant_assumption(model: ThermalModel, history: History) -> list[str]:
    """Name Clause 7's default variant where the air changes, as it can move the ageing by a third."""
    unit = model.transformer
    is_default = model.name == "clause7" and not unit.is_dry and "variant" not in unit.options.model_fields_set
    line = "options.variant = rise (a change of air temperature reaches the oil at once, as in IEEE C57.91-2011)."
    return [line] if is_default and np.ptp(history.ambient_c) > 0 else []


@contextmanager
def substep_advice() -> Iterator[None]:
    """Name the flag that mends a step that is too long for the model."""
    try:
        yield
    except StepTooLongError as error:
        raise InputError(f"{error} --substep 1min gives those.") from None


def substep_hint(change: float) -> list[str]:
    verb = "raise" if change > 0 else "lower"
    hint = f"The rows are coarse: --substep 1min would {verb} the ageing by about {100 * abs(change):.0f} %."
    return [hint] if abs(change) > NOTABLE_CHANGE else []


def measured_rmse_k(history: History, run: ThermalRun) -> dict[str, float]:
    """Return the model's root-mean-square distance from each measured temperature."""
    errors_k: dict[str, float] = {}
    for sensor in SENSORS:
        measured_c: Floats | None = history.measured.get(f"{sensor}_c")
        simulated_c: Floats | None = getattr(run, f"{sensor}_c")
        if measured_c is not None and simulated_c is not None and not np.isnan(measured_c).all():
            errors_k[sensor] = float(np.sqrt(np.nanmean(np.square(simulated_c - measured_c))))
    return errors_k


def implausible_heat(peaks: Mapping[str, Any]) -> list[str]:
    warning = (
        f"No transformer survives a hot spot of {peaks['max_hot_spot_c']:,.0f} °C, and the models do not hold there. "
        f"The load peaks at {peaks['max_load_pu']:,.2f} times the rating: check its unit and rated_kva."
    )
    return [warning] if peaks["max_hot_spot_c"] > unsurvivable_c(is_dry=peaks["max_top_oil_c"] is None) else []


def sensor_warnings(errors_k: Mapping[str, float], remedy: str) -> list[str]:
    """Return a warning for each sensor that the model is far from. `remedy` may have a field for the sensor."""
    return [
        f"The simulated {sensor.replace('_', ' ')} is {error_k:.1f} K from the measured one (RMSE). "
        + remedy.format(sensor)
        for sensor, error_k in errors_k.items()
        if error_k > NOTABLE_RMSE_K
    ]
