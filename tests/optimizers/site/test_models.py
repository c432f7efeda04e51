"""Plans steered by IEC, Annex G and fan stages, for which no gap can be proven."""

import numpy as np
import pytest
from scipy.optimize import minimize

from optimizers import FlexibleLoad, schedule
from synth import Transformer
from synth.thermal.catalogue import physical_model
from tests.optimizers.sites import make_site
from tests.synth.units import FANS, FULL_REPORT

PRICES = np.array([10, 20, 90, 40, 15, 70.0])
LOAD = FlexibleLoad(name="load", max_kw=100_000, energy_kwh=264_000, window=("00:00", "06:00"))
MODELS = [("iec", []), ("annex-g", []), ("clause7", FANS), ("iec", FANS)]


def planned(name, fans, grid=None, **options):
    transformer = Transformer(**FULL_REPORT, replacement_cost=8e6, fan_stage=fans)
    model = physical_model(name, transformer)
    return schedule(make_site(PRICES, LOAD, transformer=transformer, grid=grid), model, **options), model


@pytest.mark.parametrize(("name", "fans"), MODELS)
def test_plan_beats_price_only_in_its_own_model_and_claims_no_gap(name, fans):
    found, model = planned(name, fans)
    start = model.steady_state(0.8, 30)

    def total_cost(load_pu):
        return 40 * load_pu @ PRICES + model.simulate(load_pu, 30, 60, start).aged_h.sum() * 8e6 / 180_000

    served = {"type": "eq", "fun": lambda load_pu: load_pu.sum() - 6.6}
    best = minimize(lambda x: total_cost(x) / 1e4, np.full(6, 1.1), bounds=[(0, 2.5)] * 6, constraints=served, tol=1e-9)
    assert (found.status, found.gap) == ("converged", None)
    assert found.plan.total_cost == pytest.approx(total_cost(found.plan.grid_kw / 40_000))
    assert found.plan.total_cost == pytest.approx(1e4 * best.fun, rel=1.5e-3)
    assert found.plan.total_cost < total_cost(found.baselines["price_only"].grid_kw / 40_000) / 2


@pytest.mark.parametrize(("name", "fans"), MODELS)
def test_hot_spot_limit_holds_and_spoils_the_proof(name, fans):
    assert planned(name, fans, ignore_ageing=True)[0].status == "optimal"
    found, _ = planned(name, fans, {"max_hot_spot_c": 130}, ignore_ageing=True)
    assert 129.9 < found.plan.thermal.hot_spot_c.max() <= 130
    assert found.gap is None
