"""What every kind of asset provides: a model for the solver, and rules for the replay that share nothing with it."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, field_validator

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Rule, Sense, Solution
from optimizers.site.horizon import Horizon
from synth.arrays import Floats, Ints
from synth.errors import InputError, Notes
from synth.schema import Schema

if TYPE_CHECKING:
    from optimizers.site.assets.reaction import Reaction
    from optimizers.site.assets.reserve import Reserve

Efficiency = Annotated[float, Field(gt=0, le=1)]

State = Mapping[str, Any]
"""What an asset carries from one horizon into the next, as plain numbers and lists that JSON can hold."""

Decision = Floats
"""All that is decided for an asset. The last axis is the step, so decisions can be cut and joined in time."""

SHARE = "share of energy_kwh"
"""The rule for a session or a day that goes on after the last step."""
MAX_NAME_LENGTH = 80
RELATIVE_TOLERANCE = 1e-5  # of an asset's size: the solver's own tolerance on a binary is 1e-6


@dataclass(frozen=True)
class Terms:
    """What one of an asset's rules means. The solver's `Rule` and the replay's `Violation` are both made from it."""

    unit: str
    sense: Sense = "maximum"
    is_demand: bool = False
    """Whether it asks for a service. Where a plan cannot keep every rule, demands give way before limits."""
    is_final: bool = False
    """Whether it is a demand that holds wherever the horizon ends. Such a one gives way first."""
    kwh_per_unit: float = 1.0
    """The energy that one unit of a demand stands for, by which demands are weighed against each other."""

    @classmethod
    def demand(cls, unit: str, kwh_per_unit: float = 1.0, *, is_final: bool = False) -> "Terms":
        return cls(unit, "minimum", True, is_final, kwh_per_unit)


@dataclass(frozen=True)
class Violation:
    """A rule that a replayed plan breaks. `owner` and `key` are those of the program's `Rule`, where it has one."""

    owner: str
    key: str
    step: int
    amount: float
    unit: str
    detail: str = ""
    sense: Sense = "maximum"
    is_demand: bool = False
    is_final: bool = False

    @property
    def is_unserved(self) -> bool:
        """Whether a demand was missed by an amount that adds up over steps, as a temperature does not."""
        return self.is_demand and self.unit in ("kWh", "batteries")

    def describe(self, horizon: Horizon) -> str:
        amount = f"{self.amount:,.0f}" if self.amount >= 1000 else f"{self.amount:.4g}"
        unit = "battery" if (amount, self.unit) == ("1", "batteries") else self.unit
        relation = "short of" if self.sense == "minimum" else "past"
        # Swaps happen as a step starts and powers hold over it; energies and temperatures are those at its end.
        at_end = self.unit in ("kWh", "K") or self.is_final
        words = f"{self.owner!r} is {amount} {unit} {relation} its {self.key} at {horizon.label(self.step + at_end)}"
        return f"{words} ({self.detail})" if self.detail else words


def violations(owner: str, key: str, excess: ArrayLike, unit: str, size: float = 1.0) -> list[Violation]:
    """Return a violation of a maximum for each step whose `excess` is more than rounding in a value of this `size`."""
    return [Violation(owner, key, step, amount, unit) for step, amount in _notable(excess, size)]


def _notable(excess: ArrayLike, size: float) -> list[tuple[int, float]]:
    amounts = np.asarray(excess, dtype=float)
    return [(int(step), float(amounts[step])) for step in np.flatnonzero(~(amounts <= RELATIVE_TOLERANCE * size))]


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
    power_at: Callable[[Collection[str]], Expr] | None = None
    """The part of `power_kw` that flows through some chargers, if it has any."""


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
    columns: Mapping[str, Floats] = field(default_factory=dict)
    """More columns for a plan's series. Each is written after the asset's name, so ``room_c`` gives ``NAME_room_c``."""
    power_at: Callable[[Collection[str]], Floats] | None = None
    """The part of `power_kw` that flows through some chargers, if it has any."""
    states: Callable[[], list[State]] | None = None
    """The state after each step, where the asset has a quicker way to it than a replay of each."""

    @classmethod
    def of_states(cls, by_step: Mapping[str, NDArray[Any]], **fields: Any) -> "Operation":
        """Make one from the value of each key of the state after each step. The first axis is the step."""

        def states() -> list[State]:
            rows = zip(*(values.tolist() for values in by_step.values()), strict=True)
            return [dict(zip(by_step, row, strict=True)) for row in rows]

        return cls(state={key: values[-1].tolist() for key, values in by_step.items()}, states=states, **fields)

    def series(self, name: str) -> dict[str, Floats]:
        """Return the asset's columns in a plan's series."""
        stored = {} if self.stored_kwh is None else {"kwh": self.stored_kwh}
        return {f"{name}_{key}": values for key, values in {"kw": self.power_kw, **stored, **self.columns}.items()}


class Asset(Schema):
    """Something behind the transformer whose power is planned."""

    table: ClassVar[str]
    """The name of its tables in a case file."""
    early_is_enough: ClassVar[bool] = False
    """Whether its uncontrolled operation meets its demands whenever any plan could."""
    changes_generation: ClassVar[bool] = False
    """Whether its power, with the sign turned, adds to what the site generates."""
    later_state_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of its state that older files lack. Their values in `initial_state` stand in."""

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

    def rules(self) -> Mapping[str, Terms]:
        """Return what each of its rules means, by the key of the case file that sets it."""
        return {}

    def demands_kwh(self) -> Mapping[str, float]:
        """Return the keys of the rules that ask for a service, each with the energy that a unit of it stands for."""
        return {key: terms.kwh_per_unit for key, terms in self.rules().items() if terms.is_demand}

    def reserve(self) -> "Reserve | None":
        """Return how it leaves its plan when its site is islanded. By default it keeps to the plan."""
        return None

    def reaction(self) -> "Reaction | None":
        """Return how it corrects for forecast errors. By default it keeps to the plan."""
        return None

    def fitted_to(self, horizon: Horizon) -> "Asset":
        """Return it with any default settled that depends on the whole series, so that each window sees the same."""
        return self

    def simplified(self) -> "Asset":
        """Return a stand-in that is quicker to solve and costs about the same, for a search over many programs."""
        return self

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

    def _rule(self, key: str, steps: Ints) -> Rule:
        terms = self.rules()[key]
        return Rule(self.name, key, terms.unit, steps, sense=terms.sense, is_demand=terms.is_demand)

    def _violation(self, key: str, step: int, amount: float, detail: str = "") -> Violation:
        terms = self.rules()[key]
        return Violation(self.name, key, step, amount, terms.unit, detail, terms.sense, terms.is_demand, terms.is_final)

    def _violations(self, key: str, missed_by: ArrayLike, size: float = 1.0) -> list[Violation]:
        """Return one for each step that misses a rule by more than rounding in a value of this `size`."""
        return [self._violation(key, step, amount) for step, amount in _notable(missed_by, size)]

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
