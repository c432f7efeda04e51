import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from synth import Transformer
from synth.errors import InputError, Notes
from tests.trafolife.reading.support import assert_same, history_and_notes, known_series, saved, warned
from trafolife.reading.measurements import read_history

SERIES = known_series(step="30min")
KW, AIR_C = SERIES["load_kw"], SERIES["ambient_c"]


def with_cells(column, rows, cell, series=SERIES):
    table = series.astype({column: object})
    table.loc[rows, column] = cell
    return saved(table)


def with_load(**columns):
    return saved(SERIES.drop(columns="load_kw").assign(**columns))


@pytest.mark.parametrize(
    ("header", "per_kw"),
    [
        ("LOAD_W", 1e3), ("Puissance active (MW)", 1e-3), ("Scheinleistung [MVA]", 1e-3), ("loadKva", 1),
        ("Verbruik kWh", 0.5), ("Energia attiva (Wh)", 500), ("Corriente (A)", 1), ("I [kA]", 1e-3),
        ("Loading %", 0.1), ("K (p.u.)", 1e-3), ("Demand (x10 kW)", 0.1), ("kVAh", 0.5), ("% Load", 0.1),
        ("T1 33kV MW", 1e-3), ("Load of 1000 kVA unit (kW)", 1), ("Load (% of 1000 kVA)", 0.1),
    ],
)  # fmt: skip
def test_the_load_unit_comes_from_the_header(header, per_kw):
    history, notes = history_and_notes(with_load(**{header: KW * per_kw}))
    assert_same(history, SERIES)
    assert not notes.warnings


@pytest.mark.parametrize(
    "headers",
    [
        "I_R,I_Y,I_B",
        "IR,IY,IB",
        "T1_IY,T1_IR,T1_IB",
        "T1_IR,T1_IS,T1_IT",
        "T1.I_W,T1.I_V,T1.I_U",
        "i_c,i_b,i_a",
        "Strom C,Strom B,Strom A",
        "I_U,I_V,I_W",
        "T1.I_C,T1.I_B,T1.I_A",
        "Current C,Current A,Current B",
        "TX1_I_R,TX1_I_S,TX1_I_T",
        "Current W,Current V,Current U",
        "Amps Red,Amps Yellow,Amps Blue",
        "Red A,White A,Blue A",
    ],
)
def test_the_highest_phase_current_counts_however_the_phases_are_named(headers):
    columns = {header: KW - 50 * at for at, header in enumerate(headers.split(","))}
    assert_same(history_and_notes(with_load(**columns))[0], SERIES)


@pytest.mark.parametrize(
    "headers", ["kW A,kW B,kW C", "Pa (kW),Pb (kW),Pc (kW)", "Red phase kW,Yellow phase kW,Blue phase kW"]
)
def test_phase_powers_are_summed(headers):
    assert_same(history_and_notes(with_load(**dict.fromkeys(headers.split(","), KW / 3)))[0], SERIES)


def test_leading_reactive_energy_is_taken_off_lagging():
    columns = {"kWh": 0.4 * KW, "kVArh lead": 0.1 * KW, "kVArh lag": 0.4 * KW}  # 0.8 and 0.6 of the load
    assert_same(history_and_notes(with_load(**columns))[0], SERIES)


@pytest.mark.parametrize(
    "headers",
    [
        "kWh Delivered,kWh Received,kVARh Delivered,kVARh Received",
        "A+ (kWh),A- (kWh),R+ (kvarh),R- (kvarh)",
        "AI (kWh),AE (kWh),RI (kvarh),RE (kvarh)",
        "1-1:1.29.0 kWh,1-1:2.29.0 kWh,1-1:3.29.0 kvarh,1-1:4.29.0 kvarh",
    ],
)
def test_a_meters_two_directions_are_netted(headers):
    columns = dict(zip(headers.split(","), (0.5 * KW, 0.1 * KW, 0.35 * KW, 0.05 * KW), strict=True))
    assert_same(history_and_notes(with_load(**columns))[0], SERIES)


def test_a_counter_that_stands_still_beside_one_that_rises_adds_nothing():
    path = with_load(**{"Import kWh": 5e5 + (KW / 2).cumsum(), "Export kWh": 120.0, "kvarh": 75.0})
    assert_same(history_and_notes(path)[0], SERIES[1:])


def test_consumption_without_a_unit_is_never_a_percentage():
    series = known_series(step="10min")
    table = series.drop(columns="load_kw").assign(Usage=series["load_kw"] / 6)
    history, notes = history_and_notes(saved(table))
    assert_same(history, series)
    assert warned(notes, "read as kWh")
    with pytest.raises(InputError, match="one of kw, kwh"):
        history_and_notes(with_load(Usage=KW / 2))


def test_a_meters_multiplier_is_pointed_out():
    path = with_load(kWh=KW / 80, Multiplier=40)
    assert warned(history_and_notes(path)[1], "'Multiplier' is 40", "--unit load=40kwh")
    history, notes = history_and_notes(path, units={"load": "40kwh"})
    assert_same(history, SERIES)
    assert not notes.warnings


def test_a_log_that_often_pauses_is_given_no_zone_for_pausing_as_clocks_change():
    series = known_series("2025-03-01", days=14, step="15min")
    assert history_and_notes(saved(series[series["time"].dt.hour != 2]))[0].time.tz is None


@pytest.mark.parametrize(
    ("header", "values", "unit"),
    [
        ("Außentemperatur °C", AIR_C, None),
        ("Température extérieure", AIR_C, None),
        ("AmbientTempF", AIR_C * 1.8 + 32, None),
        ("OAT (deg F)", AIR_C * 1.8 + 32, None),
        ("air_temperature [K]", AIR_C + 273.15, None),
        ("Temp (0.1 °C)", AIR_C * 10, None),
        ("Temp (°C x10)", AIR_C * 10, None),
        ("T", AIR_C * 10, "0.1c"),
        ("T", AIR_C * 10, "tenths"),
        ("ambient_c", AIR_C * 1.8 + 32, "F"),
    ],
)
def test_the_temperature_unit_comes_from_the_header_or_the_user(header, values, unit):
    path = saved(SERIES.drop(columns="ambient_c").assign(**{header: values}))
    assert_same(history_and_notes(path, units={"ambient": unit} if unit else {})[0], SERIES)


def test_reactive_power_adds_in_quadrature():
    assert_same(history_and_notes(with_load(load_kw=0.8 * KW, load_kvar=-0.6 * KW))[0], SERIES)
    assert_same(history_and_notes(with_load(MW=0.8e-3 * KW, MVAr=0.6e-3 * KW))[0], SERIES)
    assert_same(history_and_notes(with_load(kW=0.8 * KW, PF=0.8))[0], SERIES)


def test_reactive_power_follows_the_chosen_load():
    path = with_load(**{"T1 kW": KW, "T1 kVAr": KW, "T2 kW": 0.8 * KW, "T2 kVAr": 0.6 * KW})
    assert_same(history_and_notes(path, columns={"load": "T2 kW"})[0], SERIES)


def test_each_cell_may_have_its_own_prefix():
    cells = [f"{kw} kW" if kw < 800 else f"{kw / 1000:.4f} MW" for kw in KW]
    assert_same(history_and_notes(with_load(load=cells))[0], SERIES)
    with pytest.raises(InputError, match="mixes the units"):
        history_and_notes(with_load(load=[*cells[1:], "500 A"]))


def test_the_hottest_phase_counts():
    even = np.arange(len(KW)) % 2
    assert_same(history_and_notes(with_load(IL1=KW * even, IL2=KW * (1 - even), IL3=KW / 2, IN=2000))[0], SERIES)


def test_amperes_need_a_rated_current_or_voltage():
    path, nameplate = with_load(load_a=KW), {"rated_kva": 1000, "cooling": "ONAN"}
    with pytest.raises(InputError, match="rated_current_a or rated_kv"):
        read_history(path, Transformer(**nameplate), None, Notes())
    history = read_history(path, Transformer(**nameplate, rated_kv=0.4), None, Notes())
    assert_allclose(history.load_pu, KW / 1443.376, rtol=1e-6)


def test_a_meter_counter_becomes_power():
    history, notes = history_and_notes(with_load(**{"Zählerstand (kWh)": 50_000 + KW.cumsum() / 2}))
    assert_same(history, SERIES[1:])
    assert warned(notes, "counter")


def test_energy_after_a_gap_covers_only_its_own_step():
    table = SERIES.assign(load_kw=KW / 2).rename(columns={"load_kw": "kWh"}).drop(range(20, 40))
    assert_same(history_and_notes(saved(table))[0], SERIES.drop(range(20, 40)))


def test_export_heats_like_import():
    net = KW * np.where(np.arange(len(KW)) % 48 < 30, 1, -1)
    history, _ = history_and_notes(with_load(import_kw=net.clip(0), export_kw=(-net).clip(0)))
    assert_allclose(np.abs(history.load_pu), KW / 1000)


def test_a_load_without_a_unit_gets_the_one_that_suits_the_rating():
    history, notes = history_and_notes(with_load(load=KW / 2 * 1e3))
    assert_allclose(history.load_pu, KW / 2000)
    assert warned(notes, "has no unit. It is read as W", "--unit load=")


@pytest.mark.parametrize(
    "cell", ["", "N/A", "Bad", "I/O Timeout", "#VALUE!", "---", -9999, 9999.9, 3.4e38, 65535, 55e3]
)
def test_a_bad_value_is_bridged_and_reported(cell):
    history, notes = history_and_notes(with_cells("load_kw", [50], cell))
    assert_same(history, SERIES.assign(load_kw=KW.mask(KW.index == 50).interpolate()))
    assert warned(notes, "1 short gap", "2024-01-13 01:00")


@pytest.mark.parametrize("cell", [-9999, -99.9, 850, 45, "Comm Fail"])
def test_a_bad_temperature_is_bridged_and_reported(cell):
    history, notes = history_and_notes(with_cells("ambient_c", [50], cell))
    assert_same(history, SERIES.assign(ambient_c=AIR_C.mask(AIR_C.index == 50).interpolate()))
    assert warned(notes, "count as missing")


@pytest.mark.parametrize(
    ("header", "good", "bad"), [("Quality", "Good", "Bad"), ("Quality", 192, 0), ("Good", True, False)]
)
def test_a_value_flagged_bad_is_missing(header, good, bad):
    table = SERIES.assign(load_kw=KW.mask(KW.index == 50, 0))
    table.insert(2, header, np.where(KW.index == 50, bad, good))
    history, notes = history_and_notes(saved(table))
    assert history.load_pu[50] == pytest.approx((KW[49] + KW[51]) / 2000)
    assert warned(notes, "1 bad value", "line 52")


@pytest.mark.parametrize("cell", [None, "", "Bad", -9999])
def test_a_long_gap_is_left_out_and_the_state_restarts(cell):
    gap = range(48, 72)
    history, notes = history_and_notes(saved(SERIES.drop(gap)) if cell is None else with_cells("load_kw", gap, cell))
    assert_same(history, SERIES.drop(gap))
    assert (history.hours, np.flatnonzero(history.starts).tolist()) == (60, [0, 48])
    assert warned(notes, "1 long gap (12 hours", "Coverage is 83.3 %")


@pytest.mark.parametrize(
    ("rows", "load_kw", "warning"),
    [([50, 51], 1900, "may be real"), (range(40, 80), 600, "frozen"), (range(40, 80), 0, "off"), ([50], 999, None)],
)
def test_what_may_be_real_is_kept(rows, load_kw, warning):
    history, notes = history_and_notes(with_cells("load_kw", rows, load_kw))
    assert_allclose(history.load_pu[rows], load_kw / 1000)
    assert warned(notes, warning, "kept") if warning else not notes.warnings


@pytest.mark.parametrize("load_pu", [[1.0] * 144, [0.0] * 144, [0.5] * 100 + [2.0] * 44])
def test_a_study_of_steady_loads_and_steps_is_clean(load_pu):
    history, notes = history_and_notes(saved(SERIES[["time"]].assign(load_pu=load_pu, ambient_c=30)))
    assert history.load_pu.tolist() == load_pu
    assert not notes.warnings or not any(load_pu)


def test_repeated_and_shuffled_rows():
    again = SERIES[50:52].assign(load_kw=KW[50:52] + np.array([0, 100]))
    history, notes = history_and_notes(saved(pd.concat([SERIES, again]).sample(frac=1, random_state=0)))
    assert_same(history, SERIES.assign(load_kw=KW + 50 * (KW.index == 51)))
    assert warned(notes, "2 repeated times")
    assert warned(notes, "sorted")


def test_a_logger_may_change_its_step():
    series = pd.concat([known_series(days=2), known_series("2024-01-14", days=1, step="10min")])
    history, notes = history_and_notes(saved(series))
    assert_same(history, series)
    assert (history.hours, notes.warnings) == (72, [])


@pytest.mark.parametrize("stamp", ["1970-01-01 00:00", "2042-01-13 01:30", "9999-12-31 00:00", "soon"])
def test_a_stray_time_does_not_stretch_the_record(stamp):
    history, notes = history_and_notes(with_cells("time", [50], stamp))
    assert np.array_equal(history.time, SERIES["time"])
    assert warned(notes, stamp, "left out")


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"load_kw": KW.mask(KW.index > 72, KW / 1000)}, "if their unit differs"),
        ({"load_kw": KW.mask(KW.index % 40 == 7, -1)}, "drops to about 0 in 4 rows"),
        ({"load_kw": KW / 1000}, "never passes"),
        ({"kW L1": KW / 3}, "one phase alone"),
        ({"IL1": KW.mask(KW.index > 72), "IL3": KW}, "where the other phases count"),
        ({"Energy": KW / 2}, "read as kWh"),
        ({"Reading": 50_000 + KW.cumsum() / 2}, "counter"),
        ({"Current load": KW}, "read as kW,"),
        ({"load_kw": KW, "ambient_c": AIR_C.mask(KW.index % 48 > 0)}, "miss the day's swing"),
        ({"load_kw": KW, "ambient_c": AIR_C.mask(KW.index // 8 == 6, -40)}, "8 spikes"),
    ],
)
def test_suspect_values_draw_a_warning(columns, warning):
    assert warned(history_and_notes(with_load(**columns))[1], warning)


def test_one_unit_is_chosen_from_a_long_table():
    units = pd.concat([SERIES.assign(unit="T1", load_kw=KW / 2, ambient_c=AIR_C + 5), SERIES.assign(unit="T2")])
    assert_same(history_and_notes(saved(units), columns={"load": "T2 load_kw"})[0], SERIES)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"load_pu": KW, "ambient_c": AIR_C}, "probably in kW"),
        ({"load_kw": KW * 100, "ambient_c": AIR_C}, "times the rating.*rated_kva"),
        ({"load_kw": KW, "ambient_c": AIR_C * 1.8 + 62}, "Fahrenheit"),
        ({"load_kw": KW, "ambient": AIR_C * 1.8 + 32}, "Fahrenheit"),
        ({"load_kw": KW, "ambient_c": AIR_C + 273}, "kelvin"),
        ({"load_kw": KW, "ambient": AIR_C * 10 + 150}, "tenths"),
        ({"load_kw": KW, "Transformer temp": AIR_C + 20}, "--ambient FILE"),
        ({"MOG_A": KW // 700, "ambient_c": AIR_C}, "no column for load"),
        ({"load_kw": "Bad", "ambient_c": AIR_C}, "no usable values"),
    ],
)
def test_implausible_input_is_refused_with_the_likely_cause(columns, cause):
    with pytest.raises(InputError, match=cause):
        history_and_notes(saved(SERIES[["time"]].assign(**columns)))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": {"load": "lod_kw"}}, "Did you mean 'load_kw'"),
        ({"columns": {"lod": "load_kw"}}, "Did you mean 'load'"),
        ({"columns": {"load": "time"}}, "holds times"),
        ({"columns": {"load": "ambient_c"}}, "does not suit"),
        ({"columns": {"top_oil": "oil"}}, "no column 'oil'"),
        ({"units": {"load": "furlong"}}, "no unit for the load"),
        ({"ambient": "95"}, "77F"),
        ({"ambient": "nan"}, "not a plausible"),
        ({"stamp": "middle"}, "start, end"),
    ],
)
def test_wrong_options_are_explained(options, cause):
    with pytest.raises(InputError, match=cause):
        history_and_notes(saved(SERIES), **options)


def test_a_mark_that_may_be_either_is_asked_for():
    path = saved(SERIES.assign(load_kw="1,250", ambient_c=20).to_csv(index=False, sep="\t"))
    with pytest.raises(InputError, match=r"line 2: '1,250'.*--decimal"):
        history_and_notes(path)
    assert history_and_notes(path, decimal=".")[0].load_pu[0] == 1.25
    assert history_and_notes(path, decimal=",")[0].load_pu[0] == 0.00125


def test_measured_columns_keep_their_gaps():
    oil_c = (40 + KW / 20).mask(KW.index == 50)
    history, _ = history_and_notes(
        saved(SERIES.assign(**{"Öltemperatur": oil_c, "Fans": np.where(KW > 700, "ON", "OFF")}))
    )
    assert_allclose(history.measured["top_oil_c"], oil_c)
    assert_allclose(history.measured["fan_stage"], KW > 700)


def test_a_fan_stage_can_be_named():
    history, _ = history_and_notes(saved(SERIES.assign(K7=KW // 400)), columns={"fan_stage": "k7"})
    assert_allclose(history.measured["fan_stage"], KW // 400)


def test_unlabelled_oil_follows_the_unit_of_the_air():
    table = SERIES[["time", "load_kw"]].assign(**{"Ambient (F)": AIR_C * 1.8 + 32, "Top oil": 104 + 1.8 * AIR_C})
    assert_allclose(history_and_notes(saved(table))[0].measured["top_oil_c"], 40 + AIR_C)


@pytest.mark.parametrize(
    ("column", "cause"), [({"WTI": KW // 700}, "contact"), ({"Top oil": 90 + KW / 10}, "Fahrenheit")]
)
def test_a_suspect_measurement_that_was_not_asked_for_is_set_aside(column, cause):
    history, notes = history_and_notes(saved(SERIES.assign(**column)))
    assert not history.measured
    assert warned(notes, cause, "not used")
