"""What a calibration says and shows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimators.calibration.calibrator import Estimate
from estimators.sensor_faults import label
from trafolife.reports import charts
from trafolife.reports.blocks import Block, Text
from trafolife.wording import moment, number

STATUSES = {"fitted": "fitted", "loose": "fitted loosely", "unidentified": "not identified: kept"}
VARIANTS = {
    "rise": "the ambient reaches the oil at once",
    "lagged_ambient": "the ambient reaches the oil through its time constant",
    "draft_ode": "the oil lags the ambient, and the winding lags the oil",
}
SURPRISING_RISE = 1.5  # times the nameplate's, either way
DRIFT_K = 1.0
POOR_K = 5.0
CLOSE_UP = pd.Timedelta(days=10)


def headline(figures: Mapping[str, Any]) -> str:
    return (
        f"Calibrated, {figures['model']} follows the held-out {label(figures['target'])} to {figures['rmse_k']:.2f} K "
        f"(RMSE), against {figures['nameplate_rmse_k']:.2f} K from the nameplate."
    )


def facts(figures: Mapping[str, Any]) -> dict[str, str]:
    shown = {
        f"{label(target).capitalize()} RMSE": f"{one['rmse_k']:.2f} K held out, {one['fit_rmse_k']:.2f} K fitted"
        for target, one in figures["scores"].items()
    }
    if variant := figures["variant"]:
        shown["Variant"] = f"{variant}: {VARIANTS[variant]}"
    return {**shown, "Load seen": "{:.2f} to {:.2f} pu".format(*figures["load_range_pu"])}


def parameter_table(parameters: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Parameter": key,
            "Nameplate": number(one["nameplate"]),
            "Calibrated": number(one["value"]),
            "95 % interval": "–" if one["low"] is None else f"{number(one['low'])} to {number(one['high'])}",
            "Standing": STATUSES[one["status"]],
        }
        for key, one in parameters.items()
    )


def parameter_warnings(estimates: Mapping[str, Estimate], targets: Sequence[str]) -> Iterator[str]:
    kept, loose = ([key for key, one in estimates.items() if one.status == kind] for kind in ("unidentified", "loose"))
    if kept:
        cause = "" if "hot_spot" in targets else " Top oil says nothing of the winding, so the hot spot is unchecked."
        yield f"The data cannot identify {', '.join(kept)}; the nameplate's values stay.{cause}"
    if loose:
        yield (
            f"The data pins down {', '.join(loose)} only loosely. Trust the model within the loads seen, not beyond; "
            "a wider range of load, or shorter steps, would help."
        )
    if offset := estimates.get("hot_spot_offset_k"):
        yield (
            f"The hot-spot probe reads {abs(offset.value):.1f} K {'below' if offset.value < 0 else 'above'} what the "
            "top oil and the load allow, at every load. The written file corrects its readings by hot_spot_offset_k, "
            "and the paper ages at the corrected temperature. Have the probe checked."
        )
    name, rise = (
        ("top-oil", estimates["top_oil_rise_k"])
        if "top_oil_rise_k" in estimates
        else ("winding", estimates["rated_winding_rise_k"])
    )
    if not 1 / SURPRISING_RISE <= rise.value / rise.nameplate <= SURPRISING_RISE:
        yield (
            f"The rated {name} rise came out at {rise.value:.0f} K, against {rise.nameplate:.0f} K from the "
            "nameplate. Check the rating, the load's unit, and whether fans or pumps were running."
        )


def fit_warnings(figures: Mapping[str, Any]) -> Iterator[str]:
    if figures["rmse_k"] > figures["nameplate_rmse_k"]:
        yield "On the held-out rows the nameplate does better than the calibration. Keep the nameplate."
    if figures["fit_rmse_k"] > POOR_K:
        yield (
            f"Even the fitted rows are off by {figures['fit_rmse_k']:.1f} K. Check the columns, their units and "
            "clocks, and whether the sensor stuck or the cooling was switched."
        )
    if abs(figures["bias_k"]) > max(DRIFT_K, figures["fit_rmse_k"] / 2):
        yield (
            f"In the held-out rows the {label(figures['target'])} ran {abs(figures['bias_k']):.1f} K "
            f"{'cooler' if figures['bias_k'] > 0 else 'hotter'} than the model on average. The cooling, the season or "
            "the sensor may have changed, which the intervals cannot foresee."
        )


def blocks(series: pd.DataFrame, figures: Mapping[str, Any], toml: str) -> Iterator[Block]:
    held_out = series[series["held_out"]]
    for target in figures["scores"]:
        name, error_k = label(target), series[f"{target}_error_k"]
        first = held_out["time"][error_k.notna()].iloc[0]
        shown = held_out[held_out["time"].between(first, first + CLOSE_UP) & error_k.notna()[held_out.index]]
        curves = {"Measured": f"measured_{target}_c", "Calibrated": f"{target}_c", "Nameplate": f"nameplate_{target}_c"}
        if target == "hot_spot" and "corrected_hot_spot_c" in series:
            curves["Measured, less its offset"] = "corrected_hot_spot_c"
        yield charts.lines(
            f"The {name} on the first held-out days",
            shown["time"],
            {curve: shown[column] for curve, column in curves.items()},
            "°C",
            dashed=["Nameplate"],
            note="Both models run on load and ambient alone, and never see a reading.",
        )
        read = series[error_k.notna()]
        parts = {"Fitted rows": ~read["held_out"], "Held out": read["held_out"]}
        errors_k = {part: np.where(rows, read[f"{target}_error_k"], np.nan) for part, rows in parts.items()}
        note = f"Above zero the model is too hot. Rows are held out from {moment(held_out['time'].iloc[0])}."
        yield charts.lines(f"Error in the {name}", read["time"], errors_k, "K", note=note)
        yield charts.scatter(
            f"Error in the {name} against load",
            read["load_pu"].abs(),
            errors_k,
            "K",
            x_label="Load, per unit",
            note="A slope or a step here is heating that the model lacks. Long data shows its largest errors.",
        )
    yield Text(
        "The calibrated transformer",
        "The intervals allow for errors that persist for days, and for the kept values being off by a usual amount. "
        "They hold for this model, and for the loads and seasons seen.",
        code=toml,
    )
