"""What every kind of asset provides: a model for the solver, and rules for the replay that share nothing with it."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, field_validator

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from optimizers.site.horizon import Horizon
from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.schema import Schema

Efficiency = Annotated[float, Field(gt=0, le=1)]

State = Mapping[str, Any]
"""What an asset carries from one horizon into the next, as plain numbers and lists that JSON can hold."""

Decision = Floats
"""All that is decided for an asset. The last axis is the step, so decisions can be cut and joined in time."""

SHARE = "share of energy_kwh"
"""The rule for a session or a day that goes on after the last step."""
END_KEYS = ("final_kwh", "full_at_end", SHARE)
"""The demands that hold wherever the horizon ends."""
FLOORS = ("min_", "energy_", "final_", "full_", "demand", "share")  # how the keys that ask for a least amount begin
MAX_NAME_LENGTH = 80
RELATIVE_TOLERANCE = 1e-5  # of an asset's size: the solver's own tolerance on a binary is 1e-6


@dataclass(frozen=True)
class Violation:
    """A rule that a replayed plan breaks. `owner` and `key` are those of the program's `Rule`, where it has one."""

    owner: str
    key: str
    step: int
    amount: float
    unit: str
    detail: str = ""

    @property
    def is_unserved(self) -> bool:
        """Whether a demand was missed, as opposed to a limit."""
        return self.key in ("energy_kwh", "demand", *END_KEYS)

    def describe(self, horizon: Horizon) -> str:
        amount = f"{self.amount:,.0f}" if self.amount >= 1000 else f"{self.amount:.4g}"
        unit = "battery" if (amount, self.unit) == ("1", "batteries") else self.unit
        relation = "short of" if self.key.startswith(FLOORS) else "past"
        # Swaps happen as a step starts and powers hold over it; energies and temperatures are those at its end.
        at_end = self.unit in ("kWh", "K") or self.key in END_KEYS
        words = f"{self.owner!r} is {amount} {unit} {relation} its {self.key} at {horizon.label(self.step + at_end)}"
        return f"{words} ({self.detail})" if self.detail else words


def violations(owner: str, key: str, excess: ArrayLike, unit: str, size: float = 1.0) -> list[Violation]:
    """Return one violation for each step whose `excess` is more than rounding in a quantity of this `size`."""
    amounts = np.asarray(excess, dtype=float)
    steps = np.flatnonzero(~(amounts <= RELATIVE_TOLERANCE * size))
    return [Violation(owner, key, int(step), float(amounts[step]), unit) for step in steps]


def at_end(horizon: Horizon, excess: float) -> Floats:
    """Return an excess that counts in the last step alone."""
    return np.append(np.zeros(len(horizon) - 1), excess)


@dataclass(frozen=True)
class Block:
    """An asset within a program."""

    power_kw: Expr
    """On the grid side; consumption is positive. Its variables are bounded, so that `Program.reach` is finite."""
    cost: Expr
    """Fuel and wear. The site adds it to the objective."""
    decision: Callable[[Solution], Decision]
    parts: Mapping[str, Expr] = field(default_factory=dict)
    """Inner variables that other rules may build on, such as `on` and `stored_kwh`."""


@dataclass(frozen=True)
class Operation:
    """What a decision does, by the asset's own rules."""

    power_kw: Floats
    cost: float
    state: State
    """After the last step."""
    violations: list[Violation]
    stored_kwh: Floats | None = None
    tables: Mapping[str, Callable[[], pd.DataFrame]] = field(default_factory=dict)
    """Details by kind, such as ``batteries``; built on request, since most replays are audits."""

    def series(self, name: str) -> dict[str, Floats]:
        """Return the asset's columns in a plan's series."""
        stored = {} if self.stored_kwh is None else {f"{name}_kwh": self.stored_kwh}
        return {f"{name}_kw": self.power_kw, **stored}


class Asset(Schema):
    """Something behind the transformer whose power is planned."""

    table: ClassVar[str]
    """The name of its tables in a case file."""
    early_is_enough: ClassVar[bool] = False
    """Whether its uncontrolled operation meets its demands whenever any plan could."""

    name: str

    @field_validator("name")
    @classmethod
    def _is_a_label(cls, name: str) -> str:
        if not name or name != name.strip() or not name.isprintable() or len(name) > MAX_NAME_LENGTH:
            raise ValueError(f"{name!r} is no name. Give 1 to {MAX_NAME_LENGTH} characters, with no space at the ends")
        return name

    def columns(self) -> tuple[str, ...]:
        """Return the columns of the series that the asset reads."""
        return ()

    def demands_kwh(self) -> Mapping[str, float]:
        """Return the keys of the rules that ask for a service, each with the energy that a unit of it stands for."""
        return {}

    def starts_outside(self, state: State) -> Mapping[str, str]:
        """Return the keys of the limits that it is past in this state, each with words that follow "starts"."""
        return {}

    def adopt(self, state: State, horizon: Horizon, notes: Notes) -> State:
        """Return another run's end state, which has the keys of `initial_state`, made fit to start from."""
        return state

    def review(self, horizon: Horizon, notes: Notes) -> None:
        """Raise `InputError` if the asset does not fit the series, and note what is assumed."""

    @abstractmethod
    def initial_state(self) -> State: ...

    @abstractmethod
    def add_to(self, program: Program, horizon: Horizon, state: State) -> Block:
        """Add the asset's variables and rules."""

    @abstractmethod
    def replay(self, decision: Decision, horizon: Horizon, state: State) -> Operation:
        """Carry out a decision exactly, and list every rule that it breaks."""

    def uncontrolled(self, horizon: Horizon, state: State) -> Decision:
        """Return what happens with no plan. By default the asset stays idle."""
        return np.zeros(len(horizon))

    def _check_carried(self, key: str, values: ArrayLike, low: float, high: float) -> None:
        carried, slack = np.atleast_1d(values), RELATIVE_TOLERANCE * high
        if (wrong := (carried < low - slack) | (carried > high + slack)).any():
            raise InputError(
                f"{self.name!r} carries {key} = {carried[wrong][0]:g}, where the case allows {low:g} to {high:g}. "
                "Use the state of a run with the same assets."
            )

    def _note_defaults(self, notes: Notes, *keys: str) -> None:
        notes.assume(
            *(f"{self.name}: {key} = {getattr(self, key):g}." for key in keys if key not in self.model_fields_set)
        )
