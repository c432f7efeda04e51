"""Time, memory and held-out accuracy of `train` on a real substation's year, and the models' speed beside Clause 7."""

import json
import tomllib
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import SHARED, best_s, publish, run_command, table
from synth import Clause7, Transformer
from synth.generators import generate_history
from synth.history import run_history
from trafolife import train
from training import load_model

DATA, UNIT = SHARED / "cases" / "stentaway-2019.csv", SHARED / "cases" / "transformer-3150kva.toml"
ANNEX_G = SHARED / "reference" / "thermal" / "annexg_peer_example.json"


def other_standards() -> list[dict[str, str]]:
    """Train on a synthetic year for the unit of Annex G's published example, and time each best model beside it."""
    unit, year, rows = json.loads(ANNEX_G.read_text(encoding="utf-8"))["transformer"], generate_history(seed=0), []
    for name in ("iec", "annex-g"):
        result = train(None, unit, model=name, track=False)
        best = result.summary["best"]
        scores, model = result.summary["models"] | result.summary["baselines"], result.models[best]
        timed = {f"{one}, ms": result.models[one] for one in ("anfis", "mlp")}
        rows.append(
            {
                "Labels": name,
                "Best": best,
                "R²": f"{scores[best]['r2']:.5f}",
                "Total error, %": f"{scores[best]['total_error_pct']:+.2f}",
                "Linear baseline's R²": f"{scores['linear']['r2']:.5f}",
                **{
                    heading: f"{1000 * best_s(partial(run_history, one, year)):.1f}"
                    for heading, one in {"Best, ms": model, **timed, "Physics, ms": model.physics}.items()
                },
            }
        )
    return rows


def main() -> None:
    physics = Clause7(Transformer.from_mapping(tomllib.loads(UNIT.read_text(encoding="utf-8"))))
    with TemporaryDirectory() as folder:
        process = run_command("train", DATA, "-t", UNIT, "--out", folder)
        models = {name: load_model(Path(folder, "models", name)) for name in process.summary["models"]}

    year = generate_history(seed=0)
    year_ms = {
        name: f"{1000 * best_s(partial(run_history, model, year)):.1f}"
        for name, model in {**models, "clause7": physics}.items()
    }
    rows = [
        {
            "Model": name + " (best)" * (name == process.summary["best"]),
            "R²": f"{scores['r2']:.6f}",
            "Total error, %": f"{scores['total_error_pct']:+.2f}",
            "RMSE, K": f"{scores['rmse_k']:.3f}",
            "Validation RMSE, K": f"{scores['validation_rmse_k']:.3f}",
            "8,760 steps, ms": year_ms.get(name, ""),
        }
        for name, scores in (process.summary["models"] | process.summary["baselines"]).items()
    ]
    publish(
        "train",
        f"`trafolife train {DATA.name} -t {UNIT.name} --out DIR` on {process.summary['rows']:,} half-hourly rows took "
        f"{process.wall_s:.0f} s and {process.peak_mb:,.0f} MB as a whole process, which includes creating the MLflow "
        "store. The scores are against Clause 7 on the last 25 % of the year, with seed 0. R² and the total are of "
        "loss of life. The last column is the best of five simulations of an hourly year. "
        "Repeat with `python -m benchmarks.train`.",
        table([*rows, {"Model": "clause7", "8,760 steps, ms": year_ms["clause7"]}]),
        "With the other standards as labels, on the default synthetic year and the 52 MVA unit of Annex G's published "
        "example. The times are again of an hourly year.",
        table(other_standards()),
    )


if __name__ == "__main__":
    main()
