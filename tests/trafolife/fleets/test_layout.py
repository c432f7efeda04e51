"""Clean units take a quick path. It must give what the reader gives for each unit alone."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trafolife
from tests.trafolife.fleets.fleets import assert_same, make_fleet, run
from trafolife.fleets import batches, unit
from trafolife.fleets.layout import Layout

FORMS = {
    "kw": lambda rows: rows,
    "mva": lambda rows: rows.assign(load_mva=rows["load_kw"] / 1000).drop(columns="load_kw"),
    "pu": lambda rows: rows.assign(load_pu=rows["load_kw"] / 400).drop(columns="load_kw"),
    "kwh": lambda rows: rows.rename(columns={"load_kw": "energy_kwh"}),
    "kvar": lambda rows: rows.assign(load_kvar=0.3 * rows["load_kw"]),
    "fahrenheit": lambda rows: rows.assign(ambient_f=rows["ambient_c"] * 1.8 + 32).drop(columns="ambient_c"),
    "no unit": lambda rows: rows.rename(columns={"load_kw": "load"}),
    "zone": lambda rows: rows.assign(time=rows["time"].dt.tz_localize("UTC").dt.tz_convert("Europe/Paris")),
    "status": lambda rows: rows.assign(quality=np.where(rows.index % 200 == 150, "bad", "good")),
}
FAULTS = {
    "none": lambda values: values,
    "blank": lambda values: values.mask(np.arange(len(values)) == 20),
    "code": lambda values: values.mask(np.arange(len(values)) == 20, -9999),
    "spike": lambda values: values.mask(np.arange(len(values)) == 20, 12 * values.max()),
    "peak": lambda values: values.mask(np.arange(len(values)) == 20, 2.2 * values.max()),
    "zero": lambda values: values.mask(np.arange(len(values)) == 20, 0),
    "frozen": lambda values: values.mask(np.arange(len(values)) < 30, values.iloc[0]),
    "counter": lambda values: values.cumsum(),
    "reverse": lambda values: values - values.median(),
    "negative": lambda values: -values,
    "idle": lambda values: values / 1000,
    "huge": lambda values: values * 1000,
    "steps": lambda values: (values / values.max()).round() * values.max(),
    "constant": lambda values: values * 0 + values.iloc[0],
}


@pytest.fixture(autouse=True)
def _one_batch(monkeypatch):
    monkeypatch.setattr(batches, "MIN_BATCHES", 1)


def alone(*arguments, **options):
    with patch.object(Layout, "learn", lambda *_: None), patch.object(batches, "can_join", lambda _: False):
        return run(*arguments, **options)


@settings(max_examples=40)
@given(
    form=st.sampled_from(list(FORMS)),
    faults=st.lists(st.tuples(st.sampled_from(list(FAULTS)), st.integers(0, 2)), min_size=7, max_size=7),
    model=st.sampled_from(["clause7", "iec"]),
    name=st.sampled_from(["data.csv", "data.parquet"]),
)
def test_both_paths_agree_on_figures_and_notes(form, faults, model, name):
    units, rows = make_fleet(8, days=3)
    units["rated_kva"], units["age_years"] = [400, 400, 630, 400] * 2, range(8)
    units["top_oil_rise_k"] = [55, 55, 55, 48] * 2
    units["harmonics.orders"] = [None, "5 7", None, None, None, None, "5, 7", None]
    units["harmonics.current_pu_of_fundamental"] = [None, "0.3 0.1", None, None, None, None, "0.2, 0.1", None]
    units.loc[[4, 7], ["cooling", "insulation_class_c", "top_oil_rise_k"]] = ["AN", 155, np.nan]
    rows = FORMS[form](rows)
    values = list(rows.select_dtypes(float))
    for own, (fault, column) in zip(units["unit"].drop(3), faults, strict=True):
        place = (rows["unit"] == own, values[column % len(values)])
        rows.loc[place] = FAULTS[fault](rows.loc[place])
    quick, slow = run(units, rows, name, model=model), alone(units, rows, name, model=model)
    assert_same(quick, slow)
    pd.testing.assert_frame_equal(quick.tables["unit-notes"], slow.tables["unit-notes"])


@pytest.mark.parametrize("form", ["kw", "mva", "pu", "kwh", "kvar", "fahrenheit", "zone"])
@pytest.mark.parametrize("weather", [False, True])
def test_the_reader_sees_only_the_first_of_clean_units(form, weather):
    units, rows = make_fleet(5, days=3)
    rows, options = FORMS[form](rows), {}
    if weather:
        rows[rows["unit"] == "T0"].filter(regex="time|ambient").to_csv("weather.csv", index=False)
        rows = rows.drop(columns=rows.filter(like="ambient").columns)
        options["reading"] = trafolife.ReadOptions(ambient="weather.csv")
    with patch.object(unit, "history_of", wraps=unit.history_of) as reader:
        quick = run(units, rows, "data.parquet", **options)
    assert reader.call_count == 1
    assert_same(quick, alone(units, rows, "data.parquet", **options))


def test_an_update_goes_on_from_the_quick_path():
    units, rows = make_fleet(4, days=6)
    is_early = rows["time"] < rows["time"][100]
    run(units, rows[is_early], out="out")
    assert_same(run(units, rows[~is_early], out="out", update=True), alone(units, rows))
