"""What the standards' models share beyond `ThermalModel`: defaults, named states and fan stages."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from synth.ageing import AgeingLaw
from synth.arrays import Floats
from synth.errors import InputError, located
from synth.plausibility import calibration_warnings
from synth.tables import STRAY_EXPONENT, FanStage
from synth.thermal.defaults import Defaults
from synth.thermal.fans import reduced_units
from synth.thermal.protocol import ThermalRun, checked_inputs, joined
from synth.transformer import Transformer

P = TypeVar("P")

STEPS_PER_BLOCK = 40_000  # keeps the temporaries in the processor's caches, so that time grows in line with length
NO_GAINS = np.ones((2, 1))
THREE_WINDINGS = (
    "A three-winding unit needs the load of each winding, which only assess, rate and fleet take (in Python, "
    "synth.ThreeWindings). Elsewhere, describe the winding that matters as a two-winding unit."
)


class Steps(NamedTuple):
    """What the trajectories of a batch share. The last axis has a value for each step, or one for all."""

    length_min: Floats
    fan_stage: Floats
    gains: Floats
    """Two rows, by which each step's heating differs from that of the model's `parameters`. See `_gains`."""


class PhysicalModel(ABC, Generic[P]):
    """A standard's equations for one transformer. With fan stages, the state has the running stage as its last number.

    `parameters` holds the constants with full cooling, and `stages` those of every stage from all fans off upwards.
    They include the enclosure and the harmonics. `defaults` has the values in use of the file's own keys.
    """

    name: str
    standard: ClassVar[str] = "ieee"
    _kraft_law: ClassVar[AgeingLaw] = "arrhenius_95"
    _size: ClassVar[int]

    def __init__(self, transformer: Transformer) -> None:
        if transformer.winding:
            raise InputError(THREE_WINDINGS)
        self.transformer = transformer
        self.defaults = defaults = Defaults(transformer)
        defaults.note_liquid()
        self.parameters = self._read(defaults)
        self.ageing_law = defaults.ageing_law(for_kraft=self._kraft_law)
        self.stages = (*self._reduced_stages(defaults), self.parameters)
        self.assumptions = tuple(dict.fromkeys(defaults.assumptions))
        self.warnings = tuple(defaults.warnings)
        self._held_gains = NO_GAINS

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
        """Return the same equations for another two-winding unit."""
        return type(self)(transformer)

    def holding(self, **inputs: float) -> Self:
        """Return a copy that takes these constant loss factors where a call gives none."""
        other = copy(self)
        other._held_gains = self.step_gains(**inputs)
        return other

    def steady_state(self, load_pu: ArrayLike, ambient_c: ArrayLike, fan_stage: ArrayLike = np.nan) -> Floats:
        """Return the state reached by holding these inputs, in `fan_stage` or else the lowest stage that can last."""
        return self.settled(load_pu, ambient_c, fan_stage, self._held_gains[:, 0])

    def settled(self, load_pu: ArrayLike, ambient_c: ArrayLike, fan_stage: ArrayLike, gains: Floats) -> Floats:
        """As `steady_state`, with one step's `Steps.gains`."""
        load, ambient = np.broadcast_arrays(np.abs(np.asarray(load_pu, dtype=float)), self._inside_c(ambient_c))
        if not self.has_fans:
            return self._steady(self.parameters, load, ambient, gains)
        table, forced = self._table, np.minimum(fan_stage, len(self.stages) - 1)
        state = np.zeros((*load.shape, self._size + 1))
        for index in reversed(range(len(self.stages))):
            steady = self._steady(self.stages[index], load * table["load_scale"][index], ambient, gains)
            sensed_c = self.temperatures(steady)["hot_spot_c" if self.transformer.is_dry else "top_oil_c"]
            lasts = (sensed_c < table["on_c"][index]) | (index == len(self.stages) - 1)
            chosen = np.where(np.isnan(forced), lasts, forced == index)
            state = np.where(chosen[..., None], np.insert(steady, self._size, index, axis=-1), state)
        return state

    def given_state(self, top_oil_c: float, hot_spot_c: float, ambient_c: float) -> Floats:
        """Return the state with these temperatures. A dry type ignores `top_oil_c`."""
        top_oil_c = hot_spot_c if self.transformer.is_dry else top_oil_c
        stage = sum(fans.on_c is None or top_oil_c >= fans.on_c for fans in self.transformer.fan_stage)
        state = self._given(self.stages[stage], top_oil_c, hot_spot_c, float(self._inside_c(ambient_c)))
        return np.append(state, stage) if self.has_fans else state

    def cold_state(self, ambient_c: float) -> Floats:
        """Return the state of a unit that has been switched off for long."""
        inside_c = float(self._inside_c(ambient_c))
        return self.given_state(inside_c, inside_c, ambient_c)

    def simulate(
        self,
        load_pu: ArrayLike,
        ambient_c: ArrayLike,
        step_min: ArrayLike,
        state: ArrayLike | None = None,
        *,
        fan_stage: ArrayLike = np.nan,
        **loss_factors: ArrayLike,
    ) -> ThermalRun:
        """As `ThermalModel.simulate`. `fan_stage` `(steps,)` is the stage that ran; at NaN the thermostat decides.

        `eddy_loss_factor` and `stray_loss_factor` `(steps,)` replace those of the unit's harmonics, except at NaN.
        """
        return self.simulate_with(load_pu, ambient_c, step_min, state, fan_stage, self.step_gains(**loss_factors))

    def simulate_with(
        self,
        load_pu: ArrayLike,
        ambient_c: ArrayLike,
        step_min: ArrayLike,
        state: ArrayLike | None,
        fan_stage: ArrayLike,
        gains: Floats,
    ) -> ThermalRun:
        """As `simulate`, with the `Steps.gains` given."""
        load, ambient, lengths_min = checked_inputs(load_pu, ambient_c, step_min)
        status = np.atleast_1d(np.asarray(fan_stage, dtype=float))
        if status.shape not in {(1,), load.shape[-1:]} or (status < 0).any():
            raise InputError("fan_stage needs one stage, or one for each step, counted from 0 for all fans off.")
        if gains.shape[1:] not in {(1,), load.shape[-1:]}:
            raise InputError("Loss factors and windings' shares need one value, or one for each step.")
        steps = Steps(lengths_min, np.minimum(np.ceil(status), len(self.stages) - 1), gains)
        if state is None:
            state = self.settled(load[..., 0], ambient[..., 0], steps.fan_stage[0], gains[:, 0])
        start = self._checked(state)
        start = np.broadcast_to(start, (*load.shape[:-1], start.shape[-1]))
        self._check_steps(lengths_min, load.size)
        run = joined(self._blocks(load, self._inside_c(ambient), steps, start), load.shape[-1])
        warnings = (*self.warnings, *calibration_warnings(self.transformer, load))
        return replace(run, warnings=warnings) if warnings else run

    def step_gains(
        self, eddy_loss_factor: ArrayLike | None = None, stray_loss_factor: ArrayLike | None = None
    ) -> Floats:
        """Return the `Steps.gains` of these harmonic loss factors."""
        if eddy_loss_factor is None and stray_loss_factor is None:
            return self._held_gains
        eddy, stray = np.broadcast_arrays(
            *(np.array(one, float, ndmin=1) for one in (eddy_loss_factor, stray_loss_factor))
        )
        if (eddy < 1).any() or (stray < 1).any() or np.isinf(eddy + stray).any():
            raise InputError(
                "eddy_loss_factor and stray_loss_factor are 1 for a sine wave, and never less. Check them."
            )
        own_eddy, own_stray = self.transformer.harmonics.loss_factors if self.transformer.harmonics else (1.0, 1.0)
        stray = np.where(np.isnan(stray), np.where(np.isnan(eddy), own_stray, eddy ** (STRAY_EXPONENT / 2)), stray)
        return self._gains(np.stack([np.where(np.isnan(eddy), own_eddy, eddy), stray]), (own_eddy, own_stray))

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
    def _gains(self, loss_factors: Floats, own_factors: tuple[float, float]) -> Floats:
        """Return the two rows of `Steps.gains` for rows of eddy and stray loss factors, where the unit has its own."""

    @abstractmethod
    def _steady(self, parameters: P, load_pu: Floats, ambient_c: Floats, gains: Floats) -> Floats:
        """Return one stage's steady state, at a load per unit of that stage's rating."""

    @abstractmethod
    def _given(self, parameters: P, top_oil_c: float, hot_spot_c: float, ambient_c: float) -> Floats: ...

    @abstractmethod
    def _run(self, load_pu: Floats, ambient_c: Floats, steps: Steps, state: Floats) -> ThermalRun:
        """Simulate checked inputs."""

    def _inside_c(self, ambient_c: ArrayLike) -> Floats:
        air_c, offset_k = np.asarray(ambient_c, dtype=float), self.transformer.ambient_offset_k
        return air_c + offset_k if offset_k else air_c

    def _blocks(self, load_pu: Floats, ambient_c: Floats, steps: Steps, state: Floats) -> Iterator[ThermalRun]:
        for first in range(0, load_pu.shape[-1], STEPS_PER_BLOCK):
            block = slice(first, first + STEPS_PER_BLOCK)
            part = Steps(*(shared[..., block] if shared.shape[-1] > 1 else shared for shared in steps))
            run = self._run(load_pu[..., block], ambient_c[..., block], part, state)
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
                f"from the fully cooled unit, with the same {'winding' if unit.is_dry else 'oil'} rise at this rating.",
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

    def _loop(
        self, loop: Callable[..., Floats], inputs: tuple[Floats, Floats, Steps, Floats], *settings: object
    ) -> list[Floats]:
        """Run a compiled loop on a batch. Return each series that it computes, and last the end state."""
        load_pu, ambient_c, steps, state = inputs
        count = load_pu.shape[-1]
        states = np.zeros((load_pu.size // count, self._size + 1))
        states[:, : state.shape[-1]] = state.reshape(len(states), -1)
        # Plain copies, because Numba compiles anew for each layout and for read-only arrays.
        batch = [np.array(values.reshape(-1, count), order="C") for values in (load_pu, ambient_c)]
        shared = [np.array(np.broadcast_to(values, (*values.shape[:-1], count)), order="C") for values in steps]
        series = loop(self._table, *batch, *shared, states, *settings)
        return [*series.reshape(-1, *load_pu.shape), states[:, : state.shape[-1]].reshape(state.shape)]
