"""Quick estimates of what an outcome would cost with hindsight, for a search that tries hundreds."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.assets.base import Asset, Block, Decision, Operation, State
from optimizers.site.assets.own_supply import off_grid_stores
from optimizers.site.horizon import Horizon
from optimizers.site.model import add_site
from optimizers.site.replay import Plan
from optimizers.site.robust.outcomes import Outcome, Outcomes
from optimizers.site.robust.source import GRID_SIGNS

REFINEMENTS = 3


class LPEstimate:
    """The site's linear relaxation, with its assets simplified, which for a swap station is some fifty times faster.

    `plain` is the best plan for the forecast, and `left_s` tells how much time there is.
    """

    def __init__(self, outcomes: Outcomes, plain: Plan, price_ageing: bool, left_s: Callable[[], float]) -> None:
        self._outcomes, self._model, self._price_ageing, self._left_s = outcomes, plain.model, price_ageing, left_s
        # Where a rule reads the generation itself, that cannot change in place.
        reads_generation = outcomes.site.grid.curtail or off_grid_stores(outcomes.site.assets)
        kinds = ("swaps", "solar") if reads_generation else ("swaps",)
        self._is_built_in = np.array([[source.kind in kinds] for source in outcomes.sources])
        self._powers = {row: source for row, source in outcomes.powers.items() if source.kind not in kinds}
        self._imports = plain.grid_kw >= 0
        self._program = lru_cache(maxsize=3)(self._build)
        self._costs: dict[bytes, float] = {}

    def cost(self, outcome: Outcome) -> float:
        """Return the estimate; infinite if the outcome has no plan."""
        if (key := outcome.tobytes()) not in self._costs:
            cost = self._solve(outcome, simplified=True)
            self._costs[key] = cost if np.isfinite(cost) else self._solve(outcome, simplified=False)
        return self._costs[key]

    def _solve(self, outcome: Outcome, simplified: bool) -> float:
        outcomes = self._outcomes
        built_in = np.where(self._is_built_in, outcome, 0.0)
        program, objective, grid_kw, shortfall_kw = self._program(built_in.tobytes(), simplified)
        program.objective = objective
        error_kw = sum(GRID_SIGNS[source.kind] * source.size * outcome[row] for row, source in self._powers.items())
        program.set_bounds(shortfall_kw, error_kw, error_kw)
        if (row := outcomes.find("price")) is not None:
            program.add_cost(grid_kw * (np.where(self._imports, *outcomes.price_sizes_per_kw(row)) * outcome[row]))
        for _ in range(REFINEMENTS):
            if (solution := program.solve(relaxed=True, time_limit_s=self._left_s())) is None:
                return np.inf
            if not any([refine(solution) for refine in program.approximations]):  # noqa: C419 (all must run)
                break
        assert solution is not None
        return solution.objective

    def _build(self, built_in: bytes, simplified: bool) -> tuple[Program, Expr, Expr, Expr]:
        """Return a program for the sources that are built in. The others change in place, which keeps its basis."""
        outcomes, program = self._outcomes, Program()
        site = outcomes.site_in(np.frombuffer(built_in).reshape(outcomes.forecast.shape))
        size_kw = sum((source.size for source in self._powers.values()), np.zeros(len(site.horizon)))
        shortfall = _Shortfall.model_construct(name="", size_kw=tuple(size_kw))  # no user's asset has this name
        assets = [asset.simplified() if simplified else asset for asset in site.assets]
        site = replace(site, assets=[*assets, shortfall])
        block = add_site(program, site, self._model, price_ageing=self._price_ageing)
        return program, program.objective, block.grid_kw, block.assets[shortfall.name].power_kw


class _Shortfall(Asset):
    """Solar output below its forecast and load above it, as a load whose power the search sets."""

    table = "shortfall"

    size_kw: tuple[float, ...]

    def initial_state(self) -> State:
        return {}

    def add_to(self, program: Program, horizon: Horizon, state: State) -> Block:
        power_kw = program.variables(len(horizon), np.negative(self.size_kw), self.size_kw)
        return Block(power_kw, power_kw * 0.0, lambda solution: solution[power_kw])

    def replay(self, decision: Decision, horizon: Horizon, state: State) -> Operation:
        return Operation(decision, 0.0, {}, [])
