"""The figures of an assessment, kept as sums and peaks so that chunks of rows add up."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from synth.history import History
from synth.lifetime import LONGEST_CREDIBLE_LIFE_YEARS, lifetime_years, remaining_life_years
from synth.limits import loading_limits
from synth.paper import bubble_inception_c, dp_figures, scission_rate_per_h, tracks_dp
from synth.thermal.protocol import ThermalRun
from synth.thermal.three_windings import AGED
from synth.transformer import Transformer


@dataclass(frozen=True)
class Totals:
    """Plain numbers, which can be stored as JSON. ``a + b`` holds the totals of both chunks of one unit's rows."""

    start_s: float
    end_s: float
    """The start of the first row's step and the end of the last one's, in seconds since 1970."""
    sums: dict[str, float]
    peaks: dict[str, float]

    @classmethod
    def of(cls, history: History, run: ThermalRun, unit: Transformer | None = None) -> Self:
        """Return the totals of these rows. Without `unit` they serve for `life_figures` only."""
        step_h = history.step_min / 60
        series = {"hot_spot_c": run.hot_spot_c, "load_pu": np.abs(history.load_pu)}
        if run.top_oil_c is not None:
            series["top_oil_c"] = run.top_oil_c
        peaks = {quantity: float(values.max()) for quantity, values in series.items()}

        sums = {"rows": len(history), "hours": history.hours, "aged_h": run.aged_h.sum()}
        sums["load_pu_h"] = step_h @ series["load_pu"]
        for name, key in AGED.items():
            if key in run.details:
                sums[key] = run.details[key].sum()
                peaks[f"hot_spot_{name}_c"] = float(run.details[f"hot_spot_{name}_c"].max())
        if unit and tracks_dp(unit):
            sums["scissions"] = step_h @ scission_rate_per_h(run.hot_spot_c, unit)
        for quantity, level in _levels(unit) if unit else ():
            if quantity in series:
                past = series[quantity] > _just_over(level) if peaks[quantity] > level else slice(0)
                sums[_above(quantity, level)] = step_h[past].sum()

        first, last = (pd.Timestamp(history.time[row]).timestamp() for row in (0, -1))
        return cls(first - 60 * history.step_min[0], last, {key: float(value) for key, value in sums.items()}, peaks)

    def __add__(self, other: Self) -> Self:
        return type(self)(
            min(self.start_s, other.start_s),
            max(self.end_s, other.end_s),
            {key: value + other.sums[key] for key, value in self.sums.items()},
            {key: max(value, other.peaks[key]) for key, value in self.peaks.items()},
        )

    def life_figures(self, normal_life_h: float) -> dict[str, Any]:
        """Return the figures that need nothing of the transformer but its normal life."""
        # The winding that ages most may differ from chunk to chunk, so each has its own sum.
        hours = self.sums["hours"]
        aged_h = max((self.sums[key] for key in AGED.values() if key in self.sums), default=self.sums["aged_h"])
        return {
            "rows": int(self.sums["rows"]),
            "hours": hours,
            "coverage": min(round(3600 * hours / (self.end_s - self.start_s), 9), 1.0),
            "aged_h": aged_h,
            "equivalent_ageing": aged_h / hours,
            "loss_of_life_pct": 100 * aged_h / normal_life_h,
            "max_hot_spot_c": self.peaks["hot_spot_c"],
            "max_top_oil_c": self.peaks.get("top_oil_c"),
            "mean_load_pu": self.sums["load_pu_h"] / hours,
            "max_load_pu": self.peaks["load_pu"],
            "lifetime_years": float(lifetime_years(aged_h, hours, normal_life_h)),
        }

    def figures(self, unit: Transformer) -> dict[str, Any]:
        """Return the summary of `assess`, for the transformer that these totals were made with."""
        life = self.life_figures(unit.normal_life_h)
        if unit.winding:
            life["windings"] = {
                name: {"aged_h": self.sums[key], "max_hot_spot_c": self.peaks[f"hot_spot_{name}_c"]}
                for name, key in AGED.items()
            }
        return life | {
            "remaining_life_years": remaining_life_years(life["lifetime_years"], unit.age_years),
            "heat_limits_life": life["lifetime_years"] <= LONGEST_CREDIBLE_LIFE_YEARS,
            "dp": dp_figures(self.sums["scissions"], life["hours"], unit) if tracks_dp(unit) else None,
            "bubbles": self._past("hot_spot_c", bubble_inception_c(unit)),
            "limits": {
                standard: {
                    loading: {quantity: self._past(quantity, level) for quantity, level in levels.items()}
                    for loading, levels in table.items()
                }
                for standard, table in loading_limits(unit).items()
            },
        }

    def _past(self, quantity: str, level: float) -> dict[str, float | None]:
        return {"limit": level, "hours": self.sums.get(_above(quantity, level))}


def _levels(unit: Transformer) -> list[tuple[str, float]]:
    tables = loading_limits(unit).values()
    levels = {level for table in tables for levels in table.values() for level in levels.items()}
    return sorted(levels if unit.is_dry else {*levels, ("hot_spot_c", bubble_inception_c(unit))})


def _just_over(level: float) -> float:
    """A unit held exactly at a limit has not passed it, whatever the rounding."""
    return level + 1e-9


def _above(quantity: str, level: float) -> str:
    return f"hours with {quantity} above {level:g}"
