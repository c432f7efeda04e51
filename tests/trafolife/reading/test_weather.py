"""Irradiance and wind, and the sign of the load."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from synth.errors import Notes
from tests.trafolife.reading.support import UNIT, known_series, saved, warned
from trafolife.reading.measurements import read_history
from trafolife.reading.options import WEATHER_ROLES, ReadOptions

SERIES = known_series()
SUN_W_M2 = np.maximum(0, 700 * np.sin(np.arange(72) * np.pi / 12)).round()
WIND_M_S = 3.0 + np.arange(72) % 5


@pytest.mark.parametrize("is_apart", [False, True])
@pytest.mark.parametrize(
    "columns",
    [
        {"irradiance_w_m2": SUN_W_M2, "wind_m_s": WIND_M_S},
        {"GHI (kW/m²)": SUN_W_M2 / 1000, "DNI": 5, "Wind speed (km/h)": 3.6 * WIND_M_S, "Wind direction": 200},
        {"radiation": 3600 * SUN_W_M2, "windspeed_100m": 20, "windspeed": WIND_M_S},
        {"solar_location2": 100, "solar_location1": SUN_W_M2, "Wind": WIND_M_S},
    ],
)
def test_sun_and_wind_come_from_the_data_or_its_weather_file(columns, is_apart):
    table = SERIES.assign(**columns)
    options = ReadOptions(ambient=saved(table.drop(columns="load_kw"))) if is_apart else None
    history = read_history(SERIES if is_apart else table, UNIT, options, Notes(), weather=WEATHER_ROLES)
    assert_allclose(history.measured["irradiance_w_m2"], SUN_W_M2)
    assert_allclose(history.measured["wind_m_s"], WIND_M_S)


def test_powers_and_implausible_columns_are_not_weather():
    table = SERIES.assign(solar_kw=SUN_W_M2, wind_m_s=100 * WIND_M_S)
    assert read_history(table, UNIT, None, notes := Notes(), weather=WEATHER_ROLES).measured == {}
    assert warned(notes, "'wind_m_s'", "not plausible", "not used")


def test_a_signed_load_keeps_its_direction_beside_reactive_power():
    table = SERIES.assign(load_kw=np.resize([400, -400], 72), load_kvar=300)
    assert_allclose(read_history(table, UNIT, None, Notes(), signed=True).load_pu, np.resize([0.5, -0.5], 72))
    assert_allclose(read_history(table, UNIT, None, Notes()).load_pu, 0.5)
