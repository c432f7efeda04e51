"""Ranges, rating tables and years of replacement, against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synth import IEC, Clause7, InputError, Transformer, generate_history, run_history
from synth.ranges import likely_range, spread_of
from synth.rating import RatingLimits
from synth.rating_tables import DURATIONS_MIN, rating_tables
from synth.replacement import HORIZON_YEARS, Growth, replacement
from tests.synth.units import DRY, FANS, model

SMALL = {"rated_kva": 630, "cooling": "ONAN"}
LIMITS = RatingLimits(hot_spot_c=120, top_oil_c=105, load_pu=1.5, ageing=1)


@pytest.mark.parametrize(("equations", "keys"), [(Clause7, SMALL), (IEC, SMALL | {"rated_kva": 9000}), (Clause7, DRY)])
def test_the_range_holds_nine_in_ten_units_drawn_from_its_spread(equations, keys):
    nameplate, history = equations(Transformer(**keys)), generate_history(days=90, peak_pu=1.2, seed=3)
    likely, spread = likely_range(nameplate, history, run_history(nameplate, history)), spread_of(nameplate)
    draws = np.random.default_rng(0).standard_normal((400, len(spread.values)))
    runs = [run_history(equations(spread.unit_at(nameplate.transformer, one)), history) for one in draws]
    for truths, (low, high) in (
        (np.array([run.aged_h.sum() for run in runs]), likely.aged_h),
        (np.array([run.hot_spot_c.max() for run in runs]), likely.max_hot_spot_c),
    ):
        assert np.mean((low <= truths) & (truths <= high)) == pytest.approx(0.9, abs=0.045)  # three standard errors


def test_giving_the_named_key_narrows_the_range_most_and_a_full_report_leaves_none():
    history = generate_history(days=20, peak_pu=1.2, seed=3)

    def likely(**keys):
        thermal = Clause7(Transformer(**SMALL, **keys))
        return likely_range(thermal, history, run_history(thermal, history))

    values = spread_of(Clause7(Transformer(**SMALL))).values
    widths = {key: np.ptp(np.log(likely(**{key: value}).aged_h)) for key, value in values.items()}
    assert min(widths, key=widths.get) == likely().figures()["narrowed_most_by"]
    assert likely(**values) is None


@pytest.mark.parametrize("thermal", [model("clause7"), model("iec", fan_stage=FANS), model("annex-g")])
def test_each_emergency_rating_is_the_highest_load_that_keeps_its_limits(thermal):
    by_month, by_ambient = rating_tables(thermal, generate_history(days=40, peak_pu=0.9, seed=1), LIMITS, parallel=2)
    assert list(by_month["month"]) == [1, 2]
    assert set(np.diff(by_ambient["ambient_c"])) == {5}
    ieee = {"short": (180, 110, 2.0), "long": (140, 110, 2.0)}
    limits = {"short": (160, 115, 1.8), "long": (140, 115, 1.5)} if thermal.name == "iec" else ieee

    def keeps(row, load_pu, minutes, kind):
        start = thermal.steady_state(row["usual_load_pu"], row["ambient_c"])
        run = thermal.simulate(np.full(minutes, load_pu), row["ambient_c"], 1, start)
        return np.all(np.array([run.hot_spot_c.max(), run.top_oil_c.max(), load_pu]) <= np.add(limits[kind], 1e-6))

    for row in (by_month.iloc[0], by_ambient.iloc[-1]):
        for name, minutes in DURATIONS_MIN.items():
            rating_pu, kind = row[f"emergency_{name}_pu"], "short" if minutes <= 30 else "long"
            assert keeps(row, rating_pu, minutes, kind), name
            assert not keeps(row, rating_pu + 0.002, minutes, kind), name
        held, more = (thermal.simulate([row["continuous_pu"] + pu], row["ambient_c"], 60) for pu in (0, 0.002))
        assert held.aged_h[0] <= 1 < more.aged_h[0]
        assert row["outage_load_pu"] == pytest.approx(2 * row["peak_load_pu"])

        lasts = [
            sum(keeps(row, row["outage_load_pu"], minutes, kind) for minutes in range(1, longest + 1))
            for kind, longest in (("short", 30), ("long", int(row["outage_minutes"]) + 2))
        ]
        assert row["outage_minutes"] == max(lasts)


YEAR = generate_history(days=365, step_min=180, peak_pu=0.9, seed=2)


@settings(max_examples=15)
@given(st.floats(-1, 6), st.floats(0, 15), st.floats(0, 0.1), st.floats(0, 40))
def test_the_years_of_replacement_are_those_of_simulating_every_year(load_pct, heat_pump_kw, warming_k, age_years):
    thermal = Clause7(Transformer(**SMALL, age_years=age_years))
    used_h, limit_year, life_year = age_years * run_history(thermal, YEAR).aged_h.sum(), None, None
    for years in range(HORIZON_YEARS + 1):
        air_c = YEAR.ambient_c + years * warming_k
        load_pu = YEAR.load_pu * (1 + load_pct / 100) ** years
        load_pu += years * heat_pump_kw / 630 * np.maximum(15 - air_c, 0) / 20
        run = run_history(thermal, replace(YEAR, load_pu=load_pu, ambient_c=air_c))
        peaks = [run.hot_spot_c.max(), run.top_oil_c.max(), load_pu.max(), run.aged_h.sum() / 8760]
        used_h += run.aged_h.sum() if years else 0
        limit_year = limit_year or (2025 + years if np.any(np.greater(peaks, [120, 105, 1.5, 1])) else None)
        life_year = life_year or (2025 + years if used_h >= 180_000 else None)
    found = replacement(thermal, YEAR, LIMITS, Growth(load_pct, heat_pump_kw=heat_pump_kw, warming_k=warming_k))
    assert (found.limit_year, found.end_of_life_year) == (limit_year, life_year)


def test_chargers_add_their_peak_each_year():
    flat = replace(generate_history(days=7, step_min=60, seed=0), load_pu=np.full(168, 0.5))
    limits = RatingLimits(hot_spot_c=np.inf, top_oil_c=np.inf, load_pu=1.05, ageing=np.inf)
    found = replacement(Clause7(Transformer(**SMALL)), flat, limits, Growth(ev_kw=63))
    assert (found.limit_year, found.binding_limit) == (2031, "load")


@pytest.mark.parametrize("growth", [{"load_pct": 300}, {"warming_k": 3}, {"ev_kw": -1}, {"load_pct": np.nan}])
def test_an_implausible_growth_is_refused(growth):
    with pytest.raises(InputError):
        Growth(**growth)
