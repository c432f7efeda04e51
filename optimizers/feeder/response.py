"""Demand response: an incentive in peak hours, or hourly price levels (Gupta et al., equations 32 to 36, 58, 59)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from optimizers.feeder.assets import add_square
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from synth.arrays import Bools, Floats
from synth.schema import Schema, Share

Programme = Literal["none", "incentive", "price"]

PRICE_LEVELS = np.linspace(0.5, 1.5, 21)
GUARANTEE_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Offer:
    """What customers are offered in each step, and the share of their usual load that they then take."""

    load_share: Floats
    tariff_per_mwh: Floats
    incentive_per_mwh: Floats
    """Paid for the load that is given up."""


@dataclass(frozen=True)
class OfferBlock:
    load_share: Expr
    cost: Expr
    """Incentives paid; or under price levels, the customers' bill with its sign turned."""
    offer: Callable[[Solution], Offer]


class Response(Schema):
    """The `[response]` table. The paper gives all but the incentive's three elasticities."""

    tariff_per_mwh: PositiveFloat | None = None
    """What customers pay without a programme. The study fills it in where the case does not."""
    participation: Share = 0.4
    peak_above: Share = 0.9
    valley_up_to: Share = 0.7
    self_elasticity: Annotated[float, Field(le=0)] = -0.1
    off_peak_elasticity: NonNegativeFloat = 0.016
    """Of an off-peak hour's load to the price in one peak hour."""
    valley_elasticity: NonNegativeFloat = 0.012
    price_elasticity: Annotated[float, Field(ge=-2, le=0)] = -0.2122

    @model_validator(mode="after")
    def _periods_are_in_order(self) -> Self:
        if self.valley_up_to > self.peak_above:
            raise ValueError("valley_up_to is above peak_above. Change one")
        return self


@dataclass(frozen=True)
class Customers:
    """The load that responds, as expected without any programme."""

    response: Response
    tariff_per_mwh: float
    load_kw: Floats
    step_h: Floats

    @property
    def usual_mwh(self) -> Floats:
        return self.load_kw * self.step_h / 1000

    @property
    def is_peak(self) -> Bools:
        return self._above(self.response.peak_above)

    def incentive_offer(self, incentive_per_mwh: float) -> Offer:
        share = 1 + self._change_per_tariff() * incentive_per_mwh / self.tariff_per_mwh
        return Offer(share, np.full(len(share), self.tariff_per_mwh), np.where(self.is_peak, incentive_per_mwh, 0.0))

    def price_offer(self, levels: Floats) -> Offer:
        return Offer(levels**self.response.price_elasticity, levels * self.tariff_per_mwh, np.zeros(len(levels)))

    def keeps_guarantees(self, offer: Offer) -> bool:
        """Return whether the expected bill is no higher than without the offer, and the energy no less."""
        usual_mwh, taken_mwh = self.usual_mwh.sum(), self.usual_mwh * offer.load_share
        dearer = taken_mwh @ offer.tariff_per_mwh / (usual_mwh * self.tariff_per_mwh) - 1
        return bool(max(dearer, 1 - taken_mwh.sum() / usual_mwh) <= GUARANTEE_TOLERANCE)

    def add_to(self, program: Program, programme: Programme) -> OfferBlock:
        if programme == "price":
            return self._add_price_levels(program)
        incentive, change = program.variables(1, 0, self._most_incentive(programme)), self._change_per_tariff()
        given_up_mwh = -(change * self.usual_mwh)[self.is_peak].sum()
        return OfferBlock(
            load_share=1 + incentive * change,
            cost=add_square(program, incentive) * (self.tariff_per_mwh * given_up_mwh),
            offer=lambda solution: self.incentive_offer(self.tariff_per_mwh * float(solution[incentive][0])),
        )

    def load_shares(self, programme: Programme) -> tuple[Floats, Floats]:
        """Return the least and the most of its usual load that a programme can leave in each step."""
        if programme == "price":
            shares = [self.price_offer(np.full(len(self.load_kw), level)).load_share for level in PRICE_LEVELS[[0, -1]]]
        else:
            shares = [
                self.incentive_offer(x * self.tariff_per_mwh).load_share for x in (0, self._most_incentive(programme))
            ]
        return np.minimum(*shares), np.maximum(*shares)

    def _most_incentive(self, programme: Programme) -> float:
        """No incentive is above the tariff, or asks a participant for more than its whole load."""
        return 1 / max(1, -self.response.self_elasticity) if programme == "incentive" else 0.0

    def _add_price_levels(self, program: Program) -> OfferBlock:
        steps = len(self.load_kw)
        step, level = np.indices((steps, len(PRICE_LEVELS))).reshape(2, -1)
        chosen, shares = program.binaries(len(step)), PRICE_LEVELS**self.response.price_elasticity
        program.equal(chosen.sum_by(step, steps), 1)
        load_share = (chosen * shares[level]).sum_by(step, steps)
        bill_share = (chosen * (shares * PRICE_LEVELS)[level]).sum_by(step, steps)
        weight_pct = 100 * self.usual_mwh / self.usual_mwh.sum()
        program.at_most((bill_share * weight_pct).sum(), 100)
        program.at_least((load_share * weight_pct).sum(), 100)
        return OfferBlock(
            load_share=load_share,
            cost=bill_share * (-self.tariff_per_mwh * self.usual_mwh),
            offer=lambda solution: self.price_offer(PRICE_LEVELS[solution[chosen].reshape(steps, -1).argmax(axis=1)]),
        )

    def _above(self, share_of_peak: float) -> Bools:
        return self.load_kw > share_of_peak * self.load_kw.max() * (1 + 1e-9)

    def _change_per_tariff(self) -> Floats:
        """Return the load's relative change for an incentive as large as the tariff."""
        response = self.response
        cross = np.where(self._above(response.valley_up_to), response.off_peak_elasticity, response.valley_elasticity)
        peak_h_per_day = self.step_h[self.is_peak].sum() / max(1, self.step_h.sum() / 24)
        change = response.participation * np.where(self.is_peak, response.self_elasticity, cross * peak_h_per_day)
        # An incentive cannot create demand, so the other hours share at most what the peak gave up.
        gained_mwh, shed_mwh = change.clip(0) @ self.usual_mwh, -change.clip(max=0) @ self.usual_mwh
        return np.where(self.is_peak, change, change * shed_mwh / gained_mwh) if gained_mwh > shed_mwh else change
