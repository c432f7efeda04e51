"""Bills against hand calculations and NREL's SAM, and plans against brute force."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimizers import FlexibleLoad, Horizon, Storage, Tariff, schedule
from optimizers.site.tariff import Billing
from synth.errors import InputError
from tests.optimizers.sites import make_site

PEAK = {"name": "peak", "price_per_kw": 10}


def bill(load_kw, start="2025-07-18", step="1h", tz=None, **keys):
    """The default start is a Friday."""
    time = pd.date_range(start, periods=len(load_kw), freq=step, tz=tz)
    horizon = Horizon.from_frame(pd.DataFrame({"time": time, "ambient_c": 20.0}))
    return Billing(horizon, Tariff(**keys)).bill(np.array(load_kw, float)).figures()


def test_tables_that_overlap_add_up_and_holidays_are_weekends():
    energy = [{"price_per_mwh": 100}, {"price_per_mwh": 200, "days": "weekdays", "window": ["22:00", "02:00"]}]
    assert bill([10] * 48, energy=energy)["energy"] == pytest.approx(48 + 4 * 2)
    assert bill([10] * 48, "2025-07-04", energy=energy, holidays="US")["energy"] == pytest.approx(48)


def test_a_window_keeps_to_the_local_clock_when_it_changes():
    energy = [{"price_per_mwh": 0}, {"price_per_mwh": 1000, "window": ["00:00", "06:00"]}]
    assert bill([1] * 25, "2025-10-26", tz="Europe/Paris", energy=energy)["energy"] == pytest.approx(7)


def test_each_month_pays_for_its_own_peak_in_full():
    keys = {"energy": [{"price_per_mwh": 0}], "demand": [{**PEAK, "peak_so_far_kw": 9}], "fixed_per_month": 7}
    found = bill([4, 8, 6, 2], "2025-07-31 22:00", **keys)
    assert found == pytest.approx({"energy": 0, "demand": 90 + 60, "fixed": 14, "total": 164})


def test_demand_is_the_mean_over_the_meters_interval():
    keys = {"energy": [{"price_per_mwh": 0}], "demand": [PEAK], "demand_interval_min": 30}
    assert bill([0, 8, 8, 0], step="15min", **keys)["demand"] == pytest.approx(40)


def test_export_earns_only_what_the_tariff_says():
    assert bill([5, -5], energy=[{"price_per_mwh": 100}])["total"] == pytest.approx(0.5)
    assert bill([5, -5], energy=[{"price_per_mwh": 100, "export_price_per_mwh": 40}])["total"] == pytest.approx(0.3)


def test_a_step_that_nothing_prices_is_refused():
    with pytest.raises(InputError, match="2025-07-19"):
        bill([1] * 48, energy=[{"price_per_mwh": 100, "days": "weekdays"}])


@settings(max_examples=20)
@given(st.lists(st.integers(0, 4), min_size=4, max_size=4), st.integers(0, 8), st.sampled_from([0.01, 0.1, 1]))
def test_a_demand_charge_against_brute_force(load_kw, so_far_kw, price_per_kw):
    prices = np.array([20, 90, 50, 200])
    pump = FlexibleLoad(name="pump", max_kw=4, energy_kwh=6, window=("00:00", "04:00"))
    tariff = Tariff(demand=[{"name": "peak", "price_per_kw": price_per_kw, "peak_so_far_kw": so_far_kw}])
    plan = schedule(replace(make_site(prices, pump, load_kw=load_kw), tariff=tariff), ignore_ageing=True).plan
    # An optimal peak is shared by up to four steps, so twelfths of a kW hold it.
    tried_kw = np.array(list(product(np.arange(49) / 12, repeat=3)))
    tried_kw = np.column_stack([tried_kw, 6 - tried_kw.sum(axis=1)])
    grid_kw = tried_kw[abs(tried_kw[:, 3] - 2) <= 2 + 1e-9] + load_kw
    least = (grid_kw @ prices / 1000 + price_per_kw * np.maximum(grid_kw.max(axis=1), so_far_kw)).min()
    assert plan.operating_cost == pytest.approx(least, rel=1e-4)


def test_early_days_use_the_peak_that_a_later_day_must_pay_for():
    """The last day draws 8 kW whatever is done, so the store may charge up to that from the first night."""
    load_kw, prices = np.full(24 * 6, 2.0), np.tile([10] + [100] * 23, 6)
    load_kw[-24:] = 8
    store = Storage(name="store", capacity_kwh=6, initial_kwh=0, max_kw=6)
    site = replace(make_site(prices, store, load_kw=load_kw), tariff=Tariff(demand=[PEAK]))
    plan = schedule(site, ignore_ageing=True).plan
    assert plan.grid_kw[0] == pytest.approx(plan.grid_kw.max(), abs=1e-3)
    assert plan.grid_kw.max() == pytest.approx(8 - 6 / 24, abs=1e-3)


def year_by_sam(record, load_kw):
    """Return the bill of an hourly year that starts on a Monday."""
    sam, tools = pytest.importorskip("PySAM.Utilityrate5"), pytest.importorskip("PySAM.UtilityRateTools")
    model = sam.new()
    model.ElectricityRates.assign({"rate_escalation": [0], **tools.URDBv8_to_ElectricityRates(record)})
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": [0.0] * 8760, "degradation": [0]})
    model.Load.assign({"load": load_kw.tolist(), "load_escalation": [0]})
    model.execute()
    return model.Outputs.utility_bill_wo_sys_year1


def made_up_record(rng):
    def hours():
        return rng.integers(2, size=(12, 24)).tolist()

    def tiers(end, scale, **keys):
        first, second = scale * rng.uniform(0.5, 1.5, 2)
        return [{"rate": first, "adj": scale / 10, "max": end, **keys}, {"rate": second, **keys}]

    return {
        "energyratestructure": [tiers(20_000, 0.1, unit="kWh") for _ in range(2)],
        "demandratestructure": [tiers(60, 5) for _ in range(2)],
        "flatdemandstructure": [tiers(50, 8) for _ in range(2)],
        "flatdemandmonths": rng.integers(2, size=12).tolist(),
        **{f"{kind}{day}schedule": hours() for kind in ("energy", "demand") for day in ("weekday", "weekend")},
        "fixedchargefirstmeter": 120.0,
        "fixedchargeunits": "$/month",
        "mincharge": 5200.0,
        "minchargeunits": "$/month",
    }


@pytest.mark.parametrize("seed", range(3))
def test_a_record_with_tiers_and_a_minimum_is_billed_as_sam_does(seed):
    rng = np.random.default_rng(seed)
    load_kw = rng.uniform(10, 70, 8760) * (1 + 0.5 * np.sin(np.arange(8760) / 1400))
    record = made_up_record(rng)
    assert bill(load_kw, "2018-01-01", urdb=record)["total"] == pytest.approx(year_by_sam(record, load_kw), abs=0.01)


@pytest.mark.parametrize(
    ("name", "kw_per_mw", "expected"),
    [
        ("sce_gs2_tou_b", 30, [62_540.00, 35_033.12, 3_110.40, 100_683.52]),
        ("entergy_large_power_tou", 1000, [760_119.97, 1_329_504.44, 5_623.20, 2_095_247.61]),
        ("south_central_lp1", 1000, [1_008_390.24, 796_849.00, 0, 1_805_239.25]),
    ],
)
def test_real_records_are_billed_to_the_cent(shared, name, kw_per_mw, expected):
    demand = pd.read_csv(shared / "data/load/stentaway_demand.csv", index_col=0, parse_dates=True).loc["2018"]
    record = json.loads((shared / f"data/tariffs/{name}.json").read_text(encoding="utf-8"))
    found = bill(demand.iloc[:, 0] * kw_per_mw, "2018-01-01", "30min", urdb=record)
    assert_allclose([found[key] for key in ("energy", "demand", "fixed", "total")], expected, rtol=0, atol=0.00501)


def test_a_ratchet_bills_a_share_of_the_highest_earlier_peak():
    record = {"flatdemandstructure": [[{"rate": 10}]], "flatdemandmonths": [0] * 12, "lookbackpercent": 0.8}
    record |= {"energyratestructure": [[{"rate": 0}]]}
    record |= {f"energy{day}schedule": [[0] * 24] * 12 for day in ("weekday", "weekend")}
    assert bill([100, 20, 30, 10], "2025-07-31 22:00", urdb=record)["demand"] == pytest.approx(1000 + 800)


def test_a_field_that_costs_money_and_is_not_billed_draws_a_warning():
    record = made_up_record(np.random.default_rng(0)) | {"demandreactivepowercharge": 0.5}
    site = replace(make_site([0, 0], load_kw=[5, 5]), tariff=Tariff(urdb=record))
    assert "demandreactivepowercharge" in " ".join(schedule(site).notes.warnings)
