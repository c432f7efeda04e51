import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

import trafolife
from synth import Clause7, InputError, Transformer
from tests.support import cli, cli_json
from tests.synth.units import FANS, FULL_REPORT, NAMES

UNIT = trafolife.example("substation")


def test_a_real_year_gives_the_tabled_figures(shared):
    cases = shared / "cases"
    summary = cli_json("assess", cases / "stentaway-2019.csv", "-t", cases / "transformer-3150kva.toml")
    assert summary["hours"] == 8760
    assert summary["aged_h"] == pytest.approx(1124.62, abs=0.005)
    assert summary["max_hot_spot_c"] == pytest.approx(136.66, abs=0.005)


def test_a_day_at_110_degrees_uses_a_day_of_life():
    day = pd.DataFrame({"time": pd.date_range("2025-01-01", periods=24, freq="h"), "load_kw": -400, "ambient_c": 30})
    summary = trafolife.assess(day, {"rated_kva": 400, "cooling": "ONAN"}).summary
    assert summary["aged_h"] == pytest.approx(24)
    assert summary["mean_load_pu"] == 1
    assert summary["loss_of_life_pct"] == pytest.approx(100 * 24 / 180_000)
    assert summary["lifetime_years"] == pytest.approx(20.548, abs=1e-3)


def test_synthetic_data_reads_back_the_same():
    made = cli_json("synth", "-t", UNIT, "--days", 10, "--step", "15min", "--profile", "solar", "--out", "made")
    read = cli_json("assess", "made/series.csv", "-t", UNIT, "--out", "read")
    assert made["rows"] == 960
    assert read["aged_h"] == pytest.approx(made["aged_h"], rel=1e-12)
    assert json.loads(Path("read/summary.json").read_text()) == read


def test_nothing_is_written_without_out():
    assert "of its life" in cli("assess", UNIT.with_name("load.csv"), "-t", UNIT).stdout
    assert not list(Path().iterdir())


def test_bad_input_exits_2_with_the_file_named():
    result = cli("assess", "absent.csv", "-t", UNIT, "--json", status=2)
    assert "absent.csv" in result.stderr
    assert not result.stdout


SMALL = {"rated_kva": 400, "cooling": "ONAN"}  # 55 K of oil and 25 K of gradient at rated load


def hourly(hours=24, **columns):
    time = pd.date_range("2025-01-01", periods=hours, freq="h")
    return pd.DataFrame({"time": time, "load_pu": 1.0, "ambient_c": 30.0} | columns)


def warned(result, text):
    return any(text in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize("name", NAMES)
def test_each_model_writes_a_report(name):
    Path("unit.toml").write_text(tomli_w.dumps(FULL_REPORT | {"fan_stage": FANS, "paper_moisture_pct": 1.5}))
    hourly().to_csv("load.csv", index=False)
    summary = cli_json("assess", "load.csv", "-t", "unit.toml", "--model", name, "--out", "out")
    assert summary["max_hot_spot_c"] == pytest.approx(108, abs=0.01)
    assert summary["dp"]["lifetime_years"] == pytest.approx(8.16 * 1.152, abs=0.02)  # 2 K under the table's 110 °C
    assert any("sooner than the ageing law" in warning for warning in summary["warnings"])
    assert pd.read_csv("out/series.csv")["fan_stage"].eq(1).all()
    assert "Time past each limit" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_measured_top_oil_gains_the_gradient():
    result = trafolife.assess(hourly(top_oil_c=70.0), SMALL, use="top_oil")
    assert result.series["hot_spot_c"].to_numpy() == pytest.approx(95)
    assert result.summary["max_top_oil_c"] == pytest.approx(70)
    assert result.summary["measured_rmse_k"] == {"top_oil": pytest.approx(15)}


@pytest.mark.parametrize("substep", [None, "1min"])
def test_a_measured_hot_spot_is_bridged_over_short_holes_only(substep):
    measured_c = np.full(24, 120.0)
    measured_c[[3, 4, *range(10, 16)]] = np.nan
    result = trafolife.assess(hourly(hot_spot_c=measured_c), SMALL, use="hot_spot", substep=substep)
    assert result.summary["aged_h"] == pytest.approx(18 * 2.7089 + 6, rel=1e-4)
    assert warned(result, "6 are simulated")


def test_readings_are_not_used_unasked_but_a_poor_fit_is_told():
    result = trafolife.assess(hourly(top_oil_c=70.0), SMALL)
    assert result.summary["max_top_oil_c"] == pytest.approx(85)
    assert warned(result, "15.0 K from the measured one")


@pytest.mark.parametrize(("use", "message"), [("top_oil", "--col top_oil=NAME"), ("topoil", "Did you mean 'top_oil'")])
def test_use_needs_a_known_sensor_with_readings(use, message):
    with pytest.raises(InputError, match=message):
        trafolife.assess(hourly(), SMALL, use=use)


def test_a_long_life_is_no_forecast_and_hides_no_limit():
    load_pu = np.full(8760, 0.3)
    load_pu[4000:4002] = 1.45
    result = trafolife.assess(hourly(8760, load_pu=load_pu), SMALL | {"age_years": 10})
    assert result.summary["lifetime_years"] > 1000
    assert "heat is not what limits" in result.headline
    assert "hot spot passed its limit of 120 °C for 1 hour" in result.headline
    assert "years" not in result.headline + "".join(result.facts.values())
    assert result.summary["warnings"][0].startswith("The hot spot passed 120 °C")
    assert not warned(result, "season")


def test_hours_past_the_limits_and_remaining_life():
    unit = SMALL | {"hot_spot_gradient_k": 45, "age_years": 1}  # the hot spot is 100 K above the air
    result = trafolife.assess(hourly(ambient_c=np.repeat([10.0, 20.0, 25.0, 45.0], 6)), unit)
    summary = result.summary
    assert [levels["hot_spot_c"]["hours"] for levels in summary["limits"]["ieee"].values()] == [12, 6, 6, 0]
    assert summary["bubbles"] == {"limit": 140, "hours": 6}
    assert summary["remaining_life_years"] == pytest.approx(summary["lifetime_years"] - 1)
    assert warned(result, "not every season")


def test_the_substep_hint_tells_the_true_change_and_only_when_it_matters():
    spiky = hourly(load_pu=np.tile([0.2, 0.2, 1.5, 1.5], 6))
    coarse, fine = (trafolife.assess(spiky, SMALL, substep=substep) for substep in (None, "1min"))
    assert warned(
        coarse, f"lower the ageing by about {100 - 100 * fine.summary['aged_h'] / coarse.summary['aged_h']:.0f} %"
    )
    assert not warned(fine, "--substep")
    assert not warned(trafolife.assess(hourly(), SMALL), "--substep")


def test_the_file_chooses_the_starting_state():
    cold = trafolife.assess(hourly(), SMALL | {"options": {"initial": "cold"}})
    assert cold.series["top_oil_c"][2] == pytest.approx(30 + 55 * (1 - np.exp(-1)))


def test_synthetic_data_follows_the_starting_state_too():
    unit = SMALL | {"options": {"initial": "cold"}}
    made = trafolife.synthesise(unit, days=2).series
    read = trafolife.assess(made[["time", "load_pu", "ambient_c"]], unit).series
    assert made["hot_spot_c"].to_numpy() == pytest.approx(read["hot_spot_c"].to_numpy())


@pytest.mark.parametrize("name", NAMES)
def test_a_top_oil_that_agrees_with_the_model_changes_nothing(name):
    spiky = hourly(load_pu=np.tile([0.2, 0.2, 1.5, 1.5], 6))
    simulated = trafolife.assess(spiky, FULL_REPORT, model=name)
    built = trafolife.assess(
        spiky.assign(top_oil_c=simulated.series["top_oil_c"]), FULL_REPORT, model=name, use="top_oil"
    )
    assert built.summary["aged_h"] == pytest.approx(simulated.summary["aged_h"])


def test_the_substep_hint_follows_the_measured_temperature():
    spiky = hourly(load_pu=np.tile([0.2, 0.2, 1.5, 1.5], 6), top_oil_c=np.tile([60.0, 61, 90, 70], 6))
    coarse, fine = (trafolife.assess(spiky, SMALL, use="top_oil", substep=substep) for substep in (None, "1min"))
    assert warned(coarse, f"by about {100 - 100 * fine.summary['aged_h'] / coarse.summary['aged_h']:.0f} %")


def test_daily_rows_draw_a_warning():
    days = hourly().assign(time=pd.date_range("2025-01-01", periods=24, freq="D"))
    assert warned(trafolife.assess(days, SMALL), "Rows of 24 hours hide the daily peak")
    assert not warned(trafolife.assess(hourly(), SMALL), "daily peak")


def test_an_impossible_hot_spot_leads_the_answer():
    result = trafolife.assess(hourly(load_pu=np.linspace(0.5, 3, 24)), SMALL)
    assert "no transformer survives" in result.headline
    assert warned(result, "check its unit and rated_kva")


def test_wet_paper_is_not_told_that_heat_does_not_matter():
    result = trafolife.assess(hourly(load_pu=0.75), SMALL | {"paper_moisture_pct": 3.5})
    assert not result.summary["heat_limits_life"]
    assert f"stated condition has {result.summary['dp']['lifetime_years']:.0f} years left" in result.headline
    assert "no life left" in trafolife.assess(hourly(load_pu=0.5), SMALL | {"initial_dp": 180}).headline


def test_the_default_variant_is_named_where_it_matters():
    def named(data, **options):
        assumptions = trafolife.assess(data, SMALL | {"options": options}).summary["assumptions"]
        return any("variant = rise" in line for line in assumptions)

    weather = hourly(ambient_c=np.linspace(10, 25, 24))
    assert [named(weather), named(weather, variant="rise"), named(hourly())] == [True, False, False]


def test_a_measured_top_oil_needs_no_air_temperature():
    scada = hourly(top_oil_c=np.linspace(60, 70, 24)).drop(columns="ambient_c")
    assert trafolife.assess(scada, SMALL, use="top_oil").summary["max_hot_spot_c"] == pytest.approx(95)
    with pytest.raises(InputError, match="--ambient"):
        trafolife.assess(scada, SMALL)


class Warmer(Clause7):
    """Stands in for a trained model: 5 K above its physics, and without a top oil."""

    name = "warmer"
    physics = property(lambda self: Clause7(self.transformer))

    def simulate(self, *inputs):
        run = super().simulate(*inputs)
        return replace(run, hot_spot_c=run.hot_spot_c + 5, top_oil_c=None)


def test_a_trained_model_is_shown_beside_its_physics():
    summary = trafolife.assess(hourly(), SMALL, model=Warmer(Transformer(**SMALL))).summary
    assert (summary["max_hot_spot_c"], summary["max_top_oil_c"]) == pytest.approx((115, 85))
    assert summary["physics"] == {"model": "clause7", "aged_h": pytest.approx(24), "max_hot_spot_c": pytest.approx(110)}
    assert trafolife.assess(hourly(), SMALL).summary["physics"] is None


@pytest.mark.parametrize(
    ("key", "wrong", "usual"),
    [
        ("oil_time_constant_min", 3, 180),
        ("hot_spot_gradient_k", 78, 23),
        ("normal_life_h", 20.5, 65_000),
        ("loss_ratio", 4600, 9),
    ],
)
def test_a_nameplate_value_in_the_wrong_unit_draws_a_warning(key, wrong, usual):
    assert warned(trafolife.assess(hourly(), SMALL | {key: wrong}), f"{key} is {wrong}, but")
    assert not warned(trafolife.assess(hourly(), SMALL | {key: usual}), key)
