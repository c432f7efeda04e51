import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from optimizers.sizing.duty import Battery, Duty, Limits
from optimizers.sizing.size import size_battery
from synth import IEC, Clause7, Transformer
from synth.errors import InfeasibleError
from tests.optimizers.neighbourhoods import HOUR, UNIT, evening_kw, place, scheduler_finds_plan

LIMITS = Limits(max_hot_spot_c=110)
LOSSLESS = Battery(charge_efficiency=1, discharge_efficiency=1)


def duty(*days_kw, limits=LIMITS, battery=None, **keys):
    days = place(*days_kw, **keys)
    return Duty(days.bench, days.net_kw, limits, battery or Battery())


def block_kw(height_kw, hours, base_kw=50):
    return np.where((HOUR >= 16) & (hours + 16 > HOUR), height_kw, base_kw)


@pytest.mark.parametrize("days", [1, 3])
def test_the_nameplate_battery_is_the_energy_above_the_rating(days):
    sized = size_battery(duty(*[block_kw(130, 3)] * days, limits=None))
    assert (sized.capacity_kwh, sized.max_kw) == pytest.approx((3 * 30 / 0.95, 30), rel=1e-5)


def test_a_spell_without_room_to_recharge_adds_up():
    # Each of four days takes 6 × 30 kWh and gives back 18 × 5, all but two hours of it between the peaks.
    days_kw = [block_kw(50, 0)] * 2 + [block_kw(130, 6, base_kw=95)] * 4 + [block_kw(50, 0)] * 2
    sized = size_battery(duty(*days_kw, limits=None, battery=LOSSLESS))
    assert (sized.capacity_kwh, sized.lower_bound_kwh) == pytest.approx((4 * 180 - 3 * 90,) * 2, rel=1e-5)


@pytest.mark.parametrize("days", [1, 3])
def test_exports_above_the_rating_are_stored(days):
    sized = size_battery(duty(*[block_kw(-120, 2)] * days, limits=None))
    assert sized.capacity_kwh == pytest.approx(2 * 20 * 0.95, rel=2e-3)


def test_a_load_within_the_limits_needs_no_battery():
    assert size_battery(duty(evening_kw(105), evening_kw(104), ambient_c=10)).capacity_kwh == 0


@pytest.mark.parametrize(
    ("model", "limits"),
    [
        (Clause7(UNIT), LIMITS),
        (IEC(UNIT), LIMITS),
        (Clause7(UNIT), Limits(max_hot_spot_c=140, max_ageing=0.3)),
        (Clause7(Transformer(rated_kva=100, cooling="ONAN", oil_time_constant_min=600)), Limits(max_hot_spot_c=100)),
    ],
    ids=["clause7", "iec", "ageing", "slow oil"],
)
def test_a_repeating_day_matches_a_nonlinear_solver(model, limits):
    day = duty(evening_kw(150), model=model, limits=limits, battery=LOSSLESS)

    def margins(stored):
        """`stored` is the capacity, then the energy after each hour."""
        grid_kw = day.load_kw + stored[1:] - np.roll(stored[1:], 1)
        run = day.bench.run(model, grid_kw)
        ageing = np.log(24 * limits.max_ageing / run.aged_h.sum())
        return np.hstack([limits.max_hot_spot_c - run.hot_spot_c, 10 * ageing, stored[0] - stored[1:]])

    best = minimize(
        lambda stored: stored[0],
        np.full(25, 100.0),
        jac=lambda _: np.eye(25)[0],
        bounds=[(0, None)] * 25,
        constraints={"type": "ineq", "fun": margins},
        options={"ftol": 1e-4, "eps": 1e-4, "maxiter": 200},
    )
    sized = size_battery(day)
    assert margins(best.x).min() > -0.01
    assert sized.capacity_kwh == pytest.approx(best.fun, rel=0.005)
    assert margins(np.append(sized.capacity_kwh, sized.stored_kwh)).min() > -1e-6


@settings(max_examples=4)
@given(peaks_kw=st.lists(st.floats(135, 170), min_size=2, max_size=2), ambient_c=st.floats(15, 35))
def test_the_scheduler_manages_with_the_battery_but_not_with_one_2_percent_smaller(peaks_kw, ambient_c):
    days = duty(*map(evening_kw, peaks_kw), ambient_c=ambient_c)
    capacity_kwh, state = size_battery(days).capacity_kwh, days.start(days.load_kw)
    assert scheduler_finds_plan(days, capacity_kwh * 1.001, state)
    assert not scheduler_finds_plan(days, capacity_kwh * 0.98, state)


@settings(max_examples=5)
@given(seed=st.integers(0, 999))
def test_a_fortnights_battery_passes_a_replay_by_hand(seed):
    rng = np.random.default_rng(seed)
    days = duty(*(evening_kw(rng.uniform(90, 170), base_kw=rng.uniform(40, 75)) for _ in range(14)))
    sized = size_battery(days)
    power_kw = sized.plan.grid_kw - days.load_kw
    stored_kwh = sized.stored_kwh[0] + np.cumsum(np.minimum(power_kw * 0.95, power_kw / 0.95)[1:])
    model = Clause7(UNIT)
    assert model.simulate(sized.plan.grid_kw / 100, 30, 60, model.steady_state(0.5, 30)).hot_spot_c.max() <= 110
    assert -1e-6 <= stored_kwh.min() <= stored_kwh.max() <= sized.capacity_kwh + 1e-6
    assert np.abs(power_kw).max() <= sized.max_kw + 1e-9
    assert sized.lower_bound_kwh * 0.999 <= sized.capacity_kwh <= sized.lower_bound_kwh * 1.01


def test_a_day_that_is_overloaded_throughout_has_no_battery():
    with pytest.raises(InfeasibleError, match=r"averages 1\.30 pu.*larger transformer"):
        size_battery(duty(np.full(24, 130)))
