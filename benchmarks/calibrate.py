"""Calibration on synthetic and real data, learning from a real sensor, and how soon a cooling fault is flagged."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import SHARED, publish, run_command, table
from estimators import KalmanMonitor, ThermalCalibrator
from synth import Clause7
from synth.generators import generate_history
from tests.estimators.sensors import NAMEPLATE, OIL, WINDING, sensed, steps, true_unit, with_fault

DATA = SHARED / "data" / "transformer" / "tr1_220kv_15min.csv"
COLUMNS = ("load=corriente_carga", "ambient=temperatura_ambiente", "top_oil=temperatura_aceite")
SEEDS = range(20)


def recovery_rows():
    cases = {
        "steps": lambda seed: sensed(steps(60, 5, seed), missing=0.1, spikes=0.02, seed=seed),
        "homes": lambda seed: sensed(generate_history(days=90, step_min=15, seed=seed), wander_k=1, seed=seed),
    }
    rows = {key: {"Parameter": key} for key in OIL | WINDING}
    for case, make in cases.items():
        fits = [ThermalCalibrator().fit(make(seed), Clause7(NAMEPLATE)).estimates_ for seed in SEEDS]
        for key, true in (OIL | WINDING).items():
            found = [fit[key] for fit in fits if fit[key].low is not None]
            errors_pct = [100 * abs(one.value / true - 1) for one in found]
            covered = sum(one.low <= true <= one.high for one in found)
            rows[key][f"{case}: error, %"] = f"{np.median(errors_pct):.1f} ({max(errors_pct):.1f})" if found else "–"
            rows[key][f"{case}: covered / fitted"] = f"{covered} / {len(found)}"
    return list(rows.values())


def real_transformer():
    with TemporaryDirectory() as folder:
        unit = Path(folder, "unit.toml")
        unit.write_text('rated_kva = 40000\nrated_current_a = 1050\ncooling = "ONAN"\n', encoding="utf-8")
        reading = [word for column in COLUMNS for word in ("--col", column)]
        arguments = DATA, "-t", unit, *reading, "--unit", "load=a", "--target", "top_oil", "--no-track"
        return run_command("calibrate", *arguments), run_command("train", *arguments)


def fault_rows():
    model, rows = Clause7(true_unit()), []
    for step_min, every, noise_k in ((15, 1, 1), (60, 1, 1), (60, 1, 2), (60, 4, 1)):
        delays_h, false_flags = [], 0
        for seed in SEEDS:
            year = generate_history(step_min=step_min, seed=seed)
            read_c = sensed(year, noise_k=noise_k, wander_k=0.5, missing=0.2, spikes=0.01, seed=seed).measured
            year = replace(
                year, measured={"top_oil_c": np.where(np.arange(len(year)) % every, np.nan, read_c["top_oil_c"])}
            )
            false_flags += KalmanMonitor(model).run(year)["running_hot"].any()
            month, fault = year[: len(year) // 12], len(year) // 24 + 5 * seed
            hot = KalmanMonitor(model).run(with_fault(month, fault))["running_hot"].to_numpy()[fault:]
            delays_h.append((hot.argmax() + 1) * step_min / 60 if hot.any() else np.inf)
        rows.append(
            {
                "Sensor": f"every {every * step_min} min, noise {noise_k} K",
                "Hours to the flag": f"{np.median(delays_h):.0f} ({max(delays_h):.0f})",
                "Healthy years flagged": f"{false_flags} of {len(SEEDS)}",
            }
        )
    return rows


def main() -> None:
    calibration, training = real_transformer()
    scores = training.summary["models"] | training.summary["baselines"]
    publish(
        "calibrate",
        "**Known parameters.** Both temperatures are read with 1 K of noise, and the fit starts from class defaults. "
        "`steps` is 60 days of random loads in 5-minute rows, with 10 % gaps and 2 % spikes. `homes` is 90 days of "
        "residential load in 15-minute rows, with a further 1 K of error that lasts a day. Errors are the median "
        f"(largest) over those of {len(SEEDS)} seeds in which the parameter was fitted; `covered` counts the 95 % "
        "intervals that hold the truth. Repeat with `python -m benchmarks.calibrate`.",
        table(recovery_rows()),
        f"**A real transformer.** {DATA.name} has no reliable nameplate, so 40 MVA, 1,050 A and ONAN are assumed. Its "
        "hot spot is calculated, and is not used. On the last 25 % of the rows, `calibrate` follows the top oil to "
        f"{calibration.summary['rmse_k']:.2f} K (RMSE) in a free run, and class defaults to "
        f"{calibration.summary['nameplate_rmse_k']:.1f} K. It took {calibration.wall_s:.1f} s as a whole process, and "
        f"`train --target top_oil` {training.wall_s:.0f} s. The mean error is the part that is a shift in level.",
        table(
            [
                {
                    "Model": name + " (best)" * (name == training.summary["best"]),
                    "RMSE, K": f"{one['rmse_k']:.2f}",
                    "Mean error, K": f"{one['bias_k']:+.2f}",
                    "Validation RMSE, K": f"{one['validation_rmse_k']:.2f}",
                }
                for name, one in scores.items()
            ]
        ),
        "**A cooling fault** adds 8 K to the top oil, building up over the oil's 5-hour time constant. The monitor has "
        "its default settings and the true physics. The sensor also has 20 % gaps, 1 % spikes and 0.5 K of error that "
        f"lasts a day. Hours are the median (largest) over {len(SEEDS)} seeds.",
        table(fault_rows()),
    )


if __name__ == "__main__":
    main()
