"""The contract between everything that computes a hot spot and everything that needs one."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from synth.ageing import AgeingLaw
from synth.arrays import Floats
from synth.errors import InputError
from synth.transformer import Transformer


@dataclass(frozen=True)
class ThermalRun:
    """A simulation's result. The series are shaped like the load, `(..., steps)`, and hold each step's end.

    Parameters
    ----------
    hot_spot_c : ndarray
        The winding's hottest point [°C].
    aged_h : ndarray
        Normal life used within each step [h].
    state : ndarray, (..., n)
        Pass it to `simulate` to carry on. Plain numbers, whose meaning is the model's own.
    top_oil_c : ndarray or None
        The top oil [°C]; None where the model does not compute it.
    warnings : tuple of str
        Warnings about this run, such as for inputs outside a trained range.
    details : dict of ndarray
        Further series that only some models have, such as `bottom_oil_c` and `fan_stage`.

    Examples
    --------
    >>> from synth import Clause7, Transformer
    >>> run = Clause7(Transformer(rated_kva=630, cooling="ONAN")).simulate([1.0, 1.0], 30, 60)
    >>> run.hot_spot_c.round(1), run.aged_h.round(3)
    (array([110., 110.]), array([1., 1.]))
    """

    hot_spot_c: Floats
    aged_h: Floats
    state: Floats
    top_oil_c: Floats | None = None
    warnings: tuple[str, ...] = ()
    details: dict[str, Floats] = field(default_factory=dict)


@runtime_checkable
class ThermalModel(Protocol):
    """A standard's equations or a trained estimator, for one transformer.

    This is a protocol: any object with these members can be given to a job as `model=`.

    Examples
    --------
    >>> from synth import IEC, ThermalModel, Transformer
    >>> isinstance(IEC(Transformer(rated_kva=630, cooling="ONAN")), ThermalModel)
    True
    """

    @property
    def name(self) -> str:
        """What reports call the model, and what its saved states are filed under."""

    @property
    def transformer(self) -> Transformer:
        """The unit that it describes."""

    @property
    def ageing_law(self) -> AgeingLaw:
        """The law by which it turns a hot spot into ageing."""

    @property
    def assumptions(self) -> tuple[str, ...]:
        """One sentence for each default that the model filled in."""

    @property
    def physics(self) -> "ThermalModel":
        """The physical model that audits this one: itself, or the one that labelled an estimator's data."""

    def for_transformer(self, transformer: Transformer) -> "ThermalModel":
        """Return this model for another unit. A trained one keeps what it learned, and warns if they differ."""

    def steady_state(self, load_pu: ArrayLike, ambient_c: ArrayLike) -> Floats:
        """Return the state `(..., n)` reached by holding these inputs for ever."""

    def simulate(
        self, load_pu: ArrayLike, ambient_c: ArrayLike, step_min: ArrayLike, state: ArrayLike | None = None
    ) -> ThermalRun:
        """Run a batch of trajectories, each input held over its step.

        Parameters
        ----------
        load_pu : array_like, (..., steps)
            Current over rated current. Reverse flow heats equally.
        ambient_c : array_like
            Broadcast against the load.
        step_min : float or array_like, (steps,)
            Step lengths, shared by the batch.
        state : array_like, (n,) or (..., n), optional
            The state before the first step; by default the first step's own steady state.
        """


def checked_inputs(load_pu: ArrayLike, ambient_c: ArrayLike, step_min: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Return the load's magnitude and the ambient, both `(..., steps)`, and the steps, `(steps,)` or `(1,)` if even.

    NaN is refused: it would spoil every later step, and only the caller knows what a gap means.
    """
    load = np.abs(np.atleast_1d(np.asarray(load_pu, dtype=float)))
    ambient = np.asarray(ambient_c, dtype=float)
    steps = np.atleast_1d(np.asarray(step_min, dtype=float))
    try:
        load, ambient = np.broadcast_arrays(load, ambient)
    except ValueError:
        raise InputError(f"load_pu has shape {load.shape} but ambient_c {ambient.shape}. Make them match.") from None
    if load.size == 0:
        raise InputError("load_pu is empty. Give at least one step.")
    if steps.shape not in {(1,), load.shape[-1:]}:
        raise InputError(f"step_min has shape {steps.shape} for {load.shape[-1]} steps. Give one length, or one each.")
    for name, values in (("load_pu", load), ("ambient_c", ambient), ("step_min", steps)):
        if not np.isfinite(values).all():
            step = np.argwhere(~np.isfinite(values))[0, -1]
            raise InputError(f"{name} is not a finite number at step {step}. Fill the gap, or split the run there.")
    if steps.min() <= 0:
        raise InputError(f"step_min is {steps.min():g} at step {steps.argmin()}. Times must increase.")
    return load, ambient, steps[:1] if steps.min() == steps.max() else steps


def starting_state(model: ThermalModel, state: ArrayLike | None, load_pu: Floats, ambient_c: Floats) -> Floats:
    """Return one state for each trajectory of checked inputs: `state`, or else the first step's steady state."""
    if state is None:
        return model.steady_state(load_pu[..., 0], ambient_c[..., 0])
    given = np.atleast_1d(np.asarray(state, dtype=float))
    return np.broadcast_to(given, (*load_pu.shape[:-1], given.shape[-1]))


def joined(runs: Iterator[ThermalRun], steps: int) -> ThermalRun:
    """Return consecutive runs of `steps` steps in all as one. Each is let go once copied, which halves the memory."""
    first = next(runs)
    if first.hot_spot_c.shape[-1] == steps:
        return first
    table = np.empty((len(_series(first)), *first.hot_spot_c.shape[:-1], steps))
    whole = dict(zip(_series(first), table, strict=True))
    warnings: dict[str, None] = {}
    end = 0
    for run in chain([first], runs):
        start, end = end, end + run.hot_spot_c.shape[-1]
        for name, values in _series(run).items():
            whole[name][..., start:end] = values
        warnings |= dict.fromkeys(run.warnings)
    hot_spot_c, aged_h, top_oil_c = whole.pop("hot_spot_c"), whole.pop("aged_h"), whole.pop("top_oil_c", None)
    return ThermalRun(hot_spot_c, aged_h, run.state, top_oil_c, tuple(warnings), details=whole)


def _series(run: ThermalRun) -> dict[str, Floats]:
    top_oil = {} if run.top_oil_c is None else {"top_oil_c": run.top_oil_c}
    return {"hot_spot_c": run.hot_spot_c, "aged_h": run.aged_h, **top_oil, **run.details}
