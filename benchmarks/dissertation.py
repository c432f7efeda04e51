"""Table 2.2 of Mahoor's dissertation in its own setting, and our ANFIS beside the package anfis-toolbox."""

import time
from collections import defaultdict
from functools import partial
from importlib.metadata import version

import anfis_toolbox
import numpy as np
from scipy.signal import lfilter
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.metrics import mean_squared_error, r2_score
from sklearn.preprocessing import StandardScaler

from benchmarks.harness import publish, table
from estimators import ANFISRegressor, KalmanFusion, OWAFusion, PerceptronRegressor, RBFRegressor
from synth import Clause7, Transformer
from synth.generators import generate_history

SEEDS = range(5)
HOURS = 8760
PUBLISHED_R2 = {"ANFIS": "0.96", "RBF": "0.89", "OWA": "0.97", "Kalman, as published": "0.99"}
FUSIONS = ("OWA", "Kalman", "Kalman, as published")
# Table 2.1. The winding time constant is assumed, and does not matter over an hour.
UNIT = Transformer(
    rated_kva=1000,
    cooling="ONAN",
    loss_ratio=7.43,
    top_oil_rise_k=53.9,
    hot_spot_gradient_k=17.6,
    oil_time_constant_min=408,
)


def three_years(seed):
    """Return the inputs and the loss of life [%] by year. As in (2.8), each hour starts from a steady state."""
    history, model = generate_history(days=3 * 365, seed=seed), Clause7(UNIT)
    load_pu, ambient_c = history.load_pu, history.ambient_c
    previous_pu = np.append(load_pu[0], load_pu[:-1])
    run = model.simulate(load_pu[:, None], ambient_c[:, None], 60, model.steady_state(previous_pu, ambient_c))
    inputs = np.column_stack([load_pu, previous_pu, ambient_c])
    return inputs.reshape(3, HOURS, 3), (100 * run.aged_h / UNIT.normal_life_h).reshape(3, HOURS)


def published_kalman(tune_sources, tune_target, sources):
    """The filter of section 2.3.2.3 (A = H = 1, B = 0) at its settled gain, with Q and E from the tuning year."""
    precisions = 1 / np.mean(np.square(tune_sources - tune_target[:, None]), axis=0)
    noise, process = 1 / precisions.sum(), np.var(np.diff(tune_target))
    gain = 2 / (1 + np.sqrt(1 + 4 * noise / process))
    readings = noise * sources @ precisions
    return lfilter([gain], [1, gain - 1], readings - readings[0]) + readings[0]


def estimates(inputs, loss_pct, seed):
    models = {
        "ANFIS": ANFISRegressor(random_state=seed),
        "RBF": RBFRegressor(random_state=seed),
        "MLP": PerceptronRegressor(random_state=seed),
        "Linear (baseline)": LinearRegression(),
        "Gradient boosting (baseline)": TransformedTargetRegressor(
            HistGradientBoostingRegressor(random_state=seed), transformer=StandardScaler()
        ),
    }
    found = {name: model.fit(inputs[0], loss_pct[0]).predict(inputs[2]) for name, model in models.items()}
    tune, test = (np.column_stack([models[name].predict(year) for name in ("ANFIS", "RBF")]) for year in inputs[1:])
    found["OWA"] = OWAFusion(random_state=seed).fit(tune, loss_pct[1]).predict(test)
    found["Kalman"] = KalmanFusion().fit(tune, loss_pct[1]).predict(test)
    found["Kalman, as published"] = published_kalman(tune, loss_pct[1], test)
    return dict(sorted(found.items(), key=lambda item: "baseline" in item[0]))


def spread(values, form):
    return f"{np.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def fusion_rows():
    r2, mse = defaultdict(list), defaultdict(list)
    for seed in SEEDS:
        inputs, loss_pct = three_years(seed)
        for name, estimate in estimates(inputs, loss_pct, seed).items():
            r2[name].append(r2_score(loss_pct[2], estimate))
            mse[name].append(mean_squared_error(loss_pct[2], estimate))
    ratios = {name: np.array(mse[name]) / np.minimum(mse["ANFIS"], mse["RBF"]) for name in FUSIONS}
    return [
        {
            "Model": name,
            "Published R²": PUBLISHED_R2.get(name, ""),
            "R²": spread(r2[name], ".4f"),
            "MSE, %²": f"{np.median(mse[name]):.1e}",
            "MSE over its better source's": spread(ratios[name], ".2f") if name in ratios else "",
            "Seeds where it beats both": f"{(ratios[name] < 1).sum()} of {len(SEEDS)}" if name in ratios else "",
        }
        for name in r2
    ]


def peer_rows():
    makers = {
        "trafolife, grid": partial(ANFISRegressor, partition="grid", n_memberships=2, n_epochs=20),
        "trafolife, clusters (default)": partial(ANFISRegressor, n_rules=8, n_epochs=20),
        f"anfis-toolbox {version('anfis-toolbox')}, grid": partial(anfis_toolbox.ANFISRegressor, n_mfs=2, epochs=20),
    }
    results = defaultdict(list)
    for seed in SEEDS:
        inputs, loss_pct = three_years(seed)
        inputs = (inputs - inputs[0].mean(axis=0)) / inputs[0].std(axis=0)
        target = (loss_pct - loss_pct[0].mean()) / loss_pct[0].std()
        for name, make in makers.items():
            start = time.process_time()
            model = make(random_state=seed).fit(inputs[0], target[0])
            fitted = time.process_time()
            estimate = model.predict(inputs[2])
            results[name].append((r2_score(target[2], estimate), fitted - start, time.process_time() - fitted))
    return [
        {
            "ANFIS": name,
            "R²": spread([run[0] for run in runs], ".4f"),
            "Fit, s": f"{np.median(runs, axis=0)[1]:.2f}",
            "Predict a year, ms": f"{1000 * np.median(runs, axis=0)[2]:.1f}",
        }
        for name, runs in results.items()
    ]


def verdict(rows):
    wins = {row["Model"]: row["Seeds where it beats both"] for row in rows if row["Model"] in FUSIONS}
    helpful = [name for name, text in wins.items() if int(text.split()[0]) > len(SEEDS) / 2]
    if helpful:
        return f"Fusion helps here: {' and '.join(helpful)} beat both sources in most seeds."
    return "Fusion does not help here: in most seeds, each fusion is no better than the better of its two sources."


def main() -> None:
    rows = fusion_rows()
    publish(
        "dissertation",
        "Section 2.3 of Mahoor's dissertation: an hour's load, the load before it and the ambient go in, and the "
        "hour's loss of life by its equations 2.8 to 2.11 comes out. Its data is not published, so each of five seeds "
        "has three synthetic years of homes in a mild climate, peaking at 1 pu. The first fits the models at their "
        "default settings, the second tunes the fusions of ANFIS and RBF, and the third is scored. Figures are the "
        "median, with the range. The published R² are on other data, so only their order can be compared. "
        "Repeat with `python -m benchmarks.dissertation`.",
        table(rows),
        verdict(rows),
        "On the same years, standardised, each ANFIS has eight Gaussian rules and 20 epochs of hybrid training, and "
        "its other settings at their defaults. Times are CPU times, without imports.",
        table(peer_rows()),
    )


if __name__ == "__main__":
    main()
