"""A meter's registers, counters and phases give the load that they were made from."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from synth import Transformer
from synth.errors import Notes
from synth.windings import winding_loads_pu
from tests.trafolife.reading.support import UNIT, history_and_notes, known_series, saved, warned
from trafolife.reading.choices import ChoiceError
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions

SERIES = known_series()
TIME, KW = SERIES["time"], SERIES["load_kw"].to_numpy()
HOUR = (TIME.dt.hour.to_numpy() - 1) % 24
IS_DAY = (HOUR >= 7) & (HOUR < 22)
NET = np.where((HOUR >= 10) & (HOUR < 15), -0.6 * KW, KW)
DRAWN, BACK = NET.clip(0), (-NET).clip(0)


def read(columns, /, unit=UNIT, **options):
    notes, table = Notes(), pd.DataFrame({"time": TIME, **columns})
    history = read_history(table, unit, ReadOptions(ambient=20, **options), notes)
    return history.load_pu * unit.rated_kva, notes


def in_bands(names, idle, values):
    """Split `values` into a register for the day and one for the night, which are `idle` in turn."""
    parts = [np.where(is_on, values, np.nan if "blank" in idle else 0) for is_on in (IS_DAY, ~IS_DAY)]
    if "counter" in idle:
        parts = [part * 0 + 500 + np.nancumsum(part) for part in parts]
    return dict(zip(names, parts, strict=True))


@pytest.mark.parametrize("idle", ["zero", "blank", "counter", "blank counter"])
@pytest.mark.parametrize(
    "names",
    [
        ("Import Day kWh", "Import Night kWh", "Export Day kWh", "Export Night kWh"),
        ("Import T1 kWh", "Import T2 kWh", "Export T1 kWh", "Export T2 kWh"),
        ("Bezug HT (kWh)", "Bezug NT (kWh)", "Einspeisung HT (kWh)", "Einspeisung NT (kWh)"),
        ("1.8.1 kWh", "1.8.2 kWh", "2.8.1 kWh", "2.8.2 kWh"),
        ("Import Peak kWh", "Import Shoulder kWh", "Export Peak kWh", "Export Shoulder kWh"),
        ("delivered tariff 1 kWh", "delivered tariff 2 kWh", "returned tariff 1 kWh", "returned tariff 2 kWh"),
    ],
    ids=lambda names: names[0],
)
@pytest.mark.parametrize("is_named", [False, True])
def test_registers_that_take_turns_are_added_and_the_export_taken_off(names, idle, is_named):
    columns = in_bands(names[:2], idle, DRAWN) | in_bands(names[2:], idle, BACK)
    kw, _ = read(columns, columns={"load": "+".join(names[:2])} if is_named else {})
    is_exact = np.ones(len(NET), dtype=bool)
    is_exact[:8] = idle != "blank counter"  # what a counter had counted by its first row is unknown
    first = len(NET) - len(kw)
    assert first == ("counter" in idle)
    assert_allclose(kw[is_exact[first:]], NET[first:][is_exact[first:]], atol=1e-6)


@pytest.mark.parametrize("blank", [(), ("Export kWh",), ("Import kWh", "Export kWh")])
def test_a_direction_may_be_blank_while_the_other_flows(blank):
    columns = {"Import kWh": DRAWN, "Export kWh": BACK}
    assert_allclose(read(columns | {name: np.where(columns[name], columns[name], np.nan) for name in blank})[0], NET)


def test_each_of_two_meters_keeps_its_own_export():
    columns = {"T1 import kW": KW, "T2 import kW": DRAWN, "T1 export kW": KW / 9, "T2 export kW": BACK}
    kw, notes = read(columns, columns={"load": "T2 import kW"})
    assert_allclose(kw, NET)
    assert warned(notes, "'T1 import kW' is not used")
    assert warned(notes, "'T1 export kW' is not used")


@pytest.mark.parametrize(("name", "values"), [("Consumption kW", KW), ("Load kW", NET)])
def test_export_is_not_taken_off_a_load_that_is_no_import(name, values):
    kw, notes = read({name: values, "Export kW": BACK})
    assert_allclose(kw, values)
    assert warned(notes, "'Export kW' is not used", "--col export=")


def test_a_multiplier_holds_for_the_export_and_the_reactive_energy_too():
    columns = {"Import kWh": DRAWN / 40, "Export kWh": BACK / 40, "Reactive kvarh": KW / 80}
    assert_allclose(read(columns, units={"load": "40kwh"})[0], np.hypot(NET, KW / 2))


def test_phases_in_brackets_are_added_less_their_returns():
    columns = {
        f"{way} energy Wh ({phase})": 1000 * values / 3
        for phase in "ABC"
        for way, values in (("Active", DRAWN), ("Returned", BACK))
    }
    kw, notes = read(columns)
    assert_allclose(kw, NET)
    assert not notes.warnings


@pytest.mark.parametrize("header", ["Energy Wh (A)", "Wh (C)", "Active power W (A)", "P [W] (B)"])
def test_a_phase_letter_is_no_unit(header):
    kw, notes = read({header: 1000 * KW})
    assert_allclose(kw, KW)
    assert warned(notes, "one phase alone")


def test_amperes_beside_a_rating_in_the_header_stay_amperes():
    unit = Transformer(rated_kva=500, cooling="ONAN", rated_current_a=1000)
    assert_allclose(read({"Load of 500 kVA (A)": KW}, unit)[0], KW / 2)


@pytest.mark.parametrize("period", ["D", "2D"])
def test_a_counter_that_restarts_at_midnight(period):
    day = (TIME - pd.Timedelta(hours=1)).dt.floor(period)
    kw, notes = read({"Energy kWh": pd.Series(KW).groupby(day).cumsum()})
    assert_allclose(kw, KW[1:])
    assert warned(notes, "restarts")


def test_a_daily_yield_that_stands_still_all_night_is_a_counter():
    kw, _ = read({"Energy kWh": pd.Series(BACK).groupby(np.arange(len(BACK)) // 24).cumsum()})
    assert_allclose(kw, BACK[1:], atol=1e-9)


def test_a_counter_that_drops_to_zero_for_a_while_gives_no_spike():
    total = 3000 + np.cumsum(np.full(len(KW), 500.0))
    total[30:32] = 0
    kw, notes = read({"Energy kWh": total})
    assert_allclose(kw, 500)
    assert warned(notes, "drops and comes back in 2 rows")


@pytest.mark.parametrize("kwh", [np.where(IS_DAY, 700.0, 0), 100.0 * (HOUR // 4 + 1) * (HOUR < 20), BACK])
def test_energy_by_interval_that_rises_in_steps_is_no_counter(kwh):
    assert_allclose(read({"Energy kWh": kwh})[0], kwh)


def test_feeders_whose_clocks_differ_do_not_take_turns():
    rows = [(TIME, "F1 kW", KW / 2), (TIME + pd.Timedelta(seconds=2), "F2 kW", KW / 2)]
    table = pd.concat(pd.DataFrame({"time": time, "tag": tag, "value": kw}) for time, tag, kw in rows)
    history, _ = history_and_notes(table, ambient=20, columns={"load": "F1 kW+F2 kW"})
    assert_allclose(history.load_pu * 1000, KW, atol=0.1)


def test_one_name_takes_both_bands_of_a_register():
    table = pd.DataFrame({"time": TIME, "Register": np.where(IS_DAY, "Afname Dag", "Afname Nacht"), "Volume": KW})
    history, _ = history_and_notes(table.assign(Eenheid="kWh"), ambient=20, columns={"load": "Afname"})
    assert_allclose(history.load_pu * 1000, KW)


@pytest.mark.parametrize(("header", "factor"), [("Current A", 1), ("S kVA", 1), ("Loading %", 0.1)])
@pytest.mark.parametrize("error", [1, 3])
def test_a_second_measure_of_the_load_is_checked_against_it(header, factor, error):
    kw, notes = read({"P kW": KW, header: KW * factor * error}, columns={"load": "P kW"})
    assert_allclose(kw, KW)
    assert warned(notes, header, "3.00 times") if error > 1 else not notes.warnings


def test_a_lone_current_does_not_outrank_a_power_known_by_its_unit():
    kw, notes = read({"Current": 3 * KW, "MVA": KW / 1000, "Aux kW": KW / 50})
    assert_allclose(kw, KW)
    assert warned(notes, "'Current' is 3.00 times")


@pytest.mark.parametrize(
    ("header", "volts", "is_other_side"),
    [("Voltage", 11.1, False), ("U (V)", 6350, False), ("Volts", 1.02, False), ("Volts", 33, True), ("VL1", 236, True)],
)
def test_a_voltage_shows_a_current_from_the_other_side(header, volts, is_other_side):
    unit = Transformer(rated_kva=1000, cooling="ONAN", rated_kv=11)
    _, notes = read({"Current (A)": KW / 20, header: volts + 0 * KW}, unit)
    assert warned(notes, header, "metered side") == is_other_side
    assert any(header in note for note in notes.warnings + notes.assumptions)


def test_an_apparent_power_takes_the_sign_of_the_active_power_if_asked():
    table = pd.DataFrame({"time": TIME, "S kVA": np.abs(NET), "P kW": 0.95 * NET})
    assert_allclose(read_history(table, UNIT, ReadOptions(ambient=20), Notes(), signed=True).load_pu, NET / 1000)


def test_states_hold_until_the_next_change_and_an_unknown_one_is_a_gap():
    rows = ["00:00:00,200", "00:30:30,800", "05:00:00,unavailable", "09:00:00,400", "10:00:00,0"]
    text = "last_changed,state\n" + "\n".join(f"2024-06-14T{row}" for row in rows)
    history, notes = history_and_notes(saved(text), ambient=20, units={"load": "kw"})
    assert_allclose(history.load_pu, [0.2] * 30 + [0.5] + [0.8] * 269 + [0.4] * 60)
    assert warned(notes, "long gap (4 hours")


THREE = Transformer(
    rated_kva=1000,
    cooling="ONAN",
    core_loss_w=1000,
    load_loss_hv_mv_w=6000,
    load_loss_hv_lv_w=3000,
    load_loss_mv_lv_w=3000,
    winding=[
        {"name": "hv", "rated_kva": 1000},
        {"name": "mv", "rated_kva": 800},
        {"name": "lv", "rated_kva": 400, "rated_current_a": 500},
    ],
)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"load_mv_pu": KW / 1000, "load_lv_pu": KW / 2000}, {}),
        ({"MV MW": 0.64 * KW / 1000, "MV Mvar": 0.48 * KW / 1000, "LV current (A)": KW / 4}, {}),
        ({"X": 0.8 * KW, "Y": KW / 5}, {"columns": {"load_mv": "X", "load_lv": "Y"}, "units": {"load": "kw"}}),
    ],
)
def test_each_winding_is_read_against_its_own_rating(columns, options):
    history = read_history(pd.DataFrame({"time": TIME, **columns}), THREE, ReadOptions(ambient=20, **options), Notes())
    assert_allclose(history.load_pu, KW / 1000)
    assert_allclose(winding_loads_pu(history)["load_lv_pu"], KW / 2000)


def test_a_missing_winding_is_asked_for():
    with pytest.raises(ChoiceError, match="--col load_mv=NAME"):
        read({"load_kw": KW}, THREE)


def test_loss_factors_join_the_history_and_are_no_load():
    history, notes = history_and_notes(SERIES.assign(eddy_loss_factor=1 + KW / 500))
    assert_allclose(history.measured["eddy_loss_factor"], 1 + KW / 500)
    assert not notes.warnings
