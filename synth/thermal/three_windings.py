"""Three windings in one tank: one oil, and a hot spot and a sum of ageing for each winding."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from synth.arrays import Floats
from synth.errors import InputError
from synth.losses import winding_losses_w
from synth.tables import WINDINGS
from synth.thermal.clause7 import Clause7
from synth.thermal.physical import THREE_WINDINGS, PhysicalModel
from synth.thermal.protocol import ThermalRun
from synth.thermal.top_oil import TopOilModel
from synth.transformer import Transformer

SHARES = tuple(f"share_{name}" for name in WINDINGS)
"""The inputs that hold each winding's per-unit load over that of the most loaded one."""
AGED = {name: f"aged_{name}_h" for name in WINDINGS}


class ThreeWindings:
    """Clause 7 or IEC for a unit with the windings hv, mv and lv.

    The load is that of the most loaded winding, and `share_hv`, `share_mv` and `share_lv` give each winding's per-unit
    load over it. So a factor on the load scales all three, and a limit on it holds for each.

    `hot_spot_c` is that of the hottest winding at each step, and `aged_h` that of the winding that ages most over the
    run. A run's `details` has both for each winding, such as `hot_spot_mv_c` and `aged_mv_h`.

    Parameters
    ----------
    transformer : Transformer
        The unit, with three `winding` tables and the load loss of each pair.
    equations : type
        `Clause7` or `IEC`.

    References
    ----------
    Alliander, *transformer-thermal-model* 0.6.0, for the star equivalent of the losses.

    Examples
    --------
    >>> from synth import IEC, ThreeWindings, Transformer
    >>> windings = [{"name": name, "rated_kva": kva} for name, kva in (("hv", 60e3), ("mv", 45e3), ("lv", 20e3))]
    >>> pairs = {"load_loss_hv_mv_w": 150e3, "load_loss_hv_lv_w": 41e3, "load_loss_mv_lv_w": 36e3}
    >>> unit = Transformer(rated_kva=60e3, cooling="ONAN", core_loss_w=28e3, winding=windings, **pairs)
    >>> run = ThreeWindings(unit, IEC).simulate([1.0], 20, 60, share_hv=1, share_mv=1, share_lv=1)
    >>> run.details["hot_spot_lv_c"].round(1)
    array([98.])
    """

    def __init__(self, transformer: Transformer, equations: type[PhysicalModel] = Clause7) -> None:
        if not transformer.winding:
            raise InputError("ThreeWindings needs a transformer with three [[winding]] tables. Use Clause7 or IEC.")
        if not issubclass(equations, TopOilModel):
            raise InputError(f"{equations.name} has no equations for three windings. Use clause7 or iec.")
        self.transformer, self._equations = transformer, equations
        self._losses_w, self._core_w = winding_losses_w(transformer), transformer.core_loss_w or 0.0
        self._heat_run_w = transformer.total_loss_w or self._core_w + sum(self._losses_w.values())
        self.windings = {name: equations(self._heated_by_all(name)) for name in WINDINGS}
        first = self.windings["hv"]
        self.name, self.standard, self.ageing_law = first.name, first.standard, first.ageing_law
        self.assumptions = self._once([model.assumptions for model in self.windings.values()])
        self.warnings = (*self._loss_warnings(), *self._once([model.warnings for model in self.windings.values()]))
        self._held: dict[str, float] = {}

    @property
    def physics(self) -> Self:
        return self

    def for_transformer(self, transformer: Transformer) -> "ThreeWindings | PhysicalModel":
        """Return the same equations for another unit."""
        return type(self)(transformer, self._equations) if transformer.winding else self._equations(transformer)

    def holding(self, **inputs: float) -> Self:
        """Return a copy that takes these constant shares and loss factors where a call gives none."""
        other = copy(self)
        other._held = inputs
        return other

    def steady_state(self, load_pu: ArrayLike, ambient_c: ArrayLike) -> Floats:
        """Return the state reached with the shares that this model is `holding`."""
        gains = self._gains(self._held, np.abs(load_pu))
        return np.concatenate(
            [model.settled(load_pu, ambient_c, np.nan, gains[name][:, 0]) for name, model in self.windings.items()], -1
        )

    def given_state(self, top_oil_c: float, hot_spot_c: float, ambient_c: float) -> Floats:
        """Return the state in which every winding has this hot spot."""
        return np.concatenate([model.given_state(top_oil_c, hot_spot_c, ambient_c) for model in self.windings.values()])

    def cold_state(self, ambient_c: float) -> Floats:
        return np.concatenate([model.cold_state(ambient_c) for model in self.windings.values()])

    def simulate(
        self,
        load_pu: ArrayLike,
        ambient_c: ArrayLike,
        step_min: ArrayLike,
        state: ArrayLike | None = None,
        *,
        fan_stage: ArrayLike = np.nan,
        **inputs: ArrayLike,
    ) -> ThermalRun:
        """As `Clause7.simulate`, with the three shares `(steps,)` among the inputs."""
        gains = self._gains({**self._held, **inputs}, np.abs(load_pu))
        states = [None] * 3 if state is None else np.array_split(np.atleast_1d(state), 3, axis=-1)
        runs = {
            name: model.simulate_with(load_pu, ambient_c, step_min, start, fan_stage, gains[name])
            for (name, model), start in zip(self.windings.items(), states, strict=True)
        }
        details = {f"hot_spot_{name}_c": run.hot_spot_c for name, run in runs.items()}
        details |= {AGED[name]: run.aged_h for name, run in runs.items()}
        whole = replace(
            runs["hv"],
            hot_spot_c=np.max([run.hot_spot_c for run in runs.values()], axis=0),
            state=np.concatenate([run.state for run in runs.values()], axis=-1),
            warnings=self.warnings,
            details=details | runs["hv"].details,
        )
        return with_most_aged(whole)

    def _heated_by_all(self, name: str) -> Transformer:
        """Return a two-winding unit with this winding's gradient, whose oil has the heat run's rise at its loss."""
        keys = {"rated_kva": self.transformer.rated_kva, "total_loss_w": self._heat_run_w}
        return self.transformer.as_winding(name).model_copy(
            update=keys | {"loss_ratio": self._heat_run_w / self._core_w - 1}
        )

    def _gains(self, inputs: Mapping[str, ArrayLike], load_pu: Floats) -> dict[str, Floats]:
        if not inputs.keys() >= set(SHARES):
            raise InputError(THREE_WINDINGS)
        shares = np.abs(np.broadcast_arrays(*(np.array(inputs[key], float, ndmin=1) for key in SHARES)))
        if not np.isfinite(shares).all():
            raise InputError("A winding's share is not a finite number. Fill the gap, or split the run there.")
        loss_w = np.dot(list(self._losses_w.values()), np.square(shares))
        if loss_w.min() < 0 and (self._core_w + loss_w * np.square(load_pu) < 0).any():
            raise InputError(
                "The windings' loads give a negative loss. Check that each pair's loss refers to the smaller rating of "
                "that pair, and that each load is in its own winding's column."
            )
        oil = np.sqrt(np.maximum(loss_w, 0) / (self._heat_run_w - self._core_w))
        harmonic = self.windings["hv"].step_gains(**{key: one for key, one in inputs.items() if key not in SHARES})
        return {name: np.stack([oil, share]) * harmonic for name, share in zip(WINDINGS, shares, strict=True)}

    def _loss_warnings(self) -> list[str]:
        warnings = [
            f"The pairs' losses give the winding {name} a negative loss ({loss_w:,.0f} W). Check that each refers to "
            "the smaller rating of its pair; an autotransformer can also cause this."
            for name, loss_w in self._losses_w.items()
            if loss_w < 0
        ]
        if self.transformer.total_loss_w is None:
            warnings.append(
                f"Without total_loss_w, the top-oil rise is taken to hold at {self._heat_run_w:,.0f} W, with all three "
                "windings at their ratings. A heat run usually has less, and then the oil runs hotter than shown."
            )
        return warnings

    @staticmethod
    def _once(lines: list[tuple[str, ...]]) -> tuple[str, ...]:
        """Return the windings' notes, with the winding named in those that not all share."""
        common = set.intersection(*map(set, lines))
        named = (
            line if line in common else f"Winding {name}: {line}"
            for name, own in zip(WINDINGS, lines, strict=True)
            for line in own
        )
        return tuple(dict.fromkeys(named))


def with_most_aged(run: ThermalRun) -> ThermalRun:
    """Give a run of three windings the ageing of the one that ages most in all. Any other run stays as it is."""
    if AGED["hv"] not in run.details:
        return run
    aged_h = np.stack([run.details[key] for key in AGED.values()])
    most = aged_h.sum(axis=-1, keepdims=True).argmax(axis=0, keepdims=True)
    return replace(run, aged_h=np.take_along_axis(aged_h, most, axis=0)[0])


Physics = PhysicalModel | ThreeWindings
"""Any model that follows a standard's equations."""
