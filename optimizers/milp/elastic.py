"""A program some of whose rules may be missed, by amounts that its user then prices or bounds."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from optimizers.milp.expression import Expr
from optimizers.milp.program import Constraint, Program, Rule

Key = tuple[str, str]
"""A rule's owner and key."""


class ElasticProgram(Program):
    """Gives each row of a `soft` rule a slack. An equality is a demand: it may fall short, but not be exceeded."""

    def __init__(self, soft: Collection[Key]) -> None:
        super().__init__()
        self._soft = soft
        self.slacks: list[tuple[Rule, Expr]] = []

    def is_soft(self, owner: str, key: str) -> bool:
        return (owner, key) in self._soft

    def require(
        self, expr: Expr, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, rule: Rule | None = None
    ) -> Constraint:
        if rule is not None and self.is_soft(rule.owner, rule.key):
            slack = self.variables(len(expr))
            self.slacks.append((rule, slack))
            expr = expr + slack if np.isfinite(lower).all() else expr - slack
        return super().require(expr, lower, upper, rule)
