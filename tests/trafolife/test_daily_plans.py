"""`schedule` as an operator runs it: fleets, real files, sweeps, carried states and interrupted runs."""

import json
import shutil
from pathlib import Path
from threading import current_thread, main_thread

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.support import ROOT, cli, cli_json
from trafolife.jobs.schedule.job import schedule
from trafolife.jobs.schedule.journal import FileJournal

UNIT = 'transformer = { rated_kva = 20, cooling = "ONAN", replacement_cost = 4000 }\n'
STORE = '[[storage]]\nname = "store"\ncapacity_kwh = 30\ninitial_kwh = 10\nmax_kw = 9\n'
CARS = '[[ev_fleet]]\nname = "cars"\nsessions = "sessions.csv"\n'


def case(*tables, name="case", start="2025-07-15", steps=4, step="6h", tz=None):
    time = pd.date_range(start, periods=steps, freq=step, tz=tz)
    series = {"time": time, "price_per_mwh": 20 + 4 * time.hour, "load_kw": 12, "ambient_c": 25}
    pd.DataFrame(series).to_csv(f"{name}.csv", index=False)
    Path(f"{name}.toml").write_text("".join([f'series = "{name}.csv"\n', UNIT, *tables]), encoding="utf-8")
    return f"{name}.toml"


def sessions(*rows):
    Path("sessions.csv").write_text("\n".join(["arrival,departure,energy_kwh,max_kw", *rows]), encoding="utf-8")


def planned(*arguments):
    return cli_json("schedule", *arguments, "--no-track")


def refused(*arguments, status=2):
    return " ".join(cli("schedule", *arguments, "--no-track", status=status).stderr.split())


def test_garage_meets_its_optimum(shared):
    summary = planned(shared / "cases/ev-garage.toml")
    assert summary["status"] == "optimal"
    assert summary["total_cost"] == pytest.approx(78.284, rel=1e-4)
    assert summary["baselines"]["price_only"]["operating_cost"] == pytest.approx(70.367, rel=1e-4)


def test_depot_serves_each_session_and_its_week_starts_where_its_night_ended():
    shutil.copytree(ROOT / "trafolife/examples/ev-depot", "depot")
    night = planned("depot/case.toml", "--out", "night")
    assert night["total_cost"] < min(baseline["total_cost"] for baseline in night["baselines"].values())
    assert "Sessions of vans" in Path("night/report.html").read_text(encoding="utf-8")
    planned("depot/week.toml", "--start", "night", "--out", "week", "--ignore-ageing")
    cells = pd.concat(pd.read_csv(f"{run}/vans-sessions.csv") for run in ("night", "week"))
    assert_allclose(cells.groupby("session")["power_kw"].sum() / 2, pd.read_csv("depot/sessions.csv")["energy_kwh"])


def test_real_sessions_and_prices_over_a_clock_change(shared):
    lines = (shared / "data/messy/entsoe_prices_fr_2019.csv").read_text(encoding="utf-8").splitlines()
    days = [line for line in lines if line[1:11] in ("26.10.2019", "27.10.2019", "28.10.2019")]
    Path("prices.csv").write_text("\n".join([lines[0], *days]), encoding="utf-8")
    file = shared / "data/ev/norway_residential_sessions.csv"
    fleet = CARS.replace('"sessions.csv"', f"'{file}'\nmax_kw = 11")
    Path("case.toml").write_text(f'series = "prices.csv"\n{UNIT}{fleet}', encoding="utf-8")
    planned("case.toml", "--ambient", "5", "--ignore-ageing", "--out", "out")
    assert len(pd.read_csv("out/series.csv")) == 24 + 25 + 24
    published = pd.read_csv(file, sep=";", decimal=",", index_col="session_ID")
    inside = published[
        published[["Start_plugin", "End_plugout"]].apply(lambda c: c.str[:10] == "27.10.2019").all(axis=1)
    ]
    delivered_kwh = pd.read_csv("out/cars-sessions.csv").groupby("session")["power_kw"].sum()
    assert len(inside) > 5
    assert_allclose(delivered_kwh[inside.index], inside["El_kWh"], atol=1e-5)


def test_vehicle_that_cannot_be_served_exits_with_3_unless_best_effort():
    sessions("2025-07-15 06:00,2025-07-15 08:00,40,7")
    assert "'cars' is 26 kWh short" in refused(case(CARS, step="1h", steps=12), "--out", "out", status=3)
    assert not Path("out").exists()
    assert planned("case.toml", "--best-effort", "--out", "out")["unserved_kwh"] == pytest.approx(26, abs=1e-3)
    assert pd.read_csv("out/shortfalls.csv")["asset"].tolist() == ["cars"]
    assert "What the plan misses" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("tz", "day"), [(None, "2025-07-15"), ("Europe/Paris", "2025-10-25")])
def test_next_run_carries_on_from_any_day_of_the_last(tz, day):
    planned(case(STORE, start=day, steps=49, step="1h", tz=tz), "--out", "both")
    both = pd.read_csv("both/series.csv")
    planned(case(STORE, name="next", start=pd.Timestamp(day) + pd.Timedelta(days=1), steps=25, step="1h", tz=tz),
        "--start", "both", "--out", "next")  # fmt: skip
    rest = pd.read_csv("next/series.csv")
    assert rest["time"].tolist() == both["time"][24:].tolist()
    assert rest["store_kwh"][0] - rest["store_kw"][0] == pytest.approx(both["store_kwh"][23])
    assert_allclose(rest["hot_spot_c"][0], both["hot_spot_c"][24], atol=1)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2025-07-16", "2025-07-17", "but the series starts at 2025-07-16"),
        ("stored_kwh", "kwh", "no stored_kwh"),
        ('"stored_kwh": ', '"stored_kwh": 9', "where the case allows 0 to 30"),
        ("clause7", "iec", "none for clause7"),
        ("{", "", "is not JSON"),
    ],
)
def test_state_that_does_not_fit_is_refused(old, new, words):
    moment = {"assets": {"store": {"stored_kwh": 10, "direction": 0, "held_h": 1}}, "thermal": {"clause7": [60, 9, 25]}}
    text = json.dumps({"format": 1, "states": {"2025-07-16T00:00:00": {**moment, "grid_kw": 3}}})
    Path("state.json").write_text(text.replace(old, new), encoding="utf-8")
    assert words in refused(case(STORE, start="2025-07-16"), "--start", "state.json")


@pytest.fixture
def interrupted(monkeypatch):
    """Leave the progress of a run that was stopped after its second day of five, and return its case."""
    append = FileJournal.append

    def append_and_stop(journal, commit):
        append(journal, commit)
        if commit.days.stop == 2 and current_thread() is main_thread():  # the baselines have a thread of their own
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(FileJournal, "append", append_and_stop)
        with pytest.raises(KeyboardInterrupt):
            schedule(case(STORE, steps=20), progress="out", track=False)
    return "case.toml"


def resumed_after(summary):
    return [int(line.split("after day ")[1].split()[0]) for line in summary["assumptions"] if "Resumed" in line]


def test_interrupted_run_resumes_to_the_same_plan(interrupted):
    summary = planned(interrupted, "--out", "out")
    assert resumed_after(summary) == [2]
    assert summary["total_cost"] == planned(interrupted)["total_cost"]
    assert not Path("out/.progress").exists()


def test_damaged_day_is_planned_again(interrupted):
    for second_day in Path("out/.progress").glob("*-000001.npz"):
        second_day.write_bytes(b"PK")
    assert resumed_after(planned(interrupted, "--out", "out")) == [1]


def test_changed_case_starts_afresh(interrupted):
    assert resumed_after(planned(case(STORE.replace("30", "31"), steps=20), "--out", "out")) == []


def test_sweep_equals_single_runs_and_keeps_values_without_a_plan():
    summary = planned(case(STORE), "--sweep", "grid.import_limit_kw=5,13,20", "--out", "out")
    points = summary["sweep"]["points"]
    assert [point["status"] for point in points] == ["infeasible", "optimal", "optimal"]
    assert points[1]["total_cost"] == planned(case(STORE, "[grid]\nimport_limit_kw = 13"))["total_cost"]
    assert points[1]["total_cost"] > points[2]["total_cost"]
    assert pd.read_csv("out/series.csv")["grid.import_limit_kw"].tolist() == [5, 13, 20]
    assert "Values without a plan" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("sweep", "figure", "ratio"),
    [("scale.price_per_mwh=1,1.5", "operating_cost", 1.5), ("replacement_cost=1000,3000", "ageing_cost", 3)],
)
def test_sweep_reaches_the_series_and_the_transformer(sweep, figure, ratio):
    low, high = planned(case(), "--sweep", sweep)["sweep"]["points"]
    assert high[figure] == pytest.approx(ratio * low[figure])


@pytest.mark.parametrize("key", ["capacity_kwh", "store.capacity_kwh", "storage.capacity_kwh"])
def test_larger_store_costs_less_under_any_of_its_keys(key):
    result = schedule(case(STORE), sweep=(key, [10, 20, 40]), ignore_ageing=True, track=False)
    assert (np.diff(result.series["operating_cost"]) < 0).all()


@pytest.mark.parametrize(
    ("sweep", "status", "words"),
    [
        ("capacity_kwh", 2, "Write KEY=a,b,c"),
        ("store.capacity=1,2", 2, "Did you mean 'store.capacity_kwh'"),
        ("load_pu=1", 2, "initial.load_pu, final.load_pu"),
        ("max_kw=9,-1", 2, "with max_kw = -1"),
        ("import_limit_kw=1,2", 3, "No value of import_limit_kw"),
    ],
)
def test_bad_sweep_is_explained(sweep, status, words):
    assert words in refused(case(STORE), "--sweep", sweep, status=status)


def test_sweep_takes_a_case_as_loosely_written_as_a_plain_run_does():
    loose = case(STORE.replace("[[storage]]", "[Storage]").replace("max_kw", "MAX_KW"))
    assert len(planned(loose, "--sweep", "store.max_kw=1,2")["sweep"]["points"]) == 2


@pytest.mark.parametrize("version", [1, 2])
def test_a_state_of_each_format_opens(version):
    """Both files leave 25 kWh in the store. The figures are those that the release of format 1 gave from its own."""
    state = ROOT / f"tests/trafolife/saved/state-{version}.json"
    summary = planned(case(STORE, "final_kwh = 25\n", start="2025-07-16"), "--start", state)
    assert (summary["operating_cost"], summary["max_hot_spot_c"]) == pytest.approx((15.768, 68.838), abs=0.002)


def test_the_months_peak_is_carried_to_the_next_run():
    tariff = '[[tariff.demand]]\nname = "peak"\nprice_per_kw = 2\n'
    planned(case(tariff, "[scale]\nload_kw = 1.5\n"), "--out", "first")
    summary = planned(case(tariff, name="next", start="2025-07-16"), "--start", "first", "--out", "next")
    assert summary["bill"]["demand"] == pytest.approx(2 * 18)
    assert pd.read_csv("next/bill.csv")["cost"].sum() == pytest.approx(summary["bill"]["total"])


@pytest.mark.parametrize(("name", "least"), [("garage-month", 4764.06), ("shop-month", 10_076.54)])
def test_a_real_month_gets_its_least_bill(shared, name, least):
    assert planned(shared / f"cases/{name}.toml")["bill"]["total"] == pytest.approx(least, rel=1e-3)


def test_a_cap_at_the_rating_costs_what_an_independent_solver_found(shared):
    capped = planned(shared / "cases/swap-12.toml")["baselines"]["nameplate"]
    assert capped["total_cost"] == pytest.approx(45.34, abs=0.01)


def test_a_depot_behind_a_dry_type_with_harmonics_has_a_proven_gap():
    summary = planned(ROOT / "trafolife/examples/dry-depot/case.toml")
    assert summary["gap"] <= 1e-4
    assert summary["max_hot_spot_c"] <= 155 < summary["baselines"]["uncontrolled"]["max_hot_spot_c"]
