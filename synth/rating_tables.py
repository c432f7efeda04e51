"""Ratings for a control room: the continuous one, and emergency ones after the usual load, by month and by ambient."""

from dataclasses import replace

import numpy as np
import pandas as pd

from synth.arrays import Bools, Floats
from synth.history import History, as_at_peak
from synth.limits import loading_limits, standard_of
from synth.paper import bubble_inception_c
from synth.rating import RatingLimits, steady_rating, with_top_oil
from synth.thermal.protocol import ThermalModel, ThermalRun

DURATIONS_MIN = {"15min": 15, "30min": 30, "1h": 60, "2h": 120, "4h": 240, "8h": 480, "24h": 1440}
SHORT_EMERGENCY_MIN, DAY_MIN = 30, 1440
AMBIENT_STEP_K, USUAL_AMBIENTS_C = 5, (-10, 40)
HALVINGS = 14
# Temperatures are looked at every minute while the winding may overshoot, and then less often.
LOOKS_MIN = np.concatenate([np.arange(1.0, 60), np.arange(60.0, 240, 5), np.arange(240.0, DAY_MIN + 1, 30)])


def emergency_limits(model: ThermalModel) -> dict[str, RatingLimits]:
    """Return the limits of the `long_emergency` and the `short_emergency`, under any known bubble temperature."""
    unit = model.transformer
    loadings = loading_limits(unit)[standard_of(model)]
    knows_bubbles = unit.paper_moisture_pct is not None or unit.limits.bubble_c is not None
    bubble_c = bubble_inception_c(unit) if knows_bubbles else np.inf
    usual = {"top_oil_c": np.inf, "load_pu": loadings["short_emergency"]["load_pu"], "ageing": np.inf}
    limits = {name: RatingLimits(**usual | loadings[name]) for name in ("long_emergency", "short_emergency")}
    return {name: replace(one, hot_spot_c=min(one.hot_spot_c, bubble_c)) for name, one in limits.items()}


def rating_tables(
    model: ThermalModel, history: History, limits: RatingLimits, parallel: int | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the ratings of each month in the history, and those of ambients in steps of 5 K.

    A month has the mean of its days' highest air temperatures, and its usual load is the mean of its days' peaks. The
    table by ambient has the highest of those usual loads. `parallel` like units share the load, and one may be lost.
    """
    # A row that ends at midnight belongs to the day before.
    days = pd.DatetimeIndex(history.time.tz_localize(None) - pd.Timedelta(seconds=1)).normalize()
    peaks = pd.DataFrame({"ambient_c": history.ambient_c, "usual_load_pu": np.abs(history.load_pu)}).groupby(days).max()
    by_month = peaks.groupby(pd.DatetimeIndex(peaks.index).month.rename("month"))
    months = by_month.mean().round({"ambient_c": 1, "usual_load_pu": 3})
    months["peak_load_pu"] = by_month["usual_load_pu"].max().round(3)

    low_c, high_c = min(history.ambient_c.min(), USUAL_AMBIENTS_C[0]), max(history.ambient_c.max(), USUAL_AMBIENTS_C[1])
    grid_c = AMBIENT_STEP_K * np.arange(np.floor(low_c / AMBIENT_STEP_K), np.ceil(high_c / AMBIENT_STEP_K) + 1)
    ambients = pd.DataFrame({"ambient_c": grid_c, **months[["usual_load_pu", "peak_load_pu"]].max().to_dict()})

    rows = pd.concat([months, ambients], ignore_index=True)
    rows = rows.join(_ratings(as_at_peak(model, history), rows, limits, parallel))
    return rows[: len(months)].set_index(months.index).reset_index(), rows[len(months) :].reset_index(drop=True)


def _ratings(model: ThermalModel, rows: pd.DataFrame, limits: RatingLimits, parallel: int | None) -> pd.DataFrame:
    unit, emergencies = model.transformer, emergency_limits(model)
    ambient_c, usual_pu, peak_pu = rows[["ambient_c", "usual_load_pu", "peak_load_pu"]].to_numpy().T
    overload = _Overload(model, usual_pu, ambient_c)

    continuous = [steady_rating(model, air_c, limits) for air_c in ambient_c]
    found = {
        "continuous": (np.array([one.value for one in continuous]), np.array([one.binding_limit for one in continuous]))
    }
    for name, minutes in DURATIONS_MIN.items():
        kind = "short_emergency" if minutes <= SHORT_EMERGENCY_MIN else "long_emergency"
        found[f"emergency_{name}"] = overload.rating(minutes, emergencies[kind])

    bases = {"kva": unit.power_base_kva} | ({"a": unit.rated_a} if unit.rated_a and not unit.winding else {})
    # Rounded down, so that a printed rating is within the limits too.
    columns = {f"{name}_pu": np.floor(1000 * load_pu + 1e-6) / 1000 for name, (load_pu, _) in found.items()}
    for suffix, base in {} if unit.winding else bases.items():
        columns |= {f"{name}_{suffix}": np.floor(10 * base * columns[f"{name}_pu"] + 1e-6) / 10 for name in found}
    if parallel:
        outage_pu = (peak_pu * parallel / (parallel - 1)).round(3)
        columns["outage_load_pu"] = outage_pu
        columns["outage_minutes"] = np.maximum(
            overload.minutes(outage_pu, DAY_MIN, emergencies["long_emergency"]),
            overload.minutes(outage_pu, SHORT_EMERGENCY_MIN, emergencies["short_emergency"]),
        )
        columns["firm_load_pu"] = np.floor(1000 * columns["emergency_24h_pu"] * (parallel - 1) / parallel + 1e-6) / 1000
    return pd.DataFrame(columns | {f"{name}_limit": binding for name, (_, binding) in found.items()})


class _Overload:
    """A batch of constant loads, each after its own steady load and in its own air."""

    def __init__(self, model: ThermalModel, before_pu: Floats, ambient_c: Floats) -> None:
        self._model, self._ambient_c = model, ambient_c
        self._states = {one is model: one.steady_state(before_pu, ambient_c) for one in (model.physics, model)}

    def rating(self, minutes: int, limits: RatingLimits) -> tuple[Floats, np.ndarray]:
        """Return the highest loads that may last this long, by bisection, and the limit that binds each."""
        looks_min = LOOKS_MIN[minutes >= LOOKS_MIN]
        if self._model.transformer.options.method == "difference":
            looks_min = np.arange(1.0, minutes + 1)
        low, high = np.zeros(len(self._ambient_c)), np.full(len(self._ambient_c), limits.load_pu)
        binding, trial = np.full(len(low), "load", dtype=object), high
        for _ in range(HALVINGS + 1):
            hot_spot, top_oil = (past.any(axis=-1) for past in self._past(trial, looks_min, limits))
            passes = hot_spot | top_oil
            binding[passes] = np.where(hot_spot, "hot_spot", "top_oil")[passes]
            low, high = np.where(passes, low, trial), np.where(passes, trial, high)
            if (low == high).all():
                break
            trial = (low + high) / 2
        return low, binding

    def minutes(self, load_pu: Floats, longest_min: int, limits: RatingLimits) -> np.ndarray:
        """Return the whole minutes for which each load may last."""
        hot_spot, top_oil = self._past(load_pu, np.arange(1.0, longest_min + 1), limits)
        past = hot_spot | top_oil | (load_pu > limits.load_pu + 1e-9)[:, None]
        return np.where(past.any(axis=-1), past.argmax(axis=-1), longest_min)

    def _past(self, load_pu: Floats, looks_min: Floats, limits: RatingLimits) -> tuple[Bools, Bools]:
        loads_pu, step_min = np.repeat(load_pu[:, None], len(looks_min), axis=1), np.diff(looks_min, prepend=0)

        def simulate(one: ThermalModel) -> ThermalRun:
            return one.simulate(loads_pu, self._ambient_c[:, None], step_min, self._states[one is self._model])

        run = with_top_oil(self._model, simulate)
        top_oil_c = np.full_like(loads_pu, -np.inf) if run.top_oil_c is None else run.top_oil_c
        return run.hot_spot_c > limits.hot_spot_c, top_oil_c > limits.top_oil_c
