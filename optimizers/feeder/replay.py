"""What a plan costs and does, by exact power flows and a thermal model: at Hong's points, or over random draws."""

import logging
from dataclasses import dataclass

import numpy as np

from optimizers.feeder.estimates import Moments
from optimizers.feeder.flow import Flows
from optimizers.feeder.limits import TOLERANCE_NOTCHES
from optimizers.feeder.study import LOAD, PRICE, Day, Plan
from optimizers.hot_spot import Conditions
from synth.arrays import Floats

log = logging.getLogger(__name__)

BUS_STEPS_PER_BATCH = 200_000


@dataclass(frozen=True)
class Expectation:
    totals: dict[str, Moments]
    """`cost`, `loss_kwh`, `energy_kwh`, `bill`, `profit` and `aged_h` over the day."""
    steps: dict[str, Moments]
    """`grid_kw`, `load_kw`, `loss_kw`, `hot_spot_c` and `aged_h` in each step."""
    voltage_pu: Moments
    """`(steps, buses)`."""
    loading: Floats
    """Expected, `(steps, lines)`."""
    excess: Floats
    """As `Day.excess`."""
    correlated_cost_sd: float
    """The most that the spread of the cost can be, however the steps depend on each other."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Sample:
    totals: dict[str, Moments]
    breach_share: float
    """The share of all drawn steps in which some limit is passed."""


def expect(day: Day, plan: Plan, conditions: Conditions) -> Expectation:
    """Replay a plan at the day's points."""
    points, step_h = day.points, day.study.horizon.step_h
    flows = day.flows(points.values, plan.controls, plan.source_pu)
    accounts = {key: points.spread(values) for key, values in _accounts(day, plan, points.values, flows).items()}

    # Oil remembers, so each point of each step is tried in a day that otherwise goes as expected.
    load_pu = flows.heating_kva / conditions.model.transformer.rated_kva
    expected_pu = points.spread(load_pu).mean
    usual = conditions.run(expected_pu)
    tried = conditions.run(np.where(np.eye(len(step_h), dtype=bool), load_pu[..., None], expected_pu))

    def effect(tried: Floats, usual: Floats) -> Moments:
        mean, sd = points.spread(tried - usual).total()
        return Moments(usual + mean, sd)

    return Expectation(
        totals={
            **{key: spread.total() for key, spread in accounts.items()},
            "aged_h": effect(tried.aged_h.sum(axis=-1), usual.aged_h.sum()),
        },
        steps={
            "grid_kw": points.spread(flows.grid_kva.real),
            "load_kw": points.spread(points.values[LOAD] * plan.offer.load_share),
            "loss_kw": points.spread(flows.loss_kw),
            "hot_spot_c": effect(tried.hot_spot_c, usual.hot_spot_c),
            "aged_h": effect(tried.aged_h, usual.aged_h),
        },
        voltage_pu=points.spread(flows.voltage_pu),
        loading=points.spread(flows.loading).mean,
        excess=day.excess(flows),
        correlated_cost_sd=float(accounts["cost"].sd.sum()),
        warnings=usual.warnings,
    )


def sample(day: Day, plan: Plan, conditions: Conditions, draws: int, seed: int) -> Sample:
    """Replay a plan over whole days drawn at random."""
    rng, study = np.random.default_rng(seed), day.study
    batch = max(1, BUS_STEPS_PER_BATCH // (len(study.horizon) * len(study.network.buses)))
    days: list[dict[str, Floats]] = []
    for done in range(0, draws, batch):
        log.info("Drawing day %d of %d", done + 1, draws)
        inputs = np.array([each.draw(min(batch, draws - done), rng) for each in day.inputs])
        flows = day.flows(inputs, plan.controls, plan.source_pu)
        by_step = _accounts(day, plan, inputs, flows)
        by_step["aged_h"] = conditions.run(flows.heating_kva / conditions.model.transformer.rated_kva).aged_h
        by_step["violations"] = study.limits.excess(flows).max(axis=-1) > TOLERANCE_NOTCHES
        days.append({key: values.sum(axis=1) for key, values in by_step.items()})
    totals = {key: np.concatenate([part[key] for part in days]) for key in days[0]}
    breach_share = float(totals.pop("violations").mean() / len(study.horizon))
    return Sample({key: Moments(values.mean(), values.std(ddof=1)) for key, values in totals.items()}, breach_share)


def _accounts(day: Day, plan: Plan, inputs: Floats, flows: Flows) -> dict[str, Floats]:
    """Return each step's part of the day's sums (equations 44 and 45). Fuel and wear are certain, and spread evenly."""
    step_h, offer = day.study.horizon.step_h, plan.offer
    usual_mwh = inputs[LOAD] * step_h / 1000
    sales = usual_mwh * offer.load_share * offer.tariff_per_mwh
    incentives = usual_mwh * (1 - offer.load_share) * offer.incentive_per_mwh
    fuel = sum(operation.cost for operation in plan.operations.values()) / len(step_h)
    cost = flows.grid_kva.real * step_h / 1000 * inputs[PRICE] + fuel + incentives
    return {
        "cost": cost,
        "loss_kwh": flows.loss_kw * step_h,
        "energy_kwh": 1000 * usual_mwh * offer.load_share,
        "bill": sales - incentives,
        "profit": sales - cost,
    }
