"""What a plan costs and does, by exact power flows and thermal models: at Hong's points, or over random draws."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizers.feeder.estimates import Moments, Points
from optimizers.feeder.flow import Flows
from optimizers.feeder.limits import HOT_SPOT_TOLERANCE_K, TOLERANCE_NOTCHES, LimitViolation
from optimizers.feeder.study import LOAD, PRICE, Day, Plan
from optimizers.feeder.transformers import most_aged
from optimizers.hot_spot import Conditions
from synth.arrays import Floats
from synth.thermal.protocol import ThermalRun

log = logging.getLogger(__name__)

BUS_STEPS_PER_BATCH = 200_000


@dataclass(frozen=True)
class Heat:
    """One transformer's day."""

    conditions: Conditions
    load_pu: Floats
    """Expected."""
    usual: ThermalRun
    """The run at that load."""
    hot_spot_c: Moments
    aged_h: Moments
    total_aged_h: Moments

    @classmethod
    def of(cls, points: Points, heating_kva: Floats, conditions: Conditions) -> "Heat":
        """Oil remembers, so each point of each step is tried in a day that otherwise goes as expected."""
        load_pu = heating_kva / conditions.model.transformer.power_base_kva
        expected_pu = points.spread(load_pu).mean
        usual = conditions.run(expected_pu)
        tried = conditions.run(np.where(np.eye(len(expected_pu), dtype=bool), load_pu[..., None], expected_pu))

        def effect(tried: Floats, usual: Floats) -> Moments:
            mean, sd = points.spread(tried - usual).total()
            return Moments(usual + mean, sd)

        by_step = effect(tried.hot_spot_c, usual.hot_spot_c), effect(tried.aged_h, usual.aged_h)
        return cls(conditions, expected_pu, usual, *by_step, effect(tried.aged_h.sum(axis=-1), usual.aged_h.sum()))

    def held_c(self, margin_sd: float) -> Floats:
        """Return the hot spot that the limit is to hold: the expected one, with its margin."""
        return self.hot_spot_c.mean + margin_sd * self.hot_spot_c.sd


@dataclass(frozen=True)
class Expectation:
    totals: dict[str, Moments]
    """`cost`, `loss_kwh`, `energy_kwh`, `bill`, `profit`, and the `aged_h` of the transformer that ages most."""
    steps: dict[str, Moments]
    """In each step: `grid_kw`, `load_kw`, `loss_kw`, the highest `hot_spot_c`, that `aged_h`, and reactive powers."""
    voltage_pu: Moments
    """`(steps, buses)`."""
    loading: Moments
    """`(steps, lines)`."""
    through_kw: Floats
    through_kvar: Floats
    transformer_loading: Moments
    """These three are `(steps, transformers)`."""
    heat: list[Heat]
    excess: Floats
    """As `Day.excess`."""
    violations: list[LimitViolation]
    correlated_cost_sd: float
    """The most that the spread of the cost can be, however the steps depend on each other."""

    @property
    def most_aged(self) -> int:
        return _most_aged(self.heat)


@dataclass(frozen=True)
class Sample:
    totals: dict[str, Moments]
    breach_share: float
    """The share of all drawn steps in which some limit is passed."""


def expect(day: Day, plan: Plan, conditions: Sequence[Conditions]) -> Expectation:
    """Replay a plan at the day's points."""
    points, study = day.points, day.study
    flows = day.flows(points.values, plan.controls, plan.set_pu)
    accounts = {key: points.spread(values) for key, values in _accounts(day, plan, points.values, flows).items()}
    heat = [Heat.of(points, flows.heating_kva[..., unit], each) for unit, each in enumerate(conditions)]
    worst, hot_spots_c = heat[_most_aged(heat)], np.array([each.hot_spot_c for each in heat])
    hottest = hot_spots_c[:, 0].argmax(axis=0)

    excess = day.excess(flows)
    violations = study.limits.violations(study.network, excess)
    for plate, each in zip(study.network.transformers, heat, strict=True):
        violations += study.limits.hot_spot_violations(plate.name, each.conditions.model, each.held_c(study.margin_sd))
    return Expectation(
        totals={**{key: spread.total() for key, spread in accounts.items()}, "aged_h": worst.total_aged_h},
        steps={
            "grid_kw": points.spread(flows.grid_kva.real),
            "load_kw": points.spread(points.values[LOAD] * plan.offer.load_share),
            "loss_kw": points.spread(flows.loss_kw),
            "hot_spot_c": Moments(*hot_spots_c[hottest, :, np.arange(len(hottest))].T),
            "aged_h": worst.aged_h,
            "grid_kvar": points.spread(flows.grid_kva.imag),
            "loss_kvar": points.spread(flows.loss_kva.imag),
        },
        voltage_pu=points.spread(flows.voltage_pu),
        loading=points.spread(flows.loading),
        through_kw=points.spread(flows.through_kva.real).mean,
        through_kvar=points.spread(flows.through_kva.imag).mean,
        transformer_loading=points.spread(flows.transformer_loading),
        heat=heat,
        excess=excess,
        violations=violations,
        correlated_cost_sd=float(accounts["cost"].sd.sum()),
    )


def _most_aged(heat: Sequence[Heat]) -> int:
    return most_aged([x.conditions.model.transformer for x in heat], [float(x.total_aged_h.mean) for x in heat])


def sample(day: Day, plan: Plan, expected: Expectation, draws: int, seed: int) -> Sample:
    """Replay a plan over whole days drawn at random."""
    rng, study = np.random.default_rng(seed), day.study
    batch = max(1, BUS_STEPS_PER_BATCH // (len(study.horizon) * len(study.network.buses)))
    days: list[dict[str, Floats]] = []
    for done in range(0, draws, batch):
        log.info("Drawing day %d of %d", done + 1, draws)
        inputs = np.array([each.draw(min(batch, draws - done), rng) for each in day.inputs])
        flows = day.flows(inputs, plan.controls, plan.set_pu)
        by_step, runs = _accounts(day, plan, inputs, flows), []
        passed = study.limits.excess(flows).max(axis=-1) > TOLERANCE_NOTCHES
        for unit, heat in enumerate(expected.heat):
            model = heat.conditions.model
            runs.append(heat.conditions.run(flows.heating_kva[..., unit] / model.transformer.power_base_kva))
            passed |= runs[-1].hot_spot_c > study.limits.hot_spot_c(model) + HOT_SPOT_TOLERANCE_K
        by_step |= {"aged_h": runs[expected.most_aged].aged_h, "violations": passed}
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
