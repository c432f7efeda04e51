"""How often the range of `assess` holds the truth, for simulated units whose parameters are known."""

from dataclasses import replace

import numpy as np

from benchmarks.harness import SHARED, publish, table
from synth import Transformer, run_history
from synth.errors import Notes
from synth.ranges import PROBABILITY, likely_range, spread_of
from synth.thermal.catalogue import physical_model
from trafolife.reading.measurements import read_history
from trafolife.reading.toml import read_transformer

UNITS, PEAK_PU = 200, 1.3
KINDS = {
    "630 kVA ONAN, `clause7`": ("clause7", {"rated_kva": 630, "cooling": "ONAN"}),
    "25 MVA ONAF, `iec`": ("iec", {"rated_kva": 25_000, "cooling": "ONAF"}),
    "The same with a fan stage": (
        "iec",
        {"rated_kva": 25_000, "cooling": "ONAF", "fan_stage": [{"rated_kva": 18_000, "on_c": 60, "off_c": 50}]},
    ),
    "Dry type with harmonics": (
        "clause7",
        {"rated_kva": 1000, "cooling": "AN", "insulation_class_c": 155, "harmonics": {"eddy_loss_factor": 3}},
    ),
}


def main() -> None:
    cases = SHARED / "cases"
    metered = read_transformer(cases / "transformer-3150kva.toml", Notes())
    history, rows = read_history(cases / "stentaway-2019.csv", metered, None, Notes()), []
    history = replace(history, load_pu=history.load_pu * PEAK_PU / np.abs(history.load_pu).max())
    for seed, (kind, (name, keys)) in enumerate(KINDS.items()):
        nameplate = physical_model(name, Transformer(**keys))
        likely, spread = likely_range(nameplate, history, run_history(nameplate, history)), spread_of(nameplate)
        draws = np.random.default_rng(seed).standard_normal((UNITS, len(spread.values)))
        runs = [run_history(physical_model(name, spread.unit_at(nameplate.transformer, one)), history) for one in draws]
        peaks_c, aged_h = np.array([(run.hot_spot_c.max(), run.aged_h.sum()) for run in runs]).T
        rows.append(
            {
                "Unit": kind,
                "Hot spot's range, °C": "{:.0f} to {:.0f}".format(*likely.max_hot_spot_c),
                "Holds the peak": f"{np.mean(peaks_c == peaks_c.clip(*likely.max_hot_spot_c)):.1%}",
                "Ageing's range, h": "{:,.0f} to {:,.0f}".format(*likely.aged_h),
                "Holds the ageing": f"{np.mean(aged_h == aged_h.clip(*likely.aged_h)):.1%}",
            }
        )
    publish(
        "ranges",
        f"For each nameplate, {UNITS} units are drawn from the spread that the range assumes, and simulated over the "
        f"load and weather of Stentaway in 2019, scaled to a peak of {PEAK_PU} pu. The range should hold "
        f"{PROBABILITY:.0%} of them, and chance "
        f"alone moves that count by {2 * np.sqrt(PROBABILITY * (1 - PROBABILITY) / UNITS):.0%} (two standard errors). "
        "This checks the arithmetic, and not whether real units have that spread.",
        table(rows),
    )


if __name__ == "__main__":
    main()
