"""What every study of a network or a neighbourhood refuses, assumes and warns of about a transformer."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from optimizers.dsm.outcome import Bench, Outcome
from optimizers.feeder.network import listed
from optimizers.hot_spot import Conditions
from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.history import History
from synth.limits import limit_assumptions, standard_of
from synth.thermal.protocol import ThermalModel, ThermalRun
from synth.totals import Totals
from synth.transformer import Transformer
from trafolife.jobs.models import ModelSource, read_model
from trafolife.jobs.warnings import implausible_heat
from trafolife.reports import limits

MAX_UNITS_NAMED = 5


def read_study_model(source: ModelSource, unit: Transformer, notes: Notes) -> ThermalModel:
    if unit.winding:
        raise InputError(
            "This study gives a transformer one load, and cannot share it between three windings. Describe the "
            "winding that feeds these customers as a two-winding unit, without [[winding]] tables."
        )
    notes.assume(*limit_assumptions(unit))
    return read_model(source, unit, notes)


@dataclass(frozen=True)
class Loading:
    """What one plan does to one transformer."""

    conditions: Conditions
    """Those of the model that the user chose, which may be a trained one."""
    ends: pd.DatetimeIndex
    load_pu: Floats
    run: ThermalRun
    """By that model's physics."""

    @classmethod
    def on(cls, bench: Bench, load_kw: Floats, run: ThermalRun) -> Self:
        load_pu = np.abs(load_kw) / bench.rated_kw
        return cls(bench.conditions(bench.model, load_pu), bench.edges[1:], load_pu, run)

    def limit_warnings(self) -> list[str]:
        """Return the warnings that `assess` would give about loading limits."""
        conditions, model = self.conditions, self.conditions.model
        starts = np.arange(len(self.ends)) == 0
        history = History(self.ends, self.load_pu, conditions.ambient_c, 60 * conditions.step_h, starts)
        figures = Totals.of(history, self.run, model.transformer).figures(model.transformer)
        return [*limits.warnings(figures | {"standard": standard_of(model)}), *implausible_heat(figures)]

    def model_warnings(self) -> tuple[str, ...]:
        """Return what the models say of this load, such as that one was trained for another transformer."""
        model = self.conditions.model
        return (*self.run.warnings, *(() if model is model.physics else self.conditions.run(self.load_pu).warnings))


def loading_warnings(plans: Mapping[str, Loading]) -> Iterator[str]:
    """Yield one transformer's warnings. Of the plans that pass a loading limit, the hottest is described."""
    hottest_first = sorted(plans, key=lambda name: -plans[name].run.hot_spot_c.max())
    passed = {name: found for name in hottest_first if (found := plans[name].limit_warnings())}
    if passed:
        worst = next(iter(passed))
        others = [name for name in plans if name in passed and name != worst]
        also = f" Loading limits are also passed under {', '.join(others)}." if others else ""
        yield f"Under {worst}: {' '.join(passed[worst])}{also}"
    # A warning that names a figure would be repeated for each plan, with another figure.
    by_opening: dict[str, str] = {}
    for name in hottest_first:
        for warning in plans[name].model_warnings():
            by_opening.setdefault("".join(filter(str.isalpha, warning)), warning)
    yield from by_opening.values()


def strategy_warnings(bench: Bench, outcomes: Mapping[str, Outcome]) -> Iterator[str]:
    """Yield `loading_warnings` for strategies that were tried on one transformer."""
    return loading_warnings({name: Loading.on(bench, x.load_kw, x.thermal) for name, x in outcomes.items()})


def network_warnings(units: Mapping[str, Mapping[str, Loading]]) -> Iterator[str]:
    """Yield `loading_warnings` for each transformer by name, hottest first, and sum up those of a large network."""
    names = defaultdict(list)
    for name in sorted(units, key=lambda name: -max(each.run.hot_spot_c.max() for each in units[name].values())):
        for warning in loading_warnings(units[name]):
            names[warning].append(name)
    shown = list(dict.fromkeys(sharing[0] for sharing in names.values()))[:MAX_UNITS_NAMED]
    for warning, sharing in names.items():
        if sharing[0] in shown:
            yield warning if len(units) == 1 else f"Transformer{'s' * (len(sharing) > 1)} {listed(sharing)}. {warning}"
    if rest := dict.fromkeys(name for sharing in names.values() if sharing[0] not in shown for name in sharing):
        yield f"There are warnings like these for {listed(rest)} too. transformers.csv has the figures of each."
