"""Studies that used to mislead, and pandapower's own networks."""

import re
from pathlib import Path

import pandas as pd
import pytest

from synth.errors import InfeasibleError
from trafolife import dsm_homes, dsm_market, dsm_tariff, feeder, schedule

FOREIGN = "trained for another transformer"


@pytest.fixture
def faults(shared):
    return shared / "faults/studies"


def day_of(folder, scenario="S1", **options):
    result = feeder(folder / "case.toml", scenarios=[scenario], track=False, **options)
    return result, result.summary["scenarios"][scenario], " ".join(result.summary["warnings"])


def test_asymmetric_loads_are_summed(faults):
    result, _, warnings = day_of(faults / "feeder-asymmetric-load")
    base = result.summary["base_case"]
    assert (base["min_voltage_pu"], base["grid_kw"]) == pytest.approx((0.99779, 61.48), rel=1e-4)
    assert "summed" in warnings


def test_a_hot_transformer_breaks_a_limit(faults):
    _, figures, warnings = day_of(faults / "feeder-hot-but-kept")
    assert (round(figures["max_hot_spot_c"], 1), figures["within_limits"]) == (175.2, False)
    assert "max_hot_spot_c" in warnings


def test_an_incentive_makes_no_energy(faults):
    assert day_of(faults / "feeder-incentive-makes-energy", "S4")[1]["energy_kwh"] <= 18_750 + 1e-6


def test_solar_gives_nothing_at_night(faults):
    assert day_of(faults / "feeder-pv-at-night")[0].series["grid_kw"][0] == pytest.approx(102, abs=1)


def test_a_smart_transformer_holds_its_load_side(faults):
    result, figures, _ = day_of(faults / "feeder-set-point-wrong-side", "S10")
    assert figures["within_limits"]
    assert result.tables["voltages"].groupby("bus")["voltage_pu"].max()["MV"] == pytest.approx(1)


def test_each_transformer_is_aged_from_its_own_flow(faults):
    figures = day_of(faults / "feeder-two-transformers")[1]
    assert (figures["max_hot_spot_c"], figures["aged_h"]) == pytest.approx((109.3, 22.4), abs=0.05)
    assert figures["transformers"]["trafo 1"]["max_hot_spot_c"] < 50


def test_another_units_model_draws_a_warning(faults):
    folder = faults / "foreign-model-no-warning"
    assert FOREIGN in day_of(folder, "S4", price_ageing=True, model=folder / "anfis")[2]
    market = dsm_market(folder / "market.toml", strategies=["real_time_ageing"], model=folder / "anfis", track=False)
    assert FOREIGN in " ".join(market.summary["warnings"])


def test_meters_get_no_appliances_that_the_case_does_not_name(faults):
    strategies = dsm_homes(faults / "homes-meters-get-extra-appliances/case.toml", track=False).summary["strategies"]
    assert [each["peak_kw"] for each in strategies.values()] == pytest.approx([6.5] * 4)


def test_water_filling_raises_the_load_factor_on_the_papers_night(faults):
    strategies = dsm_homes(faults / "homes-paper-night/case.toml", track=False).summary["strategies"]
    load_factors = [strategies[name]["load_factor"] for name in ("fair_share", "water_filling")]
    assert load_factors == pytest.approx([0.781, 0.894], abs=0.05)


def test_swaps_may_keep_their_daily_total(faults):
    folder = faults / "swaps-constant-total"
    for file in ("series.csv", "transformer.toml", "case.toml"):
        text = (folder / file).read_text(encoding="utf-8")
        Path(file).write_text(text.replace("[uncertainty]", "[uncertainty]\nswaps_constant_total = true"), "utf-8")
    with pytest.raises(InfeasibleError, match="No plan exists") as refusal:
        schedule("case.toml", ignore_ageing=True, track=False)
    like_the_paper = schedule(folder / "papers-worst.toml", ignore_ageing=True, track=False).summary["operating_cost"]
    assert like_the_paper == pytest.approx(30.67, abs=0.01)
    assert like_the_paper - 0.01 <= float(re.search(r"worst costs \D*([\d.]+)", str(refusal.value))[1]) < 40


def test_a_cool_transformer_keeps_the_flat_price(faults):
    summary = dsm_tariff(faults / "tariff-on-cool-transformer/case.toml", track=False).summary
    assert summary["strategies"]["hot_spot_tariff"]["paid_per_mwh"] == pytest.approx(200)
    assert "No hot-spot tariff is worth it" in " ".join(summary["warnings"])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("create_cigre_network_mv", {"with_der": "all"}),
        ("create_cigre_network_lv", {}),
        ("ieee_european_lv_asymmetric", {}),
        ("mv_oberrhein", {}),
    ],
)
def test_each_transformer_of_a_benchmark_network_is_loaded_as_in_pandapower(name, keys):
    pandapower = pytest.importorskip("pandapower")
    net = getattr(pytest.importorskip("pandapower.networks"), name)(**keys)
    pandapower.to_json(net, "net.json")
    pandapower.runpp(net, numba=False)
    load_kw = 1000 * (net.res_load["p_mw"].sum() + net.res_asymmetric_load["p_mw"].sum())
    day = {"time": ["2025-07-01 12:00", "2025-07-01 13:00"], "load_kw": load_kw, "price_per_mwh": 50, "ambient_c": 20}
    pd.DataFrame(day).to_csv("day.csv", index=False)
    Path("case.toml").write_text('series = "day.csv"\nnetwork.pandapower = "net.json"\n', encoding="utf-8")
    result, figures, _ = day_of(Path())
    loadings_pct = [each["loading_pct"] for each in result.summary["base_case"]["transformers"].values()]
    assert loadings_pct == pytest.approx(net.res_trafo["loading_percent"].tolist(), rel=1e-3)
    assert len(figures["transformers"]) == len(net.trafo)
