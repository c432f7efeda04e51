"""Nothing in a file is passed over in silence, and what a message advises leads to the right result."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from synth import Transformer
from synth.errors import InputError, Notes
from tests.trafolife.reading.support import UNIT, history_and_notes, known_series, saved, warned
from trafolife.reading.choices import ChoiceError
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions
from trafolife.reading.records import read_records

SERIES = known_series(start="2024-06-14", days=2)
TIME, KW, AIR_C = (SERIES[name] for name in SERIES)
LOADS = ["Load kW", "T2 kW", "MVA", "Current (A)", "Import kWh", "Import Night kWh", "Max demand kW", "L1 kW", "A+ kWh"]
EXPORTS = ["Export kWh", "Export kW", "Einspeisung (kWh)", "Returned energy kWh", "A- kWh"]
SPOILS = {
    "time": ["2205-06-14 01:00:00", "2024-13-44 01:00", "2014-06-14 01:00:00", "?"],
    "load_kw": ["Bad", "about 6"],
}


def reading(table, **options):
    """Return the load and the warnings, or None and the refusal."""
    try:
        history, notes = history_and_notes(table, **options)
    except InputError as error:
        return None, str(error)
    return history, " ".join(notes.warnings)


@settings(max_examples=80)
@given(st.lists(st.sampled_from(LOADS + EXPORTS), min_size=1, max_size=5, unique=True), st.booleans(), st.booleans())
def test_each_column_of_load_or_export_counts_or_is_named(headers, is_chosen, is_long):
    """A column counts if other numbers in it change the load, or bring a warning that names it."""

    def table(changed=None):
        columns = {name: KW * (0.001 if name == "MVA" else 1) * (0.3 if name == changed else 1) for name in headers}
        columns |= {name: values / 8 for name, values in columns.items() if name in EXPORTS}
        wide = pd.DataFrame({"time": TIME, **columns})
        return wide.melt("time", var_name="tag") if is_long and len(headers) > 1 else wide

    options = {"ambient": 20, "columns": {"load": headers[0]} if is_chosen else {}}
    history, said = reading(table(), **options)
    for name in headers if history else ():
        other, also_said = reading(table(name), **options)
        assert repr(name) in said + also_said or not np.allclose(other.load_pu, history.load_pu), name


@settings(max_examples=80)
@given(
    st.sampled_from([0, 1, 20, 47]),
    st.sampled_from([(name, text) for name, texts in SPOILS.items() for text in texts]),
    st.sampled_from(["", "Substation 4\n\n", "Site,Meter,From,Unit\nYard,17,2024-06-14,kW\n"]),
    st.sampled_from(",;\t"),
)
def test_each_row_is_used_or_named(row, spoil, above, separator):
    table = SERIES.astype(str)
    table.loc[row, spoil[0]] = spoil[1]
    history, said = reading(saved((above + table.to_csv(index=False)).replace(",", separator)))
    kept = np.isin(history.time, TIME.drop(row))
    assert_allclose(history.load_pu[kept] * 1000, KW.drop(row))
    assert f"line {above.count(chr(10)) + row + 2}" in said or spoil[1][:16] in said


@given(
    st.sampled_from(["Time zone", "TZ", "UTC offset", "tzOffset"]),
    st.sampled_from(["+02:00", "2", "120", "CEST", "UTC+2", "Europe/Paris", "local", "W. Europe"]),
)
def test_a_column_of_zones_is_used_or_named(header, zone):
    history, said = reading(saved(SERIES.assign(**{header: zone})))
    assert history.time[0].isoformat() == "2024-06-14T01:00:00+02:00" or repr(header) in said


@given(st.sampled_from(["Value", "Load", "Load kW"]), st.sampled_from(["kW", "MW", "therms"]), st.integers(1, 2))
def test_a_column_of_units_is_used_or_named(header, unit, place):
    table = pd.DataFrame({"time": TIME, header: KW / (1000 if unit == "MW" else 1)})
    table.insert(place, "UOM", unit)
    history, said = reading(saved(table), ambient=20)
    assert "'UOM'" in said or (unit != "therms" and np.allclose(history.load_pu * 1000, KW) and not said)


@pytest.mark.parametrize(
    "header", ["HourUTC", "UTCTime", "timestampUtc", "datetimeutc", "Minutes5UTC", "TIME_GMT", "DateTimeGMT"]
)
def test_a_zone_joined_to_other_words_is_found(header):
    history, _ = history_and_notes(saved(SERIES.rename(columns={"time": header})))
    assert history.time[0] == pd.Timestamp("2024-06-14 01:00Z")


def test_an_offset_in_each_row_settles_the_repeated_hour():
    series = known_series(start="2024-10-26", days=2, tz="Europe/Paris")
    time = pd.DatetimeIndex(series["time"])
    table = series.assign(time=time.tz_localize(None), timezone=time.strftime("%Z")).sample(frac=1, random_state=0)
    assert np.array_equal(history_and_notes(saved(table))[0].time, time)


def test_a_given_zone_that_overrides_the_header_is_reported():
    _, notes = history_and_notes(saved(SERIES.rename(columns={"time": "time (EST)"})), tz="Europe/Paris")
    assert warned(notes, "names the zone", "Europe/Paris")


def frame(**columns):
    return pd.DataFrame({"time": TIME, **columns})


def changes():
    """A log with rows only where the load changes, and the hourly load that it stands for."""
    kw = np.repeat(KW[:12], [1, 1, 1, 9] * 3).to_numpy()
    log = pd.DataFrame({"time": TIME[:37], "load_kw": [*kw, 0]})
    return log[log["load_kw"].diff() != 0].assign(ambient_c=20), kw


BACK = np.where(np.arange(48) % 4 == 0, 100.0, 0)
HALF_HOURS = pd.date_range("2024", periods=48, freq="30min")
US_DATES = pd.date_range("2024-03-04 01:00", periods=20, freq="h").strftime("%m/%d/%Y %H:%M")
# A file that needs help, and the load in kW that it stands for.
AMBIGUOUS = {
    "two loads": (frame(**{"T1 kW": KW / 2, "T2 kW": KW}, ambient_c=AIR_C), KW),
    "two feeders": (frame(**{"F1 kW": KW / 4, "F2 kW": 0.75 * KW}, ambient_c=AIR_C), KW),
    "twin headers": (frame(a=KW / 2, b=KW, ambient_c=AIR_C).rename(columns={"a": "kW", "b": "kW"}), KW),
    "no unit": (frame(Usage=KW / 2, ambient_c=AIR_C).assign(time=HALF_HOURS), KW),
    "kW as per unit": (frame(load_pu=KW, ambient_c=AIR_C), KW),
    "W as kW": (frame(load_kw=1000 * KW, ambient_c=AIR_C), KW),
    "per unit as percent": (frame(**{"Load %": KW / 1000}, ambient_c=AIR_C), KW),
    "Fahrenheit": (frame(load_kw=KW, Temperature=AIR_C + 80), KW),
    "two temperatures": (frame(load_kw=KW, **{"Air north": AIR_C, "Air south": AIR_C}), KW),
    "day or month": (SERIES[:20].assign(time=US_DATES), KW[:20]),
    "thousands": (frame(load_kw=(1000 + KW // 2).map("{:,.0f}".format), ambient_c=20), 1000 + KW // 2),
    "no header for the load": (frame(Volts=KW, ambient_c=AIR_C), KW),
}  # fmt: skip


def outcomes(source, options, depth=3):
    """Yield the loads that following the choices of one refusal after another can lead to."""
    try:
        yield read_history(source, UNIT, options, Notes()).load_pu * 1000
    except ChoiceError as error:
        assert f"--{error.option}" in str(error)  # noqa: PT017
        for choice in error.choices if depth else ():
            yield from outcomes(source, error.settled(options, choice), depth - 1)


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_one_of_the_choices_of_a_refusal_is_right_and_none_leads_nowhere(name):
    table, kw = AMBIGUOUS[name]
    source = saved(table.to_csv(index=False, sep="\t"))
    assert reading(source)[0] is None
    assert any(len(load) == len(kw) and np.allclose(load, kw) for load in outcomes(source, ReadOptions()))


LOW_VOLTAGE = Transformer(rated_kva=1000, cooling="ONAN", rated_kv=0.4, rated_current_a=1443.4)
# A file that is read with a warning, words of that warning, what the user fills in, and the right load in kW.
DOUBTFUL = {
    "export": (frame(**{"Consumption kW": KW, "Export kW": BACK}), "is not used", "Export kW", KW - BACK),
    "other load": (frame(**{"Load kW": KW / 2, "T2 kW": KW}), "is not used", "T2 kW", KW),
    "disagreement": (frame(**{"S kVA": KW / 3, "P kW": KW}), "disagree", "", KW),
    "multiplier": (frame(**{"Energy kWh": KW / 40, "Multiplier": 40}), "is not applied", "", KW),
    "one phase": (frame(**{"L1 kW": KW / 3}), "one phase alone", "", KW),
    "one phase's energy": (frame(**{"Energy Wh (A)": 1000 * KW / 3}), "one phase alone", "", KW),
    "unbalance": (frame(**{"L1 kW": KW / 9, "L2 kW": KW / 3, "L3 kW": KW / 9}), "unbalanced", "", KW),
    "low voltage": (frame(**{"Load kW": 0.8 * KW + 0.2 * KW / 1.1, "Volts": 364}), "rated voltage", "", 1.08 * KW),
    "tiny": (frame(load_kw=KW / 1000), "never passes", "mw", KW),
    "unit column": (frame(**{"Load kW": KW / 1000, "Unit": "MW"}), "not taken for the unit", "mw", KW),
    "on change": (changes()[0], "only when it changes", "", changes()[1]),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_the_options_in_a_warning_give_the_right_load(name):
    table, words, filled, kw = DOUBTFUL[name]
    options, notes = ReadOptions(ambient=20), Notes()
    read_history(table, LOW_VOLTAGE, options, notes)
    warning = next(warning for warning in notes.warnings if words in warning)
    for flag, text in re.findall(r"--(col|unit|stamp) ((?:\w+=)?(?:'.*?'|[\w.]*\w))(?![\w+=])", warning):
        role, _, value = re.sub("NAME|UNIT", f"'{filled}'", text).rpartition("=")
        choice = ChoiceError("", flag, role or None)
        options = choice.settled(options, *shlex.split(value)) if role else replace(options, stamp=value)
    notes = Notes()
    assert_allclose(read_history(table, LOW_VOLTAGE, options, notes).load_pu * 1000, kw)
    assert not warned(notes, words, "--") or name in ("other load", "disagreement")


@pytest.mark.parametrize("blank_rows", [1, 2, 7])
def test_first_records_without_a_number_are_no_header(blank_rows):
    lines = [f"T{at},base.toml,{'' if at < blank_rows else 30}" for at in range(blank_rows + 3)]
    Path("units.csv").write_text("\n".join(["unit,transformer,age_years", *lines]))
    assert list(read_records("units.csv", Notes())["unit"]) == [f"T{at}" for at in range(blank_rows + 3)]
