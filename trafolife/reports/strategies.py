"""The table, charts and series that set strategies side by side. Each takes their outcomes by name."""

from collections.abc import Collection, Iterator, Mapping

import pandas as pd

from optimizers.dsm.outcome import Bench, Outcome
from synth.arrays import Floats
from trafolife.reports import charts
from trafolife.reports.blocks import Chart
from trafolife.wording import number

Outcomes = Mapping[str, Outcome]

LABELS = {
    "water_filling": "Water-filling",
    "hot_spot_tariff": "Hot-spot tariff",
    "real_time_v2g": "Real time, V2G",
    "real_time_ageing": "Real time, ageing",
}


def label(name: str) -> str:
    """Return a strategy's key as words: `time_of_use` is "Time of use"."""
    return LABELS.get(name) or name[:1].upper() + name[1:].replace("_", " ")


def overview(outcomes: Outcomes, extra: Mapping[str, Mapping[str, str]] | None = None) -> pd.DataFrame:
    """Return a formatted row for each strategy. `extra` adds cells: by strategy, then by heading."""
    rows = []
    for name, outcome in outcomes.items():
        figures = outcome.figures()
        rows.append(
            {
                "Strategy": label(name),
                "Peak, kW": number(figures["peak_kw"]),
                "Hot spot, °C": f"{figures['max_hot_spot_c']:.1f}",
                "Aged, h": number(figures["aged_h"]),
                "Unserved, kWh": number(round(figures["unserved_kwh"], 2)),
                **(extra or {}).get(name, {}),
            }
        )
    return pd.DataFrame(rows)


def held(
    title: str,
    bench: Bench,
    series: Mapping[str, Floats],
    unit: str,
    *,
    limits: Mapping[str, float] | None = None,
    dashed: Collection[str] = (),
) -> Chart:
    """Plot values that hold over the bench's steps, such as powers and prices, by strategy."""
    labelled = {label(name): values for name, values in series.items()}
    return charts.steps(title, bench.edges, labelled, unit, limits=limits, dashed=[label(name) for name in dashed])


def blocks(
    bench: Bench,
    outcomes: Outcomes,
    *,
    max_hot_spot_c: float | None = None,
    dashed: Collection[str] = (),
    of_network: bool = False,
) -> Iterator[Chart]:
    """Yield the charts of load and of hot spot. `dashed` suits strategies that may lie on top of another.

    The outcomes `of_network` are those of several transformers together.
    """
    load_kw = {name: outcome.load_kw for name, outcome in outcomes.items()}
    title, rating = (
        ("Power from the grid", None) if of_network else ("Power through the transformer", {"Rating": bench.rated_kw})
    )
    yield held(title, bench, load_kw, "kW", limits=rating, dashed=dashed)
    yield charts.lines(
        "Highest hot spot of any transformer" if of_network else "Hot spot",
        bench.edges[1:],
        {label(name): outcome.thermal.hot_spot_c for name, outcome in outcomes.items()},
        "°C",
        limits=None if max_hot_spot_c is None else {"Limit": max_hot_spot_c},
        dashed=[label(name) for name in dashed],
        note=f"At the end of each step, by {bench.model.physics.name}.",
    )


def series(bench: Bench, outcomes: Outcomes) -> pd.DataFrame:
    """Return a row for each step: powers hold over it, temperatures are those at its end."""
    columns = {"time": bench.time, "ambient_c": bench.ambient_c}
    for name, outcome in outcomes.items():
        columns[f"{name}_kw"] = outcome.load_kw
        columns[f"{name}_hot_spot_c"] = outcome.thermal.hot_spot_c
        columns[f"{name}_aged_h"] = outcome.thermal.aged_h
    return pd.DataFrame(columns)
