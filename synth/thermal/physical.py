"""What the standards' models share beyond `ThermalModel`: defaults, named states and fan stages."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from synth.ageing import AgeingLaw, ageing_rate
from synth.arrays import Floats
from synth.errors import InputError, located
from synth.tables import FanStage
from synth.thermal.fans import reduced_units
from synth.thermal.parameters import Defaults
from synth.thermal.protocol import ThermalRun, checked_inputs, joined
from synth.transformer import Transformer

P = TypeVar("P")

STEPS_PER_BLOCK = 40_000  # keeps the temporaries in the processor's caches, so that time grows in line with length


class PhysicalModel(ABC, Generic[P]):
    """A standard's equations for one transformer. With fan stages, the state has the running stage as its last number.

    `parameters` holds the constants with full cooling, and `stages` those of every stage from all fans off upwards.
    """

    name: str
    standard: ClassVar[str] = "ieee"
    _kraft_law: ClassVar[AgeingLaw] = "arrhenius_95"
    _size: ClassVar[int]

    def __init__(self, transformer: Transformer) -> None:
        defaults = Defaults(transformer)
        self.transformer = transformer
        self.parameters = self._read(defaults)
        self.ageing_law = defaults.ageing_law(for_kraft=self._kraft_law)
        self.stages = (*self._reduced_stages(defaults), self.parameters)
        self.assumptions = tuple(defaults.assumptions)

    @property
    def physics(self) -> Self:
        return self

    @property
    def has_fans(self) -> bool:
        return bool(self.transformer.fan_stage)

    @property
    def own_step_min(self) -> float | None:
        """The longest sub-step, for a model that integrates and sums its ageing on sub-steps of its own."""
        return None

    def for_transformer(self, transformer: Transformer) -> Self:
        """Return the same equations for another unit."""
        return type(self)(transformer)

    def steady_state(self, load_pu: ArrayLike, ambient_c: ArrayLike, fan_stage: ArrayLike = np.nan) -> Floats:
        """Return the state reached by holding these inputs, in `fan_stage` or else the lowest stage that can last."""
        load, ambient = np.broadcast_arrays(np.abs(np.asarray(load_pu, dtype=float)), np.asarray(ambient_c, float))
        if not self.has_fans:
            return self._steady(self.parameters, load, ambient)
        table, forced = self._table, np.minimum(fan_stage, len(self.stages) - 1)
        state = np.zeros((*load.shape, self._size + 1))
        for index in reversed(range(len(self.stages))):
            steady = self._steady(self.stages[index], load * table["load_scale"][index], ambient)
            lasts = (self.temperatures(steady)["top_oil_c"] < table["on_c"][index]) | (index == len(self.stages) - 1)
            chosen = np.where(np.isnan(forced), lasts, forced == index)
            state = np.where(chosen[..., None], np.insert(steady, self._size, index, axis=-1), state)
        return state

    def given_state(self, top_oil_c: float, hot_spot_c: float, ambient_c: float) -> Floats:
        """Return the state with these temperatures. A cold unit has all three equal."""
        stage = sum(fans.on_c is None or top_oil_c >= fans.on_c for fans in self.transformer.fan_stage)
        state = self._given(self.stages[stage], top_oil_c, hot_spot_c, ambient_c)
        return np.append(state, stage) if self.has_fans else state

    def simulate(
        self,
        load_pu: ArrayLike,
        ambient_c: ArrayLike,
        step_min: ArrayLike,
        state: ArrayLike | None = None,
        *,
        fan_stage: ArrayLike = np.nan,
    ) -> ThermalRun:
        """As `ThermalModel.simulate`. `fan_stage` `(steps,)` is the stage that ran; at NaN the thermostat decides."""
        load, ambient, steps = checked_inputs(load_pu, ambient_c, step_min)
        status = np.atleast_1d(np.asarray(fan_stage, dtype=float))
        if status.shape not in {(1,), load.shape[-1:]} or (status < 0).any():
            raise InputError("fan_stage needs one stage, or one for each step, counted from 0 for all fans off.")
        status = np.minimum(np.ceil(status), len(self.stages) - 1)
        start = self.steady_state(load[..., 0], ambient[..., 0], status[0]) if state is None else self._checked(state)
        start = np.broadcast_to(start, (*load.shape[:-1], start.shape[-1]))
        self._check_steps(steps, load.size)
        return joined(self._blocks(load, ambient, steps, start, status), load.shape[-1])

    @abstractmethod
    def temperatures(self, state: Floats) -> dict[str, Floats]:
        """Return the temperatures that a state holds, under the names of a run's series."""

    @abstractmethod
    def _read(self, defaults: Defaults) -> P:
        """Return the constants of one stage."""

    @abstractmethod
    def _same_winding(self, stage: FanStage) -> dict[str, float]:
        """Return the keys that describe the fully cooled unit's winding at a stage's rating."""

    @abstractmethod
    def _steady(self, parameters: P, load_pu: Floats, ambient_c: Floats) -> Floats:
        """Return one stage's steady state, at a load per unit of that stage's rating."""

    @abstractmethod
    def _given(self, parameters: P, top_oil_c: float, hot_spot_c: float, ambient_c: float) -> Floats: ...

    @abstractmethod
    def _run(self, load_pu: Floats, ambient_c: Floats, step_min: Floats, state: Floats, status: Floats) -> ThermalRun:
        """Simulate checked inputs."""

    def _blocks(
        self, load_pu: Floats, ambient_c: Floats, step_min: Floats, state: Floats, status: Floats
    ) -> Iterator[ThermalRun]:
        for first in range(0, load_pu.shape[-1], STEPS_PER_BLOCK):
            block = slice(first, first + STEPS_PER_BLOCK)
            block_min, block_status = (shared[block] if len(shared) > 1 else shared for shared in (step_min, status))
            run = self._run(load_pu[..., block], ambient_c[..., block], block_min, state, block_status)
            state = run.state
            yield run

    def _check_steps(self, step_min: Floats, count: int) -> None:
        """Refuse `count` steps of these lengths, over the whole batch, if the model cannot take them."""

    def _reduced_stages(self, full: Defaults) -> list[P]:
        stages, known = [], set(full.assumptions)
        for index, unit in enumerate(reduced_units(self.transformer, self._same_winding)):
            defaults = Defaults(unit)
            with located(f"Fan stage {index} ({unit.rated_kva:g} kVA)"):
                stages.append(self._read(defaults))
            full.assumptions += [
                f"Fan stage {index} is {unit.cooling} at {unit.rated_kva:g} kVA; what its table leaves out follows "
                "from the fully cooled unit, with the same oil rise at this rating.",
                *(f"Fan stage {index}: {line}" for line in defaults.assumptions if line not in known),
            ]
        if stages and self.transformer.fan_stage[0].on_c is None:
            full.assumptions.append("The fan stages have no on_c, so all fans run until a status says otherwise.")
        return stages

    def _checked(self, state: ArrayLike) -> Floats:
        given, size = np.atleast_1d(np.asarray(state, dtype=float)), self._size + self.has_fans
        fits = given.shape[-1] == size and np.isfinite(given).all()
        if not fits or (self.has_fans and not np.isin(given[..., -1], range(len(self.stages))).all()):
            raise InputError(
                f"The state is not one of {self.name}, which has {size} finite numbers for this transformer. "
                "Take it from this model's own steady_state or from its last run."
            )
        return given

    @cached_property
    def _table(self) -> np.ndarray:
        """The stages as records for a compiled loop. `on_c` leads to the next stage and `off_c` back from it."""
        unit = self.transformer
        switches = [(unit.rated_kva / fans.rated_kva, fans.on_c, fans.off_c) for fans in unit.fan_stage]
        rows: list[dict[str, Any]] = [
            asdict(stage) | {"load_scale": scale, "on_c": on_c, "off_c": off_c}  # type: ignore[call-overload]
            for stage, (scale, on_c, off_c) in zip(self.stages, [*switches, (1.0, None, None)], strict=True)
        ]
        return np.array([tuple(row.values()) for row in rows], dtype=[(name, float) for name in rows[0]])

    def _loop(self, loop: Callable[..., Floats], inputs: tuple[Floats, ...], *settings: object) -> list[Floats]:
        """Run a compiled loop on a batch. Return each series that it computes, and last the end state."""
        load_pu, ambient_c, step_min, status, state = inputs
        steps = load_pu.shape[-1]
        states = np.zeros((load_pu.size // steps, self._size + 1))
        states[:, : state.shape[-1]] = state.reshape(len(states), -1)
        # Plain copies, because Numba compiles anew for each layout and for read-only arrays.
        batch = [np.array(values.reshape(-1, steps), order="C") for values in (load_pu, ambient_c)]
        shared = [np.array(np.broadcast_to(values, steps), order="C") for values in (step_min, status)]
        series = loop(self._table, *batch, *shared, states, *settings)
        return [*series.reshape(-1, *load_pu.shape), states[:, : state.shape[-1]].reshape(state.shape)]

    def _result(
        self, top_oil_c: Floats, hot_spot_c: Floats, step_min: Floats, state: Floats, stage: Floats | None = None
    ) -> ThermalRun:
        """Return a run whose ageing is the rate at each step's end times its length."""
        aged_h = ageing_rate(hot_spot_c, self.ageing_law) * (step_min / 60)
        details = {"fan_stage": stage} if self.has_fans and stage is not None else {}
        return ThermalRun(hot_spot_c, aged_h, state, top_oil_c, details=details)
