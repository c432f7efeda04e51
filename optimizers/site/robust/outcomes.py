"""The set of outcomes that an `[uncertainty]` table stands for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.robust.source import GRID_SIGNS, Kind, Source
from optimizers.site.robust.uncertainty import Uncertainty
from optimizers.site.site import Site
from synth.arrays import Floats, Ints
from synth.errors import InputError, Notes

Outcome = Floats
"""`(sources, steps)`: each source's level. Zero is the forecast."""

MAX_STEPS_DESCRIBED = 6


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
            day = horizon.day if kind == "swaps" and uncertainty.swaps_constant_total else None
            if day is not None and steps == 1:
                notes.warn(
                    "With swaps_constant_total a car needs two steps to move between, so the swaps do not stray."
                )
            elif budget := min(steps, int(can_stray.sum())):
                sources.append(Source(kind, sizes, lowest * can_stray, highest * can_stray, budget, day))
        if site.start_c is None:  # the transformer's past does not depend on the outcome
            site = replace(site, initial_load_pu=site.start_load_pu)
        return cls(site, tuple(sources))

    @property
    def forecast(self) -> Outcome:
        return np.zeros((len(self.sources), len(self.site.horizon)))

    def find(self, kind: Kind, column: str | None = None) -> int | None:
        """Return the row of a source in an outcome, or None if it keeps to its forecast."""
        rows = (row for row, each in enumerate(self.sources) if each.kind == kind and column in (None, each.column))
        return next(rows, None)

    @property
    def powers(self) -> dict[int, Source]:
        """The sources to which assets react by a linear rule, by their row."""
        return {row: source for row, source in enumerate(self.sources) if source.kind in GRID_SIGNS}

    def price_sizes_per_kw(self, row: int) -> tuple[Floats, Floats]:
        """Return what a price level of 1 adds in each step to the cost of a kW, and to what a kW earns."""
        sizes, mwh_per_kw = self.sources[row].sizes, self.site.horizon.step_mwh_per_kw
        bought = sizes.get("price_per_mwh", 0.0)
        sold = sizes.get("export_price_per_mwh", bought if self.site.tariff is None else 0.0)
        return bought * mwh_per_kw, sold * mwh_per_kw

    def site_in(self, outcome: Outcome) -> Site:
        columns = dict(self.site.horizon.columns)
        for source, course in zip(self.sources, outcome, strict=True):
            columns |= {name: columns[name] + size * course for name, size in source.sizes.items()}
        return replace(self.site, horizon=replace(self.site.horizon, columns=columns))

    def allows(self, outcome: Outcome) -> bool:
        return all(source.allows(course) for source, course in zip(self.sources, outcome, strict=True))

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
        if not (prices := [name for name in ("price_per_mwh", "export_price_per_mwh") if name in columns]):
            raise InputError(
                "[uncertainty] has price_deviation_pct, but the series has no price_per_mwh, and a tariff's own prices "
                "are certain. Remove the key."
            )
        yield "price", {name: share * abs(columns[name]) for name in prices}, -ones, ones
    powers: dict[Kind, str] = {"solar": "generation_kw", "load": "load_kw"}
    for kind, name in powers.items():
        if share := getattr(uncertainty, f"{kind}_deviation_pct") / 100:
            if name not in columns:
                raise InputError(f"[uncertainty] has {kind}_deviation_pct, but the series has no {name}. Add it.")
            yield kind, {name: share * abs(columns[name])}, -ones, ones
    if most := uncertainty.swaps_deviation:
        demands = dict.fromkeys(station.demand for station in swap_stations(site).values())
        if not demands:
            raise InputError("[uncertainty] has swaps_deviation, but the site has no swap station. Remove the key.")
        for name in demands:
            yield "swaps", {name: ones.astype(float)}, -np.minimum(columns[name], most).astype(np.intp), most * ones
