"""The series, sessions and profiles that case files name."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from synth.errors import InputError, Notes
from tests.trafolife.reading.support import known_series, saved, warned
from trafolife.reading.options import ReadOptions
from trafolife.reading.profiles import read_profiles
from trafolife.reading.series import read_series
from trafolife.reading.sessions import read_sessions

SITE = known_series(days=1, step="30min").assign(price_per_mwh=np.arange(48) // 2 - 5.0, swaps=np.arange(48) % 3)
SITE["time"] -= pd.Timedelta("30min")
REQUIRED, OPTIONAL = ["price_per_mwh", "ambient_c", "swaps"], ["load_kw", "generation_kw", "export_price_per_mwh"]


def series_and_notes(table, **options):
    notes = Notes()
    return read_series(saved(table), REQUIRED, OPTIONAL, ReadOptions(**options), notes), notes


def assert_is_site(series):
    assert set(series) == {*SITE, "step_h"}
    assert np.array_equal(series["time"], SITE["time"])
    assert_allclose(series[SITE.columns[1:]], SITE[SITE.columns[1:]], atol=1e-9)
    assert (series["step_h"] == 0.5).all()


def test_a_series_in_other_words_and_units():
    table = pd.DataFrame(
        {
            "Zeit bis": SITE["time"] + pd.Timedelta("30min"),
            "Preis ct/kWh": SITE["price_per_mwh"] / 10,
            "Verbrauch kWh": SITE["load_kw"] / 2,
            "Temperatur": SITE["ambient_c"],
            "SWAPS": SITE["swaps"],
        }
    )
    series, notes = series_and_notes(table)
    assert_is_site(series)
    assert not notes.warnings


def test_prices_from_their_own_file_hold_over_their_hour():
    prices = SITE[["time", "price_per_mwh"]][::2]
    prices = prices.assign(time=(prices["time"] - pd.Timedelta(hours=1)).dt.strftime("%Y-%m-%dT%H:%MZ"))
    options = {"files": {"price": saved(prices, "prices.csv")}, "tz": "Europe/Paris"}
    series, notes = series_and_notes(SITE.drop(columns="price_per_mwh"), **options)
    assert_is_site(series.assign(time=series["time"].dt.tz_localize(None)))
    assert not notes.warnings


def test_finer_prices_are_averaged():
    prices = pd.DataFrame({"time": pd.date_range("2024-01-12", periods=96, freq="15min"), "EUR/MWh": np.arange(96)})
    series, notes = series_and_notes(SITE, files={"price": saved(prices, "prices.csv")})
    assert warned(notes, "averaged")
    assert_allclose(series["price_per_mwh"], 2 * np.arange(48) + 0.5)


def test_a_price_spike_and_a_price_cap_are_real():
    prices = SITE["price_per_mwh"].mask(SITE.index == 30, 4000).mask(SITE.index == 10, -500)
    assert_allclose(series_and_notes(SITE.assign(price_per_mwh=prices))[0]["price_per_mwh"], prices)


def test_a_plan_bridges_short_gaps_and_refuses_long_ones():
    series, notes = series_and_notes(SITE.drop([20]))
    assert series["load_kw"][20] == pytest.approx(SITE["load_kw"][[19, 21]].mean())
    assert warned(notes, "short gap")
    with pytest.raises(InputError, match="gap from 2024-01-12 09:30 to 2024-01-12 15:00"):
        series_and_notes(SITE.drop(range(20, 30)))
    with pytest.raises(InputError, match="no load_kw for 10 steps from 2024-01-12 10:00"):
        series_and_notes(SITE.assign(load_kw=SITE["load_kw"].mask(SITE.index // 10 == 2)))


def test_a_plan_may_have_steps_of_two_lengths():
    series, notes = series_and_notes(SITE.drop(range(25, 48, 2)))
    assert series["step_h"].tolist() == [0.5] * 24 + [1] * 12
    assert not notes.warnings


def test_a_column_that_might_matter_is_never_dropped_in_silence():
    _, notes = series_and_notes(SITE.assign(**{"Heat pump (kW)": 3.0}))
    assert warned(notes, "'Heat pump (kW)' is not used")
    _, notes = series_and_notes(SITE.rename(columns={"load_kw": "lod"}))
    assert warned(notes, "'lod' is not used")


STAYS = [("2024-01-12 18:05", "2024-01-13 06:35", 12.5), ("2024-01-13 08:00", "2024-01-13 09:30", 7.25)]


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Start Date,Start Time,End Date,End Time,Total kWh", "{a:%d/%m/%Y},{a:%H:%M},{d:%d/%m/%Y},{d:%H:%M},{kwh}"),
        ("Date,Plug in,Plug out,Energy (Wh)", "{a:%Y-%m-%d},{a:%H:%M},{d:%H:%M},{wh}"),
        (
            "Station Name,Start Date,Start Time Zone,End Date,Transaction Date,Total Duration (hh:mm:ss),Energy (kWh)",
            "P 1,{a:%m/%d/%Y %H:%M},PST,{d:%m/%d/%Y %H:%M},{d:%m/%d/%Y %H:%M},1:00:00,{kwh}",
        ),
        (
            "TransactionId,UTCTransactionStart,UTCTransactionStop,StartCard,ConnectedTime,TotalEnergy,MaxPower",
            "3261657,{a},{d},ab12,{h},{kwh},11",
        ),
        (
            "connectionTime,disconnectTime,doneChargingTime,kWhDelivered",
            '"{a:%a, %d %b %Y %H:%M:%S} GMT","{d:%a, %d %b %Y %H:%M:%S} GMT","{a:%a, %d %b %Y %H:%M:%S} GMT",{kwh}',
        ),
        ("Beginn;Ende;Zählerstand Start (kWh);Zählerstand Ende (kWh);Energie (kWh)", "{a};{d};100;200;{kwh}"),
        ("Start,Duration (h),kWh", "{a},{h},{kwh}"),
        ("Start,Charging duration (min),Session duration (min),kWh", "{a},20,{minutes},{kwh}"),
        ("Start,Duration,kWh", "{a},{clock},{kwh}"),
    ],
)
def test_sessions(head, row):
    lines = [head]
    for arrival, departure, kwh in STAYS:
        a, d = pd.Timestamp(arrival), pd.Timestamp(departure)
        h = (d - a) / pd.Timedelta(hours=1)
        lines.append(row.format(a=a, d=d, kwh=kwh, wh=1000 * kwh, h=h, minutes=60 * h, clock=f"{int(h)}:30"))
    sessions = read_sessions(saved("\n".join(lines)), None, Notes())
    stays = sessions[["arrival", "departure", "energy_kwh"]].itertuples(index=False)
    assert [(f"{a:%Y-%m-%d %H:%M}", f"{d:%Y-%m-%d %H:%M}", kwh) for a, d, kwh in stays] == STAYS


def test_faulty_sessions_are_left_out_and_counted():
    table = pd.DataFrame([*STAYS, (STAYS[0][0], "NA", 3), STAYS[0]], columns=["arrival", "departure", "energy_kwh"])
    assert read_sessions(saved(table), None, notes := Notes()).index.tolist() == [1, 4, 2]
    assert warned(notes, "1 session with no arrival or departure", "line 4")
    with pytest.raises(InputError, match="--unit energy=wh"):
        read_sessions(saved(table.assign(energy_kwh=12_500)), None, Notes())


def test_sessions_without_dates_recur_on_each_day_of_a_plan():
    path = saved("Van,Arrives,Leaves,kWh needed\nA,17:30,06:00,60\nB,08:00,16:00,40\n")
    sessions = read_sessions(path, None, Notes(), days=pd.date_range("2025-04-10", periods=1))
    assert [f"{a:%d %H:%M} {d:%d %H:%M} {kwh:g}" for a, d, kwh, *_ in sessions.itertuples(index=False)] == [
        "09 08:00 09 16:00 40",
        "09 17:30 10 06:00 60",
        "10 08:00 10 16:00 40",
        "10 17:30 11 06:00 60",
    ]
    with pytest.raises(InputError, match="'Arrives' has times of day, but no date"):
        read_sessions(path, None, Notes())


def test_the_days_of_a_plan_settle_an_ambiguous_date():
    path = saved("Start,End,kWh\n4/10/2025 7:12,4/10/2025 14:40,40\n4/10/2025 8:00,4/10/2025 9:00,5\n")
    for day in ("2025-04-10", "2025-10-04"):
        sessions = read_sessions(path, None, notes := Notes(), days=pd.DatetimeIndex([day]))
        assert sessions["arrival"].min() == pd.Timestamp(f"{day} 07:12")
        assert warned(notes, "ambiguous dates")
    with pytest.raises(InputError, match="--dayfirst"):
        read_sessions(path, None, Notes(), days=pd.DatetimeIndex(["2025-06-01"]))


def test_profiles_without_dates_are_indexed_by_time_of_day():
    table = pd.DataFrame({"minute": range(1, 1441), "home 1 (W)": 500.0, "home 2 (W)": np.arange(1440)})
    profiles = read_profiles(saved(table), None, Notes())
    assert profiles.index[[0, -1]].tolist() == [pd.Timedelta(0), pd.Timedelta("23:59:00")]
    assert profiles.iloc[-1].tolist() == pytest.approx([0.5, 1.439])


@pytest.mark.parametrize("stem", ["", "Home "])
def test_a_letter_that_names_a_profile_is_no_unit(stem):
    table = SITE[["time"]].assign(**{stem + letter: 2.0 for letter in "ABCDEF"})
    assert read_profiles(saved(table), None, Notes()).iloc[0].tolist() == [2] * 6


def test_profiles_may_stand_below_each_other():
    homes = [
        SITE[["time"]].assign(meter=name, kWh=SITE["load_kw"] * share) for name, share in (("a", 0.01), ("b", 0.02))
    ]
    profiles = read_profiles(saved(pd.concat(homes)), None, Notes())
    assert_allclose(profiles, np.outer(SITE["load_kw"], [0.02, 0.04]))
