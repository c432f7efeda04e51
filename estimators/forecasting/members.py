"""The members of a forecast, and their fusion.

`ridge` is the linear forecast. The trees and the networks learn what it misses, each from all leads at once.
`chronos` forecasts the series on its own, and borrows the ridge's response to the weather.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.anfis.regressor import ANFISRegressor
from estimators.forecasting.drivers import AMBIENT, Weather, Weights, effect
from estimators.forecasting.linear import pooled_origins
from estimators.forecasting.past import Past
from estimators.forecasting.pretrained import pretrained_forecast
from estimators.forecasting.readings import filled
from estimators.forecasting.regression import spread
from estimators.forecasting.smoothing import latest_like, mean_of_last
from estimators.forecasting.week import WEEKDAY_OF_1970
from estimators.mlp import PerceptronRegressor
from estimators.owa import OWAFusion
from estimators.rbf import RBFRegressor
from estimators.trees import BoostedTrees
from synth.arrays import Floats, Ints

REGRESSORS: dict[str, tuple[Any, dict[str, Any], int]] = {
    "trees": (BoostedTrees, {}, 24_000),
    "anfis": (ANFISRegressor, {"n_rules": 4, "n_epochs": 3, "alpha": 0.03}, 8000),
    "rbf": (RBFRegressor, {"n_centres": 60, "alpha": 0.003}, 12_000),
    "mlp": (PerceptronRegressor, {"hidden_layer_sizes": (12,), "alpha": 100.0, "max_iter": 60}, 8000),
}
"""Each one's class and settings, and the most rows that it learns from."""
MEMBERS = ("ridge", *REGRESSORS, "chronos")
FEWEST_ROWS = 50
OUTLIER_PERCENTILE = 90
EQUAL_WEIGHTS_DAYS = 30  # weights found on few days are noisy, so equal ones count as this many more

Scores = dict[str, dict[str, float]]
"""By member: `mae` on held-out forecasts, and `weight` in the fusion."""


@dataclass(frozen=True)
class Ensemble:
    """One set of fitted members, applied to one history."""

    past: Past
    weights: Weights
    pretrained: str

    def fit_regressors(self, members: Collection[str], end: int) -> Weights:
        """Return the trees and networks among `members`, fitted on the steps before `end` and the weather that came."""
        if not (names := [name for name in members if name in REGRESSORS]):
            return {}
        origins = pooled_origins(self.past, self._leads, end)
        foreseen = self.past.drivers.foreseen(self.weights, origins)
        weather = self.past.drivers.observed(origins, foreseen)
        own, moved, inputs = self._linear(origins, weather, foreseen)
        misses = (self.past.series.outcomes(origins, self._leads) - own - moved).ravel()
        known = np.flatnonzero(np.isfinite(misses))
        if len(known) < FEWEST_ROWS:
            return {}
        features, fitted = self._features(origins, weather, inputs), {}
        cap = np.percentile(np.abs(misses[known]), OUTLIER_PERCENTILE)
        for name in names:
            kind, settings, most_rows = REGRESSORS[name]
            rows = spread(known, most_rows)
            fitted[name] = kind(**settings, random_state=0).fit(features[rows], misses[rows].clip(-cap, cap))
        return fitted | {"bounds": np.stack([features.min(axis=0), features.max(axis=0)])}

    def forecasts(self, members: Collection[str], origins: Ints, weather: Weather, foreseen: Weather) -> Floats:
        """Return `(origins, leads, members)`, given this weather."""
        own, moved, inputs = self._linear(origins, weather, foreseen)
        forecasts = dict.fromkeys(members, own + moved)
        if learned := [name for name in members if name in self.weights]:
            features = self._features(origins, weather, inputs).clip(*self.weights["bounds"])
            for name in learned:
                forecasts[name] = own + moved + self.weights[name].predict(features).reshape(own.shape)
        if "chronos" in members:
            forecasts["chronos"] = moved + pretrained_forecast(
                self.pretrained, self.past.series.values, origins, self._leads
            )
        return np.stack(list(forecasts.values()), axis=-1)

    def fused(self, scores: Scores, origins: Ints, weather: Weather, foreseen: Weather) -> Floats:
        shares = {name: one["weight"] for name, one in scores.items()}
        return self.forecasts(shares, origins, weather, foreseen) @ np.array(list(shares.values()))

    def fit_fusion(self, members: Collection[str], origins: Ints, steps: int, *, weather_is_known: bool) -> Scores:
        """Weigh the members by their forecasts from these held-out origins, or equally if there are none."""
        if not len(origins):
            return {name: {"mae": float("nan"), "weight": 1 / len(members)} for name in members}
        foreseen = self.past.drivers.foreseen(self.weights, origins)
        weather = self.past.drivers.observed(origins, foreseen) if weather_is_known else foreseen
        outcomes = self.past.series.outcomes(origins, steps)
        errors = (self.forecasts(members, origins, weather, foreseen)[:, :steps] - outcomes[..., None])[
            np.isfinite(outcomes)
        ]
        shares = np.ones(1)
        if len(members) > 1:
            # The fusion minimises the squared error, so a few odd steps would decide it. They are scaled down.
            size = np.abs(errors).mean(axis=1, keepdims=True) + 1e-12
            tamed = errors * np.sqrt(np.minimum(np.median(size) / size, 1))
            fusion = OWAFusion(population_size=16, n_generations=6 * len(members), random_state=0)
            found = fusion.fit(tamed, np.zeros(len(tamed))).weights_
            shares = (len(origins) * found + EQUAL_WEIGHTS_DAYS / len(members)) / (len(origins) + EQUAL_WEIGHTS_DAYS)
        return {
            name: {"mae": float(mae), "weight": float(share)}
            for name, mae, share in zip(members, np.abs(errors).mean(axis=0), shares, strict=True)
        }

    def errors(self, scores: Scores, origins: Ints, given: Collection[str]) -> Floats:
        """Return `(origins, series, leads)`: the series' errors less what the weather explains, then the weather's.

        The members are told the weather that came for the names in `given`, as a weather forecast would tell them.
        """
        drivers = self.past.drivers
        foreseen = drivers.foreseen(self.weights, origins)
        came = drivers.observed(origins, foreseen)
        told = foreseen | {name: came[name] for name in given}
        forecast = self.fused(scores, origins, told, foreseen) + drivers.shift(self.weights, came, told)
        errors = [
            self.past.series.outcomes(origins, self._leads) - forecast,
            *(came[name] - foreseen[name] for name in came),
        ]
        return np.apply_along_axis(filled, -1, np.stack(errors, axis=1))

    @property
    def _leads(self) -> int:
        return len(self.weights["series"])

    def _linear(
        self, origins: Ints, weather: Weather, foreseen: Weather
    ) -> tuple[Floats, Floats | float, dict[str, Floats]]:
        inputs = self.past.drivers.inputs(self.weights, origins, weather, foreseen)
        return self.past.own_forecast(self.weights, origins), effect(self.weights, inputs), inputs

    def _features(self, origins: Ints, weather: Weather, inputs: Mapping[str, Floats]) -> Floats:
        """Return a row for each origin and lead. The level is left out, as a tree could not follow a new one."""
        series = self.past.series
        start, leads = np.broadcast_arrays(origins[:, None], np.arange(1, self._leads + 1))
        day = series.day[start] + (leads - 0.5) / series.per_day
        columns = [leads, day % 1, np.cos(2 * np.pi * day), (np.floor(day) + WEEKDAY_OF_1970) % 7]
        blocks = [series.context(start, leads)]
        for name, values in weather.items():
            before = self.past.drivers.values[name]
            columns += [values, values - before[latest_like(start, leads, series.per_day)]]
            if name == AMBIENT:
                columns.append(values - mean_of_last(before, series.per_day)[start])
            blocks.append(inputs[name][..., :: 3 if name == AMBIENT else 1])  # without the heating and cooling degrees
        features = np.concatenate([np.stack(columns, axis=-1), *blocks], axis=-1)
        return np.nan_to_num(features.reshape(-1, features.shape[-1]), copy=False)
