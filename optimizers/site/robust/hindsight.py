"""The worst cost with hindsight (Mahoor, (4.1)): the outcome whose own best plan costs most.

That maximises a minimum, which is hard in general. A greedy search on a `LPEstimate` proposes outcomes, and each
is then planned exactly, so the figure is always that of a real outcome. Small sets are enumerated.
"""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from time import perf_counter

import numpy as np

from optimizers.milp.program import Program
from optimizers.milp.search import OPTIMAL_GAP, Found, search
from optimizers.site.model import add_site
from optimizers.site.replay import Plan
from optimizers.site.robust.lp_estimate import LPEstimate
from optimizers.site.robust.outcomes import Outcome, Outcomes
from synth.arrays import Floats
from synth.errors import InfeasibleError

log = logging.getLogger(__name__)

MAX_ENUMERATED, MAX_ENUMERATED_ROWS = 500, 100_000  # outcomes, and the rows of all their programs
RETRIED_MOVES = 4
TRIED_PAIRS = 12


@dataclass(frozen=True)
class Hindsight:
    outcome: Outcome
    """The dearest that has a plan."""
    found: Found[Plan]
    enumerated: bool = False
    """Whether every extreme outcome was planned or ruled out."""
    timed_out: bool = False
    planless: Outcome | None = None
    """An outcome that has no plan, if one was met."""

    @property
    def cost(self) -> float:
        return self.found.cost


class HindsightSearch:
    """Starts from `plain`, the best plan for the forecast."""

    def __init__(self, outcomes: Outcomes, plain: Found[Plan], price_ageing: bool, time_limit_s: float) -> None:
        self._outcomes, self._model, self._price_ageing = outcomes, plain.plan.model, price_ageing
        self._deadline_s = perf_counter() + time_limit_s
        self._worst = Hindsight(outcomes.forecast, plain)
        self._relaxed_cost = LPEstimate(outcomes, plain.plan, price_ageing, self._left_s).cost
        self._planned = {outcomes.forecast.tobytes()}

    def run(self, ceiling: float) -> Hindsight:
        """No outcome costs more than `ceiling`."""
        champions: list[Outcome] = []
        try:
            # Half of the time is kept back, to plan what the search has proposed.
            halfway_s = perf_counter() + self._left_s() / 2
            for champion in self._climb():
                champions.append(champion)
                if perf_counter() > halfway_s:
                    self._worst = replace(self._worst, timed_out=True)
                    break
            self._plan_champions(champions)
            if not self._is_settled(ceiling) and self._is_small():
                log.info("Planning each of %d outcomes", self._outcomes.count())
                for outcome in self._outcomes.extremes():
                    self._plan(outcome)
                return replace(self._worst, enumerated=True, timed_out=False)
        except (TimeoutError, InfeasibleError):  # `search` raises the second when its time is up
            return replace(self._worst, timed_out=True)
        return self._worst

    def _is_settled(self, ceiling: float) -> bool:
        return ceiling - self._worst.cost <= OPTIMAL_GAP * abs(self._worst.cost)

    def _is_small(self) -> bool:
        program = Program()
        add_site(program, self._outcomes.site, self._model, price_ageing=self._price_ageing)
        rows = sum(len(each.expr) for each in program.constraints)
        return self._outcomes.count() <= min(MAX_ENUMERATED, MAX_ENUMERATED_ROWS / max(rows, 1))

    def _left_s(self) -> float:
        if (left_s := self._deadline_s - perf_counter()) <= 0:
            raise TimeoutError
        return left_s

    def _estimate(self, outcome: Outcome) -> float:
        """An outcome without a plan is kept and counts as the cheapest, so that the search goes on among the rest."""
        if np.isfinite(cost := self._relaxed_cost(outcome)):
            return cost
        if self._worst.planless is None and self._outcomes.allows(outcome):
            self._plan(outcome)
        return -np.inf

    def _plan(self, outcome: Outcome) -> float:
        """Plan an outcome exactly, keep it if it is the worst so far, and return its cost."""
        if outcome.tobytes() in self._planned:
            return -np.inf
        self._planned.add(outcome.tobytes())
        program = Program()
        block = add_site(program, self._outcomes.site_in(outcome), self._model, price_ageing=self._price_ageing)
        found = search(program, block.audit, time_limit_s=self._left_s())
        if found is None:
            if self._worst.planless is None:
                self._worst = replace(self._worst, planless=outcome)
            return -np.inf
        if found.status == "time_limit":
            raise TimeoutError  # its cost may be far from the outcome's least
        planned = replace(self._worst, outcome=outcome, found=found)
        self._worst = max(self._worst, planned, key=lambda each: each.cost)
        return planned.cost

    def _plan_champions(self, champions: list[Outcome]) -> None:
        """Plan them from the dearest estimate down, while the estimates' error leaves them a chance."""
        error = abs(self._worst.cost - self._estimate(self._outcomes.forecast))
        for champion in sorted(champions, key=self._estimate, reverse=True):
            if self._estimate(champion) + 2 * error <= self._worst.cost:
                return
            error = max(error, self._plan(champion) - self._estimate(champion))

    def _climb(self) -> Iterator[Outcome]:
        """Spend the budgets a step at a time, and yield the dearest outcome found at each stage.

        A larger budget passes through the stages of a smaller one, so the result cannot fall as it grows.
        """
        sources, outcome = self._outcomes.sources, self._outcomes.forecast
        gains = [{(step, level): np.inf for step in each.steps for level in each.levels(step)} for each in sources]
        for strays in range(1, max(source.budget for source in sources) + 1):
            for row in (row for row, source in enumerate(sources) if strays <= source.budget):
                if sources[row].day is not None:
                    if strays % 2 == 0:
                        rushes = (_with(outcome, row, slice(None), each) for each in sources[row].rushes(strays // 2))
                        yield (outcome := self._dearest([self._move_cars(outcome, row), *rushes], outcome))
                    continue
                grown = self._grow(outcome, row, gains[row])
                best = max([outcome, grown, *self._patterns(outcome, row, strays)], key=self._estimate)
                # A stage that adds nothing goes on from `grown` all the same: the next step may pay.
                outcome = self._turn(grown if best is outcome else best, row)
                yield outcome

    def _grow(self, outcome: Outcome, row: int, gains: dict[tuple[int, int], float]) -> Outcome:
        """Add the best move. Only those that did best before are tried again, and those beside a step that strays."""
        moves = sorted((move for move in gains if not outcome[row, move[0]]), key=gains.__getitem__, reverse=True)
        beside = np.convolve(outcome[row] != 0, [1, 0, 1])[1:-1] > 0
        untried, near = [m for m in moves if gains[m] == np.inf], [m for m in moves if beside[m[0]]]
        tried = {}
        for step, level in dict.fromkeys([*untried, *moves[:RETRIED_MOVES], *near[: 2 * RETRIED_MOVES]]):
            tried[step, level] = _with(outcome, row, step, level)
            gains[step, level] = self._estimate(tried[step, level]) - self._estimate(outcome)
        return self._dearest(tried.values(), outcome)

    def _move_cars(self, outcome: Outcome, row: int) -> Outcome:
        """Add the best move of cars within a day, from among the steps where more of them, or fewer, cost most."""
        source = self._outcomes.sources[row]
        free = [(step, level) for step in source.steps if not outcome[row, step] for level in source.levels(step)]
        alone = {move: self._estimate(_with(outcome, row, *move)) for move in free}
        # More cars in one step may have a plan only beside fewer in another, so those without one get a turn too.
        dearest = max((cost for cost in alone.values() if np.isfinite(cost)), default=0.0)
        pairs = [(up, down) for up in free for down in free if up[1] == -down[1] > 0 and up[0] != down[0]]
        pairs.sort(key=lambda pair: -sum(alone[move] if np.isfinite(alone[move]) else dearest for move in pair))
        tried = (_with(_with(outcome, row, *up), row, *down) for up, down in pairs)
        planned = (each for each in tried if source.allows(each[row]) and np.isfinite(self._estimate(each)))
        return self._dearest(islice(planned, TRIED_PAIRS), outcome)

    def _dearest(self, tried: Iterable[Outcome], default: Outcome) -> Outcome:
        return max((each for each in tried if np.isfinite(self._estimate(each))), key=self._estimate, default=default)

    def _patterns(self, outcome: Outcome, row: int, strays: int) -> Iterator[Outcome]:
        """Yield runs of steps where the forecast is highest: single steps may not show what a run does to a limit."""
        source = self._outcomes.sources[row]
        if source.kind == "price":
            return
        forecast = abs(self._outcomes.site.horizon.columns[source.column][source.steps])
        totals = np.convolve(forecast, np.ones(strays), "valid")
        for first in np.argsort(-totals, kind="stable")[: 3 if source.kind == "swaps" else 1]:
            steps, odd = source.steps[first : first + strays], np.arange(strays) % 2 == 1
            for upwards in (odd | True,) if source.kind == "swaps" else (odd | True, odd & False, odd, ~odd):
                levels = np.where(upwards, source.highest[steps], source.lowest[steps])
                yield _with(_with(outcome, row, slice(None), 0), row, steps, levels)

    def _turn(self, outcome: Outcome, row: int) -> Outcome:
        """Reverse each straying step where that costs more."""
        if self._outcomes.sources[row].kind != "swaps":
            for step in np.flatnonzero(outcome[row]).tolist():
                outcome = max(outcome, _with(outcome, row, step, -outcome[row, step]), key=self._estimate)
        return outcome


def _with(outcome: Outcome, row: int, steps: int | slice | np.ndarray, levels: float | Floats) -> Outcome:
    changed = outcome.copy()
    changed[row, steps] = levels
    return changed
