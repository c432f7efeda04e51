"""Known values, written in each standard format with the variations that real files have, are read back."""

import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from synth.errors import InputError, Notes
from tests.trafolife.reading import samples
from tests.trafolife.reading.support import UNIT, history_and_notes, known_series, saved, warned
from trafolife.reading.choices import ChoiceError
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions
from trafolife.reading.quantity import read_quantity

SERIES = known_series(days=2)
KW, AIR_C = SERIES["load_kw"].to_numpy(), SERIES["ambient_c"].to_numpy()
ENDS = pd.DatetimeIndex(SERIES["time"])
STARTS = pd.date_range(ENDS[0] - pd.Timedelta(hours=1), periods=len(ENDS), freq="h")
PRICES = np.repeat(KW[::2], 2) / 10
SEQUENCE = "<{0}>{{}}</{0}>".format("classificationSequence_AttributeInstanceComponent.position")

# The text of each format, the role that it supplies, and the values.
SAMPLES = {
    "nem12": (samples.nem12(samples.nem12_stream("E1", KW / 2)), "load", KW),
    "green button": (samples.green_button(samples.espi_meter(1, STARTS, 1000 * KW)), "load", KW),
    "entsoe": (samples.entsoe(samples.entsoe_series(STARTS[0], PRICES)), "price", PRICES),
    "epw": (samples.epw(STARTS, AIR_C), "ambient", AIR_C),
    "nsrdb": (samples.nsrdb(ENDS, AIR_C), "ambient", AIR_C),
    "open-meteo": (samples.open_meteo(ENDS, AIR_C), "ambient", AIR_C),
    "nord pool": (samples.nord_pool_portal(STARTS, SE3=PRICES), "price", PRICES),
}


def quantity(text, role, **options):
    notes = Notes()
    return read_quantity(saved(text, "export.dat"), role, ReadOptions(**options), notes), notes


def load_kw(text, **options):
    history, notes = history_and_notes(saved(text), ambient=20, **options)
    return history.load_pu * UNIT.rated_kva, history.time, notes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", SAMPLES)
def test_a_format_is_known_by_its_content_in_any_encoding(name, encoding):
    text, role, values = SAMPLES[name]
    Path("export.dat").write_text(f"\n{text}\n", encoding=encoding, newline="\r\n")
    notes = Notes()
    assert_allclose(read_quantity("export.dat", role, None, notes).values, values, atol=1e-3)
    assert not notes.warnings


@pytest.mark.parametrize("form", ["semicolons", "workbook"])
@pytest.mark.parametrize("name", ["nem12", "epw", "nsrdb"])
def test_a_format_survives_a_spreadsheet(name, form):
    text, role, values = SAMPLES[name]
    rows = list(csv.reader(text.splitlines()))
    if form == "workbook":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([pd.to_numeric(cell) if cell.replace(".", "").isdigit() else cell for cell in row])
        book.save("export.dat")
    else:
        width = max(map(len, rows))
        saved("\n".join(";".join([*row, *[""] * width][:width]).replace(".", ",") for row in rows), "export.dat")
    assert_allclose(read_quantity("export.dat", role, None, Notes()).values, values, atol=1e-9)


@given(
    st.sampled_from(list(SAMPLES)),
    st.floats(0, 1),
    st.integers(0, 300),
    st.sampled_from(["", "9" * 30, "-", '"', "[]"]),
)
def test_a_damaged_file_is_read_or_refused(name, where, cut, put):
    text, role, _ = SAMPLES[name]
    at = int(where * len(text))
    try:
        values = quantity(text[:at] + put + text[at + cut :], role)[0].values
    except InputError as error:
        assert "export.dat" in str(error)  # noqa: PT017
    else:
        assert np.isfinite(values).all()


def test_nem12_adds_the_imports_takes_off_the_export_and_adds_reactive_power():
    back = np.where(np.arange(48) % 5 == 0, 900.0, 0)
    streams = [
        samples.nem12_stream("E1", 400 * KW, unit="WH"),
        samples.nem12_stream("E2", np.repeat(KW / 20, 2), minutes=15),
        samples.nem12_stream("B1", back / 2),
        samples.nem12_stream("Q1", KW / 4, unit="KVARH"),
        samples.nem12_stream("K1", KW / 8, unit="KVARH"),
        samples.nem12_stream("V1", np.full(48, 240.0), unit="V"),
    ]
    kw, time, notes = load_kw(samples.nem12(*streams))
    assert_allclose(kw, np.repeat(np.hypot(KW - back, KW / 4), 2))
    assert time[0] == pd.Timestamp("2024-01-12 00:15+10:00")
    assert warned(notes, "6001234567 V1", "not used")


def test_nem12_follows_a_meter_that_changes_to_five_minutes():
    later = samples.nem12_stream("E1", np.repeat(KW / 12, 6), minutes=5, first="2024-01-13")
    kw, _, notes = load_kw(samples.nem12(samples.nem12_stream("E1", KW / 2), later))
    assert_allclose(kw, [*KW, *np.repeat(KW, 6)])
    assert not notes.warnings


def test_nem12_null_readings_are_missing_and_estimates_are_reported():
    kwh = np.where(np.arange(48) == 20, 0, KW / 2)
    stream = [*samples.nem12_stream("E1", kwh, quality="V"), "400,1,20,A,,", "400,21,21,N,,", "400,22,48,S14,1,"]
    kw, _, notes = load_kw(samples.nem12(stream))
    assert kw[20] == pytest.approx((KW[19] + KW[21]) / 2)
    assert warned(notes, "27 readings marked as estimated")


def test_nem12_with_two_connection_points_asks_which_and_takes_its_own_export():
    streams = [
        samples.nem12_stream(suffix, share * KW, nmi=nmi)
        for nmi, shares in (("6001111111", (0.5, 0.1)), ("6002222222", (0.4, 0.05)))
        for suffix, share in zip(("E1", "B1"), shares, strict=True)
    ]
    with pytest.raises(ChoiceError) as refusal:
        load_kw(samples.nem12(*streams))
    _, second, both = refusal.value.choices
    assert_allclose(load_kw(samples.nem12(*streams), columns={"load": second})[0], 0.7 * KW)
    assert_allclose(load_kw(samples.nem12(*streams), columns={"load": both})[0], 1.5 * KW)


def test_nem12_refuses_a_day_that_does_not_fit_its_interval():
    with pytest.raises(InputError, match="line 3 has 48 readings, and a day of 15-minute intervals has 96"):
        load_kw(SAMPLES["nem12"][0].replace("kWh,30", "kWh,15"))


def test_green_button_follows_its_links_to_direction_scale_and_zone():
    back = np.where(np.arange(48) % 5 == 0, 900.0, 0)
    text = samples.green_button(
        samples.espi_meter(1, STARTS, back, flow=19, power=3),
        samples.espi_meter(10, STARTS, 10_000 * KW, power=-1),
        samples.espi_meter(11, STARTS[::24], 1000 * KW.reshape(2, 24).sum(axis=1), seconds=86400),
        samples.espi_meter(3, STARTS[::24], [5, 6], uom=169, seconds=86400, point=2),
    )
    kw, time, notes = load_kw(text)
    assert_allclose(kw, KW - back)
    assert (str(time.tz), time[0]) == ("America/Los_Angeles", ENDS[0].tz_localize("UTC"))
    assert warned(notes, "uom 169", "not used")


@pytest.mark.parametrize("entity", ['"aaaa"', 'SYSTEM "secret.txt"'])
@pytest.mark.parametrize("name", ["green button", "entsoe"])
def test_xml_entities_are_never_expanded(name, entity):
    text, role, _ = SAMPLES[name]
    saved("7", "secret.txt")
    with pytest.raises(InputError, match="declares XML entities"):
        quantity(text.replace("?>", f"?><!DOCTYPE feed [<!ENTITY e {entity}>]>", 1), role)


def test_entsoe_keeps_the_first_auction_and_follows_a_change_of_resolution():
    text = samples.entsoe(
        samples.entsoe_series("2025-09-29 22:00", PRICES[:24], about=SEQUENCE.format(1)),
        samples.entsoe_series("2025-09-29 22:00", np.full(96, 999.0), minutes=15, about=SEQUENCE.format(2)),
        samples.entsoe_series("2025-09-30 22:00", PRICES, minutes=15),
    )
    prices, notes = quantity(text, "price")
    assert_allclose(prices.values, [*PRICES[:24], *PRICES])
    assert list(prices.step_min) == [60] * 24 + [15] * 48
    assert warned(notes, "several auctions")


def test_entsoe_takes_an_omitted_position_for_a_gap_unless_the_curve_holds():
    load_mw = np.where(np.arange(48) == 7, np.nan, KW / 1000)
    about = "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"
    series = samples.entsoe_series(STARTS[0], load_mw, curve="A01", about=about, tag="quantity")
    kw, _, notes = load_kw(samples.entsoe(series, root="GL_MarketDocument", kind="A65"))
    assert_allclose(kw, pd.Series(1000 * load_mw).interpolate())
    assert warned(notes, "short gap")


def test_entsoe_says_why_it_has_no_data():
    text = samples.entsoe("<Reason><text>No matching data</text></Reason>", root="Acknowledgement_MarketDocument")
    with pytest.raises(InputError, match="No matching data"):
        quantity(text, "price")


@pytest.mark.parametrize(
    ("text", "first", "irradiance", "wind"),
    [
        (samples.epw(STARTS, AIR_C, zone_h=5.5), "2024-01-12 01:00+05:30", 40 * STARTS.hour, 3.5),
        (samples.nsrdb(ENDS, AIR_C, zone_h=0), "2024-01-12 01:00Z", 40 * ENDS.hour, None),
        (samples.open_meteo(ENDS, AIR_C), "2024-01-12 01:00+02:00", None, 5),
    ],
    ids=["epw", "nsrdb", "open-meteo"],
)
def test_weather_keeps_its_own_offset_and_brings_sun_and_wind(text, first, irradiance, wind):
    load = pd.DataFrame({"time": pd.date_range(first, periods=48, freq="h").tz_convert("Asia/Tokyo"), "load_kw": KW})
    options = ReadOptions(ambient=saved(text))
    history = read_history(load, UNIT, options, Notes(), weather=("irradiance", "wind"))
    assert_allclose(history.ambient_c, AIR_C, atol=1e-3)
    for name, expected in (("irradiance_w_m2", irradiance), ("wind_m_s", wind)):
        assert name not in history.measured if expected is None else np.allclose(history.measured[name], expected)


def typical_year():
    """Return the starts of 8,760 hours whose months come from different years, and a temperature that tells the day."""
    hours = pd.date_range("2001-01-01", periods=8760, freq="h")
    years = np.array([2008, 2012, 1999, 2011, 2011, 2004, 2016, 1995, 2007, 2013, 2002, 2010])[hours.month - 1]
    starts = pd.to_datetime(pd.DataFrame({"year": years, "month": hours.month, "day": hours.day, "hour": hours.hour}))
    return pd.DatetimeIndex(starts), air_of(hours)


def air_of(starts):
    day = np.where((starts.month == 2) & (starts.day == 29), 28, starts.day)
    return np.round(starts.month + day / 10 + starts.hour / 4, 2).to_numpy()


@pytest.mark.parametrize("form", ["epw", "nsrdb", "plain", "hour ending"])
def test_a_typical_year_is_laid_on_the_dates_of_the_load(form):
    starts, air_c = typical_year()
    wanted = pd.date_range("2023-12-20", "2024-04-10", freq="h", tz="UTC+01:00")
    text = {
        "epw": lambda: samples.epw(starts, air_c),
        "nsrdb": lambda: samples.nsrdb(starts, air_c, zone_h=1),
        "plain": lambda: pd.DataFrame({"time": starts, "T2m": air_c}),
        "hour ending": lambda: pd.DataFrame(
            {
                "Date": starts.strftime("%m/%d/%Y"),
                "Time": [f"{h + 1:02}:00" for h in starts.hour],
                "Dry-bulb (C)": air_c,
            }
        ),
    }[form]()
    time = wanted + pd.Timedelta(hours=int(form in ("epw", "hour ending")))
    load = pd.DataFrame({"time": time.tz_convert("Europe/Paris"), "load_kw": np.resize(KW, len(time))})
    history, notes = history_and_notes(load, ambient=saved(text))
    assert_allclose(history.ambient_c, air_of(wanted))
    assert len(notes.warnings) == 1
    assert warned(notes, "typical year")


def test_measured_weather_of_another_year_is_refused_unless_it_is_called_typical():
    weather = SERIES[["time", "ambient_c"]].assign(time=ENDS - pd.DateOffset(years=3))
    with pytest.raises(InputError, match="word 'typical' in its name"):
        history_and_notes(SERIES[["time", "load_kw"]], ambient=saved(weather))
    history, _ = history_and_notes(SERIES[["time", "load_kw"]], ambient=saved(weather, "typical.csv"))
    assert_allclose(history.ambient_c, AIR_C)


STAMPS = list(STARTS.strftime("%Y-%m-%dT%H:%M:%SZ"))
FRAME = pd.DataFrame({"time": STAMPS, "price (EUR/MWh)": PRICES})
RECORDS = FRAME.to_dict("records")
DAYS = [[{"deliveryStart": t, "price": p} for t, p in FRAME.to_numpy()[day : day + 24]] for day in (0, 24)]
SHAPES = {
    "records": json.dumps(RECORDS),
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "nested": json.dumps({"total": 48, "result": {"records": RECORDS}}),
    "lists of lists": json.dumps([RECORDS[:24], RECORDS[24:]]),
    "days": json.dumps(
        [
            {"unit": "EUR/MWh", "date": f"2024-01-1{at}", "averagePrice": at, "prices": day}
            for at, day in enumerate(DAYS)
        ]
    ),
    "arrays": json.dumps(
        {"unix_seconds": [t.value // 10**9 for t in STARTS], "price": list(PRICES), "unit": "EUR / MWh"}
    ),
    "unit in each": json.dumps(
        {"data": [{"start": t, "marketprice": p / 10, "unit": "ct/kWh"} for t, p in FRAME.to_numpy()]}
    ),
    "rows": json.dumps([list(FRAME), *FRAME.to_numpy().tolist()]),
    **{f"pandas {orient}": FRAME.to_json(orient=orient) for orient in ("columns", "split", "table")},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_json_is_read_in_each_shape(shape):
    prices, notes = quantity(SHAPES[shape], "price")
    assert_allclose(prices.values, PRICES)
    assert prices.time[0] == STARTS[0].tz_localize("UTC")
    assert not notes.warnings


@pytest.mark.parametrize(
    "text",
    [
        samples.nord_pool_portal(STARTS, SE3=PRICES + 5, SE4=PRICES),
        json.dumps([{"deliveryArea": area, "unit": "EUR/MWh", "prices": DAYS[0] + DAYS[1]} for area in ("SE3", "SE4")]),
    ],
    ids=["portal", "market data"],
)
def test_json_with_two_price_areas_asks_which(text):
    with pytest.raises(ChoiceError, match=r"SE3.*SE4"):
        quantity(text, "price")
    assert_allclose(quantity(text, "price", columns={"price": "SE4"})[0].values, PRICES)


def test_json_names_a_list_that_is_not_read_and_how_to_pick_it():
    text = json.dumps({"today": RECORDS[:30], "tomorrow": RECORDS[30:]})
    assert warned(quantity(text, "price")[1], "not 'tomorrow'", "export.dat#NAME")
    assert_allclose(read_quantity("export.dat#tomorrow", "price", None, Notes()).values, PRICES[30:])
