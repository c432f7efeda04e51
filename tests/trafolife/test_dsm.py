from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from synth import Clause7, Transformer
from tests.support import cli
from tests.trafolife.neighbourhoods import COMMANDS, TRAINED, real_keys, recorded, run, write_case

FIGURES = {"peak_kw", "aged_h", "max_hot_spot_c", "unserved_kwh"}
SUMMER = {"start": "2025-07-01", "days": 4, "step_min": 60, "tariff": {"typical_days": 1}}


def said(summary, text, kind="warnings"):
    return any(text in line for line in summary[kind])


def test_homes_sets_four_strategies_side_by_side():
    summary = run("homes", "--out", "out", initial={"load_pu": 0.5})
    series, homes, figures = pd.read_csv("out/series.csv"), pd.read_csv("out/homes.csv"), summary["strategies"]
    assert list(figures) == ["uncontrolled", "fair_share", "water_filling", "thermal"]
    assert figures["uncontrolled"]["peak_kw"] > 37.5 >= figures["water_filling"]["peak_kw"]
    assert (len(series), len(homes), len(summary["warnings"])) == (60, 20, 1)
    assert summary["warnings"][0].startswith("Under uncontrolled: The hot spot passed 120 °C")
    model = Clause7(Transformer(rated_kva=37.5, cooling="ONAN"))
    for name, each in figures.items():
        load_kw = series[f"{name}_kw"]
        replayed = model.simulate(load_kw / 37.5, -2.4, 15, model.steady_state(0.5, -2.4))
        assert each.keys() >= FIGURES
        assert each["aged_h"] == pytest.approx(replayed.aged_h.sum(), rel=1e-4)
        assert each["load_factor"] == pytest.approx(load_kw.mean() / load_kw.max(), rel=1e-4)


def test_a_seed_repeats_and_another_differs():
    first, again, other = (run("homes", "--seed", seed, hours=3) for seed in (1, 1, 2))
    assert first == again != other


def test_a_home_that_opts_out_is_never_curtailed():
    summary = run("homes", "--out", "out", transformer={"rated_kva": 20}, home=[{"number": 2, "opt_out": True}])
    energy_kwh = pd.read_csv("out/homes.csv").pivot(index="home", columns="strategy", values="energy_kwh")
    assert (energy_kwh.std(axis=1) < 1e-6).tolist() == [False, True, False, False, False]
    assert said(summary, "A fair share is 4 kW")


def test_a_trained_model_sets_the_cap_and_physics_gives_the_figures():
    keys = {"transformer": {"rated_kva": 22}, "limits": {"max_hot_spot_c": 80}, "hours": 6}
    exact, trained = run("homes", **keys), run("homes", "--model", TRAINED, **keys)
    assert (trained["model"], trained["replay_model"]) == ("owa", "clause7")
    assert trained["strategies"]["thermal"]["energy_kwh"] != exact["strategies"]["thermal"]["energy_kwh"]
    assert trained["strategies"]["water_filling"]["peak_kw"] == exact["strategies"]["water_filling"]["peak_kw"]
    assert said(trained, "passes its limit") == (trained["strategies"]["thermal"]["max_hot_spot_c"] > 80.05)


def test_the_published_table_is_the_tariff_that_was_replayed():
    summary = run("tariff", "--out", "out", **{**SUMMER, "tariff": {"typical_days": 2}})
    flat, clock, best = summary["strategies"].values()
    assert list(summary["strategies"]) == ["flat", "time_of_use", "hot_spot_tariff"]
    assert best["aged_h"] < clock["aged_h"] < flat["aged_h"]
    assert best["rebound_peak_kw"] <= best["peak_kw"] < flat["peak_kw"]
    assert best["energy_kwh"] + best["unserved_kwh"] == pytest.approx(flat["energy_kwh"])
    series = pd.read_csv("out/series.csv", parse_dates=["time"]).merge(pd.read_csv("out/tariff.csv"), on="day_type")
    clock_time = series["time"].dt.strftime("%H:%M")
    rows = series[(series["from"] <= clock_time) & (clock_time < series["to"])]
    assert len(rows) == 4 * 24
    assert_allclose(rows["price_per_mwh"], rows["hot_spot_tariff_price_per_mwh"], atol=0.006)


def test_demand_that_ignores_prices_keeps_the_flat_one():
    deaf = dict.fromkeys(["self_elasticity", "cross_elasticity", "off_peak_cross_elasticity"], 0)
    summary = run("tariff", "--out", "out", **{**SUMMER, "tariff": deaf})
    assert summary["strategies"]["hot_spot_tariff"] == summary["strategies"]["flat"]
    assert said(summary, "its price is flat")


@pytest.mark.parametrize("model", ["iec", TRAINED], ids=["iec", "trained"])
def test_a_tariff_is_designed_on_any_model(model):
    figures = run("tariff", "--model", model, **SUMMER)["strategies"]
    assert figures["hot_spot_tariff"]["aged_h"] < figures["flat"]["aged_h"] / 2


def test_a_nights_files_give_exactly_their_load():
    time = pd.date_range("2025-01-15 17:00", periods=15, freq="h")
    pd.DataFrame({"time": time, "home_1": np.arange(15) / 10, "home_2": 1.0}).to_csv("homes.csv", index=False)
    Path("ev.csv").write_text("arrival,departure,energy_kwh,max_kw\n2025-01-15 18:30,2025-01-16 07:00,10,4\n")
    keys = recorded("homes.csv", "ev.csv")
    keys["vehicles"] |= {"as_recorded": True, "share": None, "cars_per_home": None}
    run(
        "homes",
        "--out",
        "out",
        step_min=60,
        **keys,
        **{name: {"share": 0} for name in ("hvac", "water_heater", "dryer")},
    )
    assert_allclose(pd.read_csv("out/series.csv")["uncontrolled_kw"], np.arange(15) / 10 + 1 + [0, 2, 4, 4, *[0] * 11])


def test_a_column_of_solar_output_is_no_home():
    time = pd.date_range("2025-07-01", periods=24, freq="h")
    columns = {"time": time, "GC": 2.0, "GG": np.where(abs(time.hour - 12) < 5, 3.0, 0)}
    pd.DataFrame(columns).to_csv("homes.csv", index=False)
    summary = run("tariff", **recorded("homes.csv", None), solar=None, start=None, days=None)
    assert (summary["homes"], summary["days"], summary["strategies"]["flat"]["energy_kwh"]) == (1, 1, pytest.approx(48))
    assert said(summary, "'GG' looks like solar output")


def test_a_readers_remedy_is_given_as_keys_of_the_case():
    Path("ev.csv").write_text("arrival,departure\n2025-01-15 18:30,2025-01-16 07:00\n")
    case = write_case("homes", vehicles=recorded(None, "ev.csv")["vehicles"])
    assert '{file = "ev.csv", columns =' in " ".join(cli("dsm", "homes", case, status=2).stderr.split())


def test_homes_runs_on_real_profiles_and_sessions(shared):
    summary = run("homes", "--model", TRAINED, **real_keys(shared, "ieee", 20), transformer={"rated_kva": 100}, hours=8)
    figures = summary["strategies"]
    assert figures["uncontrolled"]["peak_kw"] > 100 >= figures["water_filling"]["peak_kw"]
    assert figures["water_filling"]["unserved_kwh"] < figures["fair_share"]["unserved_kwh"]
    assert said(summary, "relives the weeks", "assumptions")


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("homes", {"vehicle": {}}, "Did you mean 'vehicles'"),
        ("homes", {"hvac": {"comfort_c": 30}}, "comfort_c is the coldest"),
        ("homes", {"hvac": {"cop": [3, 2]}}, "lower end first"),
        ("homes", {"dryer": {"due_h": 1.5}}, "Count past midnight"),
        ("homes", {"priority": ["ev", "ev"]}, "twice"),
        ("homes", {"home": [{"number": 6}]}, "Give 1 to 5"),
        ("homes", {"start": "2025-01-15 17:10"}, "15-minute steps"),
        ("homes", {"hours": 9000}, "too many"),
        ("homes", {"households": {"profiles": "homes.csv"}}, "mean_kw has no effect"),
        ("homes", {"households": {"mean_kw": 900}}, "profiles in watts"),
        ("homes", recorded("nowhere.csv", None), "nowhere.csv"),
        ("homes", {"transformer": 5}, "transformer"),
        ("tariff", {"tz": "Oslo"}, "no time zone"),
        ("tariff", {"start": "2025-01-15 17:00"}, "whole days"),
        ("tariff", {"households": {"count": 5000}}, "Use longer steps"),
        ("tariff", {"tariff": {"flat_per_mwh": 400}}, "above max_average_per_mwh"),
        ("tariff", {"tariff": {"self_elasticity": 0.1}}, "self_elasticity"),
        ("sizing", {"step_min": 5, "days": 1}, "step_min of 10"),
    ],
)
def test_a_bad_case_is_refused_with_its_cause(name, changes, message):
    failed = cli(*COMMANDS[name], write_case(name, **changes), "--no-track", "--out", "out", status=2)
    assert message in " ".join(failed.stderr.split())
    assert not Path("out").exists()
