from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import trafolife
from estimators import RBFRegressor, ThermalSurrogate
from synth import Clause7
from synth.generators import generate_history
from tests.support import cli, cli_json
from tests.trafolife.networks import write_case

WASHER = {
    "name": "washer",
    "profile_kw": [2, 0.5],
    "profile_step_min": 60,
    "probability": 0.5,
    "ready_h": [18, 20],
    "due_h": [30, 32],
}


def market_case(**keys):
    usual = {
        "rated_kva": 100,
        "start": "2025-07-15 12:00",
        "step_min": 60,
        "households": {"count": 60},
        "weather": {"ambient_c": 30},
        "vehicles": {"wear_per_mwh": 0, "driving": {"arrival_sd_h": 1}},
        "appliance": WASHER,
        "supply": {"constant": 40, "linear": 0.5},
    }
    return write_case(**usual | keys)


def run(case, strategies=None, **how):
    return trafolife.dsm_market(case, strategies=strategies, track=False, **how)


def test_the_example_shows_the_rebound_and_real_time_cuts_the_peak():
    summary = cli_json(
        "dsm", "market", trafolife.example("market"), "--strategy", "flat,time-of-use,real_time", "--no-track"
    )
    flat, time_of_use, real_time = summary["strategies"].values()
    assert (summary["homes"], summary["vehicles"]) == (1141, 670)
    assert time_of_use["peak_kw"] > 1.5 * flat["peak_kw"]
    assert real_time["peak_kw"] < 0.35 * flat["peak_kw"]
    served_kwh = [each["energy_kwh"] - each["loss_kwh"] for each in (flat, time_of_use, real_time)]
    assert_allclose(served_kwh, served_kwh[0], rtol=1e-9)
    for each in (flat, time_of_use, real_time):
        assert not any(each[key] for key in ("unserved_kwh", "late_appliances", "over_connection_kvah"))


def test_each_strategy_does_what_it_is_for():
    result = run(
        market_case(supply={"constant": 40, "linear": 0.5, "square": 0.01}, households={"count": 60, "mean_kw": 1.5})
    )
    found, series = result.summary["strategies"], result.series
    assert found["real_time"]["cost"] < found["flat"]["cost"]
    assert found["real_time_v2g"]["fed_back_kwh"] > 0 == found["real_time"]["fed_back_kwh"]
    assert found["real_time_v2g"]["peak_kw"] < found["real_time"]["peak_kw"]
    assert not any(each["short_vehicles"] or each["late_appliances"] for each in found.values())
    assert series["time"][series["time_of_use_kw"].idxmax()].hour == 1
    for name in found:
        parts_kw = sum(series[f"{name}_{part}_kw"] for part in ("appliance", "vehicle", "loss"))
        assert_allclose(series[f"{name}_kw"], series["household_kw"] + parts_kw)
    # The price is on the supply curve, but for the jump of the one home that would not fit under it.
    assert_allclose(series["real_time_price_per_mwh"], series["real_time_marginal_cost_per_mwh"], rtol=0.15)
    assert (series["real_time_price_per_mwh"] >= series["real_time_marginal_cost_per_mwh"] - 1e-6).all()

    result.write("out")
    assert "Costs by kind of load" in Path("out/report.html").read_text(encoding="utf-8")


def test_ageing_in_the_price_spares_the_transformer_where_the_supply_curve_would_not(transformer):
    case = market_case(supply={"constant": 80, "linear": 0.001})
    plain, priced = run(case, "real_time,real_time_ageing").summary["strategies"].values()
    assert priced["aged_h"] < 0.9 * plain["aged_h"]

    history = generate_history(days=90, profile="steps", climate="warm", start="2025-06-01", seed=0)
    surrogate = ThermalSurrogate(RBFRegressor(random_state=0), name="rbf").fit(history, Clause7(transformer))
    steered = run(case, "real_time_ageing", model=surrogate).summary
    assert (steered["model"], steered["replay_model"]) == ("rbf", "clause7")
    assert steered["strategies"]["real_time_ageing"]["aged_h"] == pytest.approx(priced["aged_h"], rel=0.2)


def test_a_seed_repeats_and_another_differs():
    first, again, other = (run(market_case(), "real_time", seed=seed).series for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not np.allclose(first["real_time_kw"], other["real_time_kw"])


def test_homes_with_nothing_to_move_behave_alike_under_every_price():
    transformer = {"rated_kva": 100, "cooling": "ONAN"}
    summary = run(market_case(vehicles=None, appliance=None, transformer=transformer), model="iec").summary
    assert len({each["cost"] for each in summary["strategies"].values()}) == 1
    assert "real_time_ageing is left out" in summary["warnings"][0]


def test_a_connection_too_small_is_reported():
    summary = run(market_case(households={"count": 60, "connection_kva": 1.5}), "flat").summary
    assert summary["strategies"]["flat"]["unserved_kwh"] > 0
    assert all(any(words in each for each in summary["warnings"]) for words in ("vehicles short", "no start within"))


def test_recorded_sessions_are_charged():
    rows = [f"2025-07-{day:02} 19:00,2025-07-{day + 1:02} 07:00,12" for day in range(1, 20)]
    Path("sessions.csv").write_text("\n".join(["arrival,departure,energy_kwh", *rows]))
    series = run(market_case(vehicles={"sessions": "sessions.csv", "share": 0.5}), "time_of_use").series
    assert_allclose(series["time_of_use_vehicle_kw"][12:16], [0, 30 * 7.4, 30 * 4.6, 0], atol=0.1 * 30 * 7.4)
    assert series["time_of_use_vehicle_kw"].sum() == pytest.approx(30 * 12)


@pytest.mark.parametrize(
    ("keys", "flags", "message"),
    [
        ({"supply": None}, [], "'supply' is missing"),
        ({"supply": {"constant": 40, "linear": -1}}, [], "no market clears"),
        ({"appliance": WASHER | {"due_h": [6, 8]}}, [], "the next day has 24 added"),
        ({"vehicles": {"cars_per_home": 2}}, [], "120 vehicles for 60 homes"),
        ({"start": "2025-07-15 12:20"}, [], "whole number of 60-minute steps"),
        ({"households": {"count": 20_000}, "days": 7, "step_min": 5}, [], "more than 4,000,000"),
        (
            {"households": {"count": 60, "mean_kw": 900}, "rated_kva": 50_000},
            [],
            "Under flat: The power flow does not converge",
        ),
        ({}, ["--strategy", "realtime"], "Did you mean 'real_time'?"),
    ],
)
def test_bad_input_is_explained(keys, flags, message):
    assert message in " ".join(cli("dsm", "market", market_case(**keys), *flags, "--no-track", status=2).stderr.split())
