"""A cable or breaker that some of a site's assets or chargers share."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, NonNegativeFloat, model_validator

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Rule
from optimizers.site.assets.base import MAX_NAME_LENGTH, Asset, Block, Operation, Violation, violations
from optimizers.site.assets.ev_fleet import EVFleet
from synth.errors import InputError, Notes, suggestion
from synth.schema import Schema


class Circuit(Schema):
    """A limit on the net power of some assets and chargers, either way. Its arguments are the keys of `[[circuit]]`.

    Parameters
    ----------
    name : str
        Names it in messages and among the shortfalls.
    max_kw : float
        The most that may flow through it [kW].
    assets : sequence of str
        The names of the assets that are wholly on it.
    chargers : sequence of str
        Values of the sessions' column ``charger``.

    Examples
    --------
    >>> from optimizers import Circuit
    >>> Circuit(name="east wall", max_kw=22, chargers=["A1", "A2", "A3"]).chargers
    ('A1', 'A2', 'A3')
    """

    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]
    max_kw: NonNegativeFloat
    assets: tuple[str, ...] = ()
    chargers: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _feeds_something(self) -> Self:
        if not (self.assets or self.chargers):
            raise ValueError("nothing is on it. List its assets or its chargers")
        return self

    def review(self, assets: Sequence[Asset], notes: Notes) -> None:
        names = [asset.name for asset in assets]
        if unknown := [name for name in self.assets if name not in names]:
            remedy = suggestion(unknown[0], names) if names else "The site has none."
            raise InputError(f"The circuit {self.name!r} lists {unknown[0]!r}, which is no asset. {remedy}")
        used = {name for asset in assets if isinstance(asset, EVFleet) for name in asset.chargers()}
        has_sessions = any(len(asset.sessions) for asset in assets if isinstance(asset, EVFleet))
        if self.chargers and has_sessions and not used:
            raise InputError(
                f"The circuit {self.name!r} lists chargers, but no session names its own. Give the sessions a column "
                "'charger', or list the whole fleet under assets."
            )
        if idle := [name for name in self.chargers if name not in used]:
            notes.warn(f"{self.name}: no session is on {', '.join(idle)}. Check the spelling against the sessions.")

    def add_limit(self, program: Program, assets: Sequence[Asset], blocks: Mapping[str, Block], steps: int) -> None:
        power_kw = self.power_kw(assets, blocks, Expr.of(np.zeros(steps)))
        for way in (power_kw, -power_kw):
            program.at_most(way, self.max_kw, Rule(self.name, "max_kw", "kW", np.arange(steps)))

    def check(self, assets: Sequence[Asset], operations: Mapping[str, Operation]) -> list[Violation]:
        power_kw = np.abs(self.power_kw(assets, operations, np.zeros(1)))
        return violations(self.name, "max_kw", power_kw - self.max_kw, "kW", max(power_kw.max(), 1.0))

    def power_kw(self, assets: Sequence[Asset], parts: Mapping[str, Any], total_kw: Any) -> Any:
        """Return `total_kw` plus the power on the circuit. `parts` are the assets' blocks or their operations."""
        for asset in assets:
            if asset.name in self.assets:
                total_kw = total_kw + parts[asset.name].power_kw
            elif self.chargers and parts[asset.name].power_at is not None:
                total_kw = total_kw + parts[asset.name].power_at(self.chargers)
        return total_kw
