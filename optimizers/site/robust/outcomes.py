"""The set of outcomes that an `[uncertainty]` table stands for."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Literal

import numpy as np

from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.robust.uncertainty import Uncertainty
from optimizers.site.site import Site
from synth.arrays import Floats, Ints
from synth.errors import InputError, Notes

Outcome = Floats
"""`(sources, steps)`: each source's level. Zero is the forecast."""

Kind = Literal["price", "solar", "swaps"]
MAX_STEPS_DESCRIBED = 6


@dataclass(frozen=True, eq=False)
class Source:
    """A series that may stray. Its level runs from -1 to 1, or for swaps is a whole number of them."""

    kind: Kind
    sizes: Mapping[str, Floats]
    """What a level of 1 adds to each column that it moves."""
    lowest: Ints
    highest: Ints
    budget: int
    """The most steps that stray."""

    @property
    def column(self) -> str:
        return next(iter(self.sizes))

    @property
    def size(self) -> Floats:
        return self.sizes[self.column]

    @property
    def steps(self) -> Ints:
        """The steps that can stray."""
        return np.flatnonzero(self.highest)

    def levels(self, step: int) -> list[int]:
        return [level for level in range(self.lowest[step], self.highest[step] + 1) if level]

    def count(self) -> int:
        """Return the number of `extremes`."""
        ways = [1] + [0] * self.budget
        for step in self.steps:
            choices = len(self.levels(step))
            ways = [now + choices * fewer for now, fewer in zip(ways, [0, *ways], strict=False)]
        return sum(ways)

    def extremes(self) -> Iterator[Floats]:
        """Yield every course whose levels are whole numbers."""
        for strays in range(self.budget + 1):
            for steps in combinations(self.steps, strays):
                for levels in product(*map(self.levels, steps)):
                    course = np.zeros(len(self.highest))
                    course[list(steps)] = levels
                    yield course

    def sample(self, rng: np.random.Generator) -> Floats:
        """Spend the whole budget: often on a run of steps or all in one direction, since those strain a plan most."""
        course, steps = np.zeros(len(self.highest)), self.steps
        if rng.random() < 0.5:
            steps = steps[rng.integers(len(steps) - self.budget + 1) :][: self.budget]
        else:
            steps = rng.choice(steps, self.budget, replace=False)
        upwards = rng.random(self.budget) < rng.choice([0.0, 0.5, 0.5, 1.0])
        course[steps] = np.where(upwards, self.highest[steps], self.lowest[steps])
        if rng.random() < 0.25:
            course *= rng.random(len(course))
        return course.round() if self.kind == "swaps" else course


@dataclass(frozen=True)
class Outcomes:
    """The sources stray independently, each within its own budget."""

    site: Site
    sources: tuple[Source, ...]

    @classmethod
    def of(cls, site: Site, uncertainty: Uncertainty, notes: Notes) -> "Outcomes":
        horizon = site.horizon
        if not np.allclose(horizon.step_h, horizon.step_h[0]):
            raise InputError("[uncertainty] counts its budgets in steps of one length. Give the series even steps.")
        sources = []
        for kind, sizes, lowest, highest in _candidates(site, uncertainty):
            budget_h = getattr(uncertainty, f"{kind}_budget_h")
            steps = math.floor(budget_h / horizon.step_h[0] + 1e-9)
            if not math.isclose(steps * horizon.step_h[0], budget_h):
                notes.warn(f"{kind}_budget_h = {budget_h:g} is rounded down to {steps} of the series' steps.")
            can_stray = np.any([size != 0 for size in sizes.values()], axis=0)
            if budget := min(steps, int(can_stray.sum())):
                sources.append(Source(kind, sizes, lowest * can_stray, highest * can_stray, budget))
        if site.initial_load_pu is None:  # the transformer's past does not depend on the outcome
            site = replace(site, initial_load_pu=abs(horizon.fixed_kw[0]) / site.rated_kw)
        return cls(site, tuple(sources))

    @property
    def forecast(self) -> Outcome:
        return np.zeros((len(self.sources), len(self.site.horizon)))

    def find(self, kind: Kind, column: str | None = None) -> int | None:
        """Return the row of a source in an outcome, or None if it keeps to its forecast."""
        rows = (row for row, each in enumerate(self.sources) if each.kind == kind and column in (None, each.column))
        return next(rows, None)

    def site_in(self, outcome: Outcome) -> Site:
        columns = dict(self.site.horizon.columns)
        for source, course in zip(self.sources, outcome, strict=True):
            columns |= {name: columns[name] + size * course for name, size in source.sizes.items()}
        return replace(self.site, horizon=replace(self.site.horizon, columns=columns))

    def count(self) -> int:
        return math.prod(source.count() for source in self.sources)

    def extremes(self) -> Iterator[Outcome]:
        for courses in product(*(source.extremes() for source in self.sources)):
            yield np.reshape(courses, self.forecast.shape)

    def sample(self, rng: np.random.Generator) -> Outcome:
        return np.reshape([source.sample(rng) for source in self.sources], self.forecast.shape)

    def describe(self, outcome: Outcome) -> str:
        parts = []
        for source, course in zip(self.sources, outcome, strict=True):
            steps = np.flatnonzero(course).tolist()
            strays = [f"{source.size[step] * course[step]:+g} at {self.site.horizon.label(step)}" for step in steps]
            if len(strays) > MAX_STEPS_DESCRIBED:
                strays[MAX_STEPS_DESCRIBED - 1 :] = [f"and off in {len(strays) - MAX_STEPS_DESCRIBED + 1} more steps"]
            if strays:
                parts.append(f"{source.column} is {', '.join(strays)}")
        return "; ".join(parts) or "every series keeps to its forecast"


def swap_stations(site: Site) -> dict[str, SwapStation]:
    """Return, by name, the assets whose demand `swaps_deviation` is about."""
    return {asset.name: asset for asset in site.assets if isinstance(asset, SwapStation)}


def _candidates(site: Site, uncertainty: Uncertainty) -> Iterator[tuple[Kind, dict[str, Floats], Ints, Ints]]:
    """Yield the kind, sizes, and lowest and highest levels of each series that has a deviation."""
    columns, ones = site.horizon.columns, np.ones(len(site.horizon), dtype=np.intp)
    if share := uncertainty.price_deviation_pct / 100:
        prices = (name for name in ("price_per_mwh", "export_price_per_mwh") if name in columns)
        yield "price", {name: share * abs(columns[name]) for name in prices}, -ones, ones
    if share := uncertainty.solar_deviation_pct / 100:
        if "generation_kw" not in columns:
            raise InputError("[uncertainty] has solar_deviation_pct, but the series has no generation_kw. Add it.")
        yield "solar", {"generation_kw": share * abs(columns["generation_kw"])}, -ones, ones
    if most := uncertainty.swaps_deviation:
        demands = dict.fromkeys(station.demand for station in swap_stations(site).values())
        if not demands:
            raise InputError("[uncertainty] has swaps_deviation, but the site has no swap station. Remove the key.")
        for name in demands:
            yield "swaps", {name: ones.astype(float)}, -np.minimum(columns[name], most).astype(np.intp), most * ones
