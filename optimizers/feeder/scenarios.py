"""The paper's scenarios (Gupta et al., table 3 and section 5.7), each planned and then replayed."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any, get_args

import numpy as np

from optimizers.feeder.dispatch import Dispatched, Problem, dispatch, dispatch_with_set_points
from optimizers.feeder.estimates import Scheme
from optimizers.feeder.hybrids import Charging
from optimizers.feeder.limits import LimitViolation
from optimizers.feeder.replay import Expectation, Sample, expect, sample
from optimizers.feeder.response import Programme
from optimizers.feeder.study import Day, Plan, Study
from optimizers.feeder.transformers import total_ageing_cost, transformer_figures
from synth.thermal.protocol import ThermalModel

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scenario:
    charging: Charging
    response: Programme = "none"
    battery: bool = False
    smart_transformer: bool = False


_MEASURES: tuple[tuple[Programme, bool, bool], ...] = (
    ("none", False, False),
    ("incentive", False, False),
    ("incentive", True, False),
    ("incentive", True, True),
)
SCENARIOS = {
    **{
        f"S{number}": Scenario(charging, *measures)
        for number, (measures, charging) in enumerate(product(_MEASURES, get_args(Charging)), start=1)
    },
    "S13a": Scenario("smart"),
    "S13b": Scenario("smart", "price"),
    "S13c": Scenario("smart", "price", battery=True),
    "S13d": Scenario("smart", "price", battery=True, smart_transformer=True),
}


@dataclass(frozen=True)
class Outcome:
    day: Day
    plan: Plan
    expected: Expectation
    """By the physics of the thermal models."""
    timed_out: bool
    drawn: Sample | None = None

    @property
    def violations(self) -> list[LimitViolation]:
        return self.expected.violations

    def figures(self) -> dict[str, Any]:
        expected, figures = self.expected, dict[str, Any]()
        for key, spread in expected.totals.items():
            figures |= {key: spread.mean, f"{key}_sd": spread.sd}
        for key, spread, pick in (
            ("min_voltage_pu", expected.voltage_pu, np.argmin),
            ("max_voltage_pu", expected.voltage_pu, np.argmax),
            ("max_hot_spot_c", expected.steps["hot_spot_c"], np.argmax),
        ):
            at = pick(spread.mean)  # rounded, lest a set point of 1.05 pu seem to pass that limit in its last digit
            figures |= {key: spread.mean.flat[at].round(9), f"{key}_sd": spread.sd.flat[at].round(9)}
        figures |= {
            "cost_sd_correlated": expected.correlated_cost_sd,
            "peak_kw": np.abs(expected.steps["grid_kw"].mean).max(),
            "max_line_loading": expected.loading.mean.max(),
            "voltage_deviation_pu": np.abs(expected.voltage_pu.mean - 1).mean(),
            "incentive_per_mwh": self.plan.offer.incentive_per_mwh.max(),
            "within_limits": not self.violations,
            "transformers": dict(self._transformers()),
        }
        figures |= total_ageing_cost(figures["transformers"].values())
        return figures if self.drawn is None else figures | {"monte_carlo": self._checked(self.drawn)}

    def _transformers(self) -> Iterator[tuple[str, dict[str, float]]]:
        for plate, heat in zip(self.day.study.network.transformers, self.expected.heat, strict=True):
            unit, peaks = heat.conditions.model.transformer, (heat.load_pu, heat.hot_spot_c.mean)
            figures = transformer_figures(plate, unit, *peaks, float(heat.total_aged_h.mean))
            yield plate.name, figures | {"aged_h_sd": float(heat.total_aged_h.sd)}

    def _checked(self, drawn: Sample) -> dict[str, float]:
        figures = {"breach_share": drawn.breach_share}
        for key in ("cost", "loss_kwh", "aged_h"):
            pairs = zip((key, f"{key}_sd"), self.expected.totals[key], drawn.totals[key], strict=True)
            for name, estimate, truth in pairs:
                known = abs(truth) > 1e-9 * abs(drawn.totals[key].mean)
                error_pct = 100 * (estimate - truth) / abs(truth) if known else np.nan
                figures |= {name: float(truth), f"{name}_error_pct": float(error_pct)}
        return figures


def run_scenarios(
    study: Study,
    names: Sequence[str],
    models: Sequence[ThermalModel],
    *,
    scheme: Scheme = "2m",
    price_ageing: bool = False,
    draws: int = 0,
    seed: int = 0,
) -> dict[str, Outcome]:
    """Plan each scenario, and replay it by the physics: at Hong's points, and over `draws` random days.

    `models` has one for each of the network's transformers.
    """
    physics = [model.physics for model in models]
    for model in models if price_ageing else ():
        model.transformer.cost_per_aged_h()  # refuses a unit without a price, even if no plan could spare it
    generators = [asset for asset in study.assets if not asset.is_battery]

    @cache
    def day_of(charging: Charging, battery: bool) -> Day:
        return Day(study, charging, study.assets if battery else generators, scheme)

    @cache
    def planned(scenario: Scenario) -> Dispatched:
        day, plain = day_of(scenario.charging, scenario.battery), Scenario(scenario.charging)
        problem = Problem(
            day, scenario.response, day.conditions(physics), day.conditions(models) if price_ageing else ()
        )
        if scenario.smart_transformer:
            return dispatch_with_set_points(problem)
        return dispatch(problem, None if scenario == plain else lambda: planned(plain))

    @cache
    def replayed(scenario: Scenario) -> Outcome:
        day, found = day_of(scenario.charging, scenario.battery), planned(scenario)
        expected = expect(day, found.plan, day.conditions(physics))
        drawn = sample(day, found.plan, expected, draws, seed) if draws else None
        return Outcome(day, found.plan, expected, found.timed_out, drawn)

    outcomes = {}
    for name in names:
        log.info("Planning %s", name)
        # Scenarios that differ only in what the case lacks are the same.
        scenario = SCENARIOS[name]
        scenario = replace(scenario, battery=scenario.battery and len(generators) < len(study.assets))
        outcomes[name] = replayed(scenario if study.vehicles else replace(scenario, charging="smart"))
    return outcomes
