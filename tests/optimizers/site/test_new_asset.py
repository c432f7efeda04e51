"""A kind of asset that the project does not have takes one file, this one, and one line of registration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import trafolife
from optimizers.site.assets import ASSET_KINDS
from optimizers.site.assets.base import Asset, Block, Operation, Terms
from synth.errors import InfeasibleError


class HeatPump(Asset):
    """Heats one room, which loses heat to the ambient."""

    table = "heat_pump"

    max_kw: float
    cop: float
    loss_kw_per_k: float
    capacity_kwh_per_k: float
    initial_c: float
    comfort_c: float
    warmest_c: float

    def rules(self):
        return {"comfort_c": Terms.demand("K", self.capacity_kwh_per_k / self.cop), "warmest_c": Terms("K")}

    def initial_state(self):
        return {"room_c": self.initial_c}

    def add_to(self, program, horizon, state):
        steps = np.arange(len(horizon))
        power_kw, room_c = program.variables(len(steps), 0, self.max_kw), program.variables(len(steps), -np.inf)
        before_c = room_c.delayed(state["room_c"])
        heat_kw = power_kw * self.cop - (before_c - horizon.ambient_c) * self.loss_kw_per_k
        program.equal(room_c, before_c + heat_kw * (horizon.step_h / self.capacity_kwh_per_k))
        program.at_least(room_c, self.comfort_c, self._rule("comfort_c", steps))
        program.at_most(room_c, self.warmest_c, self._rule("warmest_c", steps))
        return Block(power_kw, power_kw * 0.0, lambda solution: solution[power_kw])

    def replay(self, decision, horizon, state):
        room_c, now_c = np.empty(len(horizon)), state["room_c"]
        for step, power_kw in enumerate(decision):
            heat_kw = power_kw * self.cop - (now_c - horizon.ambient_c[step]) * self.loss_kw_per_k
            room_c[step] = now_c = now_c + heat_kw * horizon.step_h[step] / self.capacity_kwh_per_k
        broken = self._violations("comfort_c", self.comfort_c - room_c)
        broken += self._violations("warmest_c", room_c - self.warmest_c)
        return Operation(decision, 0.0, {"room_c": now_c}, broken, columns={"room_c": room_c})


CASE = """
series = "day.csv"
transformer = {{ rated_kva = 50, cooling = "ONAN", replacement_cost = 5000 }}

[[heat_pump]]
name = "hall"
max_kw = {max_kw}
cop = 2
loss_kw_per_k = 0.5
capacity_kwh_per_k = 10
initial_c = 20
comfort_c = 20
warmest_c = 21
"""


@pytest.fixture
def plan(tmp_path):
    def plan(max_kw, **options):
        (tmp_path / "case.toml").write_text(CASE.format(max_kw=max_kw))
        return trafolife.schedule(tmp_path / "case.toml", ignore_ageing=True, track=False, **options)

    (tmp_path / "day.csv").write_text("time,price_per_mwh,ambient_c\n2025-01-15 00:00,10,0\n2025-01-15 01:00,100,0\n")
    ASSET_KINDS.append(HeatPump)
    yield plan
    ASSET_KINDS.remove(HeatPump)


def test_its_temperature_appears_in_the_series(plan):
    # Holding 20 °C takes 5 kW. The cheap hour buys 5 kWh more, for 1 K, which leaves (10.5 - 10) / 2 for the dear one.
    series = plan(max_kw=20).series
    assert_allclose(series["hall_kw"], [10, 0.25], atol=1e-6)
    assert_allclose(series["hall_room_c"], [21, 20], atol=1e-6)


def test_a_cold_room_is_short_of_its_minimum(plan):
    # 2.5 kW give 5 of the 10 kW that the room loses, so it cools by 0.5 K and then by 0.475 K.
    short = "'hall' is 0.5 K short of its comfort_c at 2025-01-15 01:00"
    with pytest.raises(InfeasibleError, match=short):
        plan(max_kw=2.5)
    result = plan(max_kw=2.5, best_effort=True)
    assert_allclose(result.tables["shortfalls"]["amount"], [0.5, 0.975], atol=1e-5)
    assert any(short in warning for warning in result.summary["warnings"])
    assert "does not always keep comfort_c" in result.headline


def test_its_keys_can_be_swept(plan):
    costs = plan(max_kw=20, sweep=("hall.warmest_c", [20, 21])).series["operating_cost"]
    assert_allclose(costs, [(5 * 10 + 5 * 100) / 1000, (10 * 10 + 0.25 * 100) / 1000], atol=1e-6)
