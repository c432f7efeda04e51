"""How far a model's temperatures and loss of life are from a reference."""

from dataclasses import replace

import numpy as np

from estimators.calibration.holdout import rms
from synth.thermal.protocol import ThermalRun

Scores = dict[str, float]

CONSTANT_BELOW = 1e-9  # spread over mean: what is left of a constant series after rounding


def score(run: ThermalRun, reference: ThermalRun, normal_life_h: float, target: str = "hot_spot") -> Scores:
    """Return `r2` and `mse` of loss of life per step [%], `total_error_pct` of its sum, and the target's errors [K].

    `total_error_pct` is positive where the model overstates the life used. `r2` is NaN if the reference is constant.
    Rows where the reference is NaN do not count.
    """
    error_k = getattr(run, f"{target}_c") - getattr(reference, f"{target}_c")
    known = ~np.isnan(error_k)
    loss_pct, true_loss_pct = (100 * one.aged_h[known] / normal_life_h for one in (run, reference))
    mse = np.mean(np.square(loss_pct - true_loss_pct))
    varies = true_loss_pct.std() > CONSTANT_BELOW * true_loss_pct.mean()
    return {
        "r2": float(1 - mse / true_loss_pct.var()) if varies else np.nan,
        "mse": float(mse),
        "rmse_k": rms(error_k),
        "bias_k": float(error_k[known].mean()),
        "max_error_k": float(np.abs(error_k[known]).max()),
        "total_error_pct": float(100 * (loss_pct.sum() / true_loss_pct.sum() - 1)),
    }


def run_rows(run: ThermalRun, rows: slice) -> ThermalRun:
    """Return the series of some rows of a run."""
    top_oil_c = None if run.top_oil_c is None else run.top_oil_c[rows]
    return replace(run, hot_spot_c=run.hot_spot_c[rows], aged_h=run.aged_h[rows], top_oil_c=top_oil_c)
