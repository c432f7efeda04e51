"""Columns whose times differ from the series', and the columns that limit a site."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from synth.errors import InputError, Notes
from tests.trafolife.reading.support import saved, warned
from trafolife.reading.options import ReadOptions
from trafolife.reading.series import ROLE_OF, read_series, with_positive_generation

START = pd.Timestamp("2025-07-01")


def table(hours, **columns):
    return pd.DataFrame({"time": START + pd.to_timedelta(list(hours), "h"), **columns})


def read(main, split_for=(), **files):
    options = ReadOptions(files={role: saved(rows, f"{role}.csv") for role, rows in files.items()}, ambient=20)
    notes = Notes()
    return read_series(saved(main), ["ambient_c"], list(ROLE_OF), options, notes, split_for=split_for), notes


def test_a_price_holds_over_the_repeats_that_a_market_leaves_out():
    prices = table([0, 1, *range(4, 12)], price_per_mwh=[90, 20, 200, *range(7)])
    series, notes = read(table(range(12), load_kw=5), price=prices)
    assert series["price_per_mwh"][:6].tolist() == [90, 20, 20, 20, 200, 0]
    assert warned(notes, "holds until the next row")


def test_a_price_holds_over_a_missing_row_of_the_series_itself():
    series, _ = read(table([0, 1, 2, 3, 4, 6, 7, 8], price_per_mwh=[1, 2, 3, 4, 10, 90, 7, 8]))
    assert series["price_per_mwh"][4:7].tolist() == [10, 10, 90]


def test_a_tariff_may_list_its_changes_alone():
    prices = table([0, 6, 15, 18, 21], price_per_mwh=[50, 120, 200, 400, 120])
    series, notes = read(table(range(24), load_kw=5), price=prices)
    assert series["price_per_mwh"].tolist() == [50] * 6 + [120] * 9 + [200] * 3 + [400] * 3 + [120] * 3
    assert not notes.warnings


def test_a_missing_day_of_prices_is_refused():
    hours = [*range(24), *range(48, 72)]
    with pytest.raises(InputError, match="gap from 2025-07-01 23:00 to 2025-07-03 00:00"):
        read(table(range(72), load_kw=5), price=table(hours, price_per_mwh=hours))


def test_finer_load_splits_the_steps_or_is_said_to_be_averaged():
    load = table(np.arange(16) / 4, load_kw=[100] * 5 + [300] + [100] * 10)
    prices = table(range(4), price_per_mwh=[10, 20, 30, 40])
    series, notes = read(prices, ["load_kw"], load=load)
    assert_allclose(series["load_kw"], load["load_kw"])
    assert_allclose(series["price_per_mwh"], np.repeat([10, 20, 30, 40], 4))
    assert (series["step_h"] == 0.25).all()
    assert not notes.warnings
    series, notes = read(prices, load=load)
    assert series["load_kw"].tolist() == [100, 150, 100, 100]
    assert warned(notes, "reaches 300", "limits hold only for the means")


def test_a_change_of_rate_within_a_step_splits_that_step_alone():
    prices = table([0, 1.5, 7], price_per_mwh=[50, 120, 50])
    series, _ = read(table(range(4), load_kw=5), ["price_per_mwh"], price=prices)
    assert series["step_h"].tolist() == [1, 0.5, 0.5, 1, 1]
    assert series["price_per_mwh"].tolist() == [50, 50, 120, 120, 120]


def test_limits_and_reactive_load_are_read_and_the_price_is_optional():
    limits = {"import_limit_kw": [None, 80, None, 0], "export_limit_kw": None}
    series, notes = read(table(range(4), load_kw=800, load_kvar=600, export_price_per_mwh=30, **limits))
    assert series["import_limit_kw"].tolist() == [np.inf, 80, np.inf, 0]
    assert np.isinf(series["export_limit_kw"]).all()
    assert series.loc[0, ["load_kw", "load_kvar", "export_price_per_mwh"]].tolist() == [800, 600, 30]
    assert "price_per_mwh" not in series
    assert not notes.warnings


def test_the_lowest_limit_within_a_step_holds_for_it():
    limit = table([0, 1.25, 1.5, 4], **{"Limit (MW)": [0.2, 0.05, 0.3, 0.3]})
    series, _ = read(table(range(4), load_kw=5), import_limit=limit)
    assert_allclose(series["import_limit_kw"], [200, 50, 300, 300])


@pytest.mark.parametrize(
    ("written", "expected", "warning"),
    [
        ([0, -150, -300], [0, 150, 300], "turned"),
        ([2, -150, -300], [-2, 150, 300], "turned"),
        ([-2, 150, 300],) * 2 + ("",),
    ],
)
def test_generation_written_as_a_negative_load_is_turned(written, expected, warning):
    series = with_positive_generation(table(range(3), step_h=1.0, generation_kw=written), "pv.csv", notes := Notes())
    assert series["generation_kw"].tolist() == expected
    assert warned(notes, warning) if warning else not notes.warnings


@pytest.mark.parametrize(("columns", "ambient"), [({"ambient_c": 20}, None), ({}, 20), ({"ambient_c": 5}, 20)])
def test_a_series_may_hold_nothing_but_times_and_weather(columns, ambient):
    path = saved(table(range(4), **columns))
    series = read_series(path, ["ambient_c"], list(ROLE_OF), ReadOptions(ambient=ambient), Notes())
    assert series[["step_h", "ambient_c"]].to_numpy().tolist() == [[1, 20]] * 4
