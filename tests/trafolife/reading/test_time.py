import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from synth.errors import InputError, Notes
from tests.trafolife.reading.support import assert_same, history_and_notes, known_series, saved, warned
from trafolife.reading.options import ReadOptions
from trafolife.reading.series import read_series

SERIES = known_series()
CHANGES = [
    ("Europe/Paris", "2024-03-30", 71),
    ("Europe/Paris", "2024-10-26", 73),
    ("Europe/London", "2024-10-26", 73),
    ("America/New_York", "2024-03-09", 71),
    ("America/New_York", "2024-11-02", 73),
    ("Australia/Sydney", "2024-04-06", 73),
]


def stamped(series, form):
    return saved(series.assign(time=series["time"].dt.strftime(form)))


@pytest.mark.parametrize(("form", "dayfirst"), [("%d/%m/%Y %H:%M", True), ("%m/%d/%Y %H:%M", False)])
def test_ambiguous_dates_need_the_order(form, dayfirst):
    series = known_series("2024-02-01", days=1)[:20]
    with pytest.raises(InputError, match=r"ambiguous.*--dayfirst"):
        history_and_notes(stamped(series, form))
    assert_same(history_and_notes("data.csv", dayfirst=dayfirst)[0], series)


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%y/%m/%d %H:%M"])
def test_dates_that_follow_one_another_in_one_order_only_are_read_with_a_warning(form):
    series = known_series("2024-02-03", days=5)
    history, notes = history_and_notes(stamped(series, form))
    assert_same(history, series)
    assert warned(notes, "follow one another")


def test_dates_in_both_orders_are_refused():
    with pytest.raises(InputError, match="both '13/01/2024' and '01/14/2024'"):
        history_and_notes(saved("time,load_kw\n13/01/2024 01:00,500\n01/14/2024 01:00,500\n"), ambient=5)


def test_dates_that_a_spreadsheet_swapped_are_swapped_back():
    series = known_series("2024-01-09", days=8)
    cells = [t.replace(month=t.day, day=1) if t.day <= 12 else t.strftime("%d/%m/%Y %H:%M") for t in series["time"]]
    series.assign(time=cells).to_excel("book.xlsx", index=False)
    history, notes = history_and_notes("book.xlsx")
    assert_same(history, series)
    assert warned(notes, "swapped back")


@pytest.mark.parametrize("decimals", [4, 5, 10])
def test_spreadsheet_serials(decimals):
    series = known_series(step="15min")
    serials = (series["time"] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    assert_same(history_and_notes(saved(series.assign(time=serials.round(decimals))))[0], series)


@pytest.mark.parametrize("midnight", ["24:00", "00:00"])
def test_midnight_may_carry_the_date_that_it_closes(midnight):
    dates = (SERIES["time"] - pd.Timedelta(hours=1)).dt.strftime("%Y-%m-%d ")
    clocks = SERIES["time"].dt.strftime("%H:%M").replace("00:00", midnight)
    assert_same(history_and_notes(saved(SERIES.assign(time=dates + clocks)))[0], SERIES)


def test_a_twelve_hour_clock_without_am_and_pm_is_refused():
    with pytest.raises(InputError, match="several different values"):
        history_and_notes(stamped(SERIES, "%Y-%m-%d %I:%M"))


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize(("zone", "start", "hours"), CHANGES)
def test_clock_changes_give_23_and_25_hours(zone, start, hours, step, newest_first):
    series = known_series(start, step=step, tz=zone)
    history, notes = history_and_notes(stamped(series[:: -1 if newest_first else 1], "%Y-%m-%d %H:%M"), tz=zone)
    assert_same(history, series)
    assert (history.hours, notes.warnings) == (hours, [])


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M%z", "%d.%m.%Y %H:%M %Z", "%Y-%m-%d %H:%M"])
@pytest.mark.parametrize(("zone", "start", "hours"), CHANGES)
def test_clock_changes_are_seen_without_being_told_the_zone(zone, start, hours, form):
    series = known_series(start, tz=zone)
    history, notes = history_and_notes(stamped(series, form))
    assert history.hours == hours
    assert_allclose(history.load_pu * 1000, series["load_kw"])
    assert np.array_equal(history.time.tz_localize(None), series["time"].dt.tz_localize(None))
    assert warned(notes, "names no zone", "--tz") == form.endswith("M")


@pytest.mark.parametrize(("zone", "start", "hours"), CHANGES[:3])
@pytest.mark.parametrize(("header", "step"), [("Hour", "1h"), ("Settlement Period", "30min")])
def test_numbered_periods_count_from_local_midnight(zone, start, hours, header, step):
    series = known_series(start, step=step, tz=zone)
    dates = (series["time"] - pd.Timedelta(step)).dt.date
    table = series.assign(time=dates, **{header: series.groupby(dates).cumcount() + 1})
    history, _ = history_and_notes(saved(table.rename(columns={"time": "Date"})), tz=zone)
    assert_same(history, series)
    assert history.hours == hours


@pytest.mark.parametrize(("zone", "start", "hours"), CHANGES[3:5])
def test_hours_ending_skip_or_repeat_a_number_when_the_clocks_change(zone, start, hours):
    series = known_series(start, tz=zone)
    starts = series["time"] - pd.Timedelta(hours=1)
    for hour in (starts.dt.hour + 1, (starts.dt.hour + 1).map("{:02}:00".format)):
        table = series.assign(time=starts.dt.date, **{"Hour Ending": hour}).rename(columns={"time": "Date"})
        history, notes = history_and_notes(saved(table), tz=zone)
        assert_same(history, series)
        assert not notes.warnings


@pytest.mark.parametrize(("zone", "start", "hours"), CHANGES[:2])
def test_a_plan_has_23_or_25_hours_too(zone, start, hours):
    path = stamped(known_series(start, tz=zone), "%Y-%m-%d %H:%M")
    series = read_series(path, ["load_kw"], [], ReadOptions(tz=zone), Notes())
    assert series["step_h"].tolist() == [1] * hours


@pytest.mark.parametrize(
    "headers",
    [
        [f"HE{hour}" for hour in range(1, 49)],
        [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1440, 30)],
        [f"{minute // 60:02}:{minute % 60:02}" for minute in range(30, 1441, 30)],
        [f"{minute // 60 % 24}:{minute % 60:02}" for minute in range(30, 1441, 30)],
        [f"{m // 60:02}:{m % 60:02} - {(m + 30) // 60 % 24:02}:{(m + 30) % 60:02}" for m in range(0, 1440, 30)],
        [f"kWh_{minute // 60:02}{minute % 60:02}" for minute in range(30, 1441, 30)],
        [str(period) for period in range(1, 49)],
    ],
)
def test_one_row_a_day(headers):
    series = known_series(step="30min").assign(ambient_c=5)
    table = pd.DataFrame(series["load_kw"].to_numpy().reshape(3, 48) / 2, columns=headers)
    table = table.assign(Total=table.sum(axis=1))
    table.insert(0, "Date", ["12/01/2024", "13/01/2024", "14/01/2024"])
    table.insert(0, "Meter", 1900012345678)
    assert_same(history_and_notes(saved(table), ambient=5, units={"load": "kwh"})[0], series)


def test_stamps_at_the_start_move_to_the_end():
    table = SERIES.assign(time=SERIES["time"] - pd.Timedelta(hours=1))
    assert_same(history_and_notes(saved(table), stamp="start")[0], SERIES)
    assert_same(history_and_notes(saved(table.rename(columns={"time": "Interval start"})))[0], SERIES)


def test_files_in_different_zones_and_steps_meet_by_instant():
    load = known_series("2024-07-01", step="30min", tz="Europe/Berlin")
    weather = pd.DataFrame({"time": pd.date_range("2024-06-30", periods=120, freq="h"), "temp_c": np.arange(120) / 4})
    expected_c = (load["time"] - pd.Timestamp("2024-06-30", tz="UTC")) / pd.Timedelta(hours=4)
    path = stamped(load[["time", "load_kw"]], "%Y-%m-%d %H:%M")
    for table, tz in ((weather, "Europe/Berlin,ambient=UTC"), (weather.rename(columns={"time": "UTC"}), "cet")):
        history, notes = history_and_notes(path, ambient=saved(table, "weather.csv"), tz=tz)
        assert_allclose(history.ambient_c, expected_c)
        assert not notes.warnings
    assert warned(history_and_notes(path, ambient="weather.csv")[1], "names no zone", "--tz")


def test_weather_of_another_time_is_refused():
    with pytest.raises(InputError, match=r"weather\.csv covers 2023-01-12.*same time"):
        history_and_notes(saved(SERIES), ambient=saved(known_series("2023-01-12"), "weather.csv"))


@pytest.mark.parametrize("time", [{"hour": range(1, 25)}, {"time": [f"{hour}:00" for hour in range(24)]}])
def test_a_load_cycle_needs_no_dates(time):
    history, _ = history_and_notes(saved(pd.DataFrame({**time, "load_kw": SERIES["load_kw"][:24]})), ambient=30)
    assert history.hours == 24
    assert_allclose(history.load_pu * 1000, SERIES["load_kw"][:24])


def test_a_typical_year_needs_no_year():
    starts = (SERIES["time"] - pd.Timedelta(hours=1)).dt
    table = SERIES.assign(Month=starts.month, Day=starts.day, Hour=starts.hour + 1).drop(columns="time")
    assert_same(history_and_notes(saved(table))[0], SERIES.assign(time=SERIES["time"] - pd.DateOffset(years=23)))


def test_an_unknown_zone_is_answered_with_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'Europe/Berlin'"):
        history_and_notes(saved(SERIES), tz="Berlin")
