"""The tables that a feeder study writes. Powers hold over a step, and temperatures are those at its end."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from optimizers.feeder.network import Complexes
from optimizers.feeder.scenarios import Outcome
from trafolife.reports.long_tables import by_step_and_item, stacked

Outcomes = Mapping[str, Outcome]

SUPPLIES = ("wind", "solar", "generation")
"""Written as what they give. All else is written as what it draws."""
PARTS = ("load", "vehicle", "asset", *SUPPLIES)


def series(outcomes: Outcomes) -> pd.DataFrame:
    """Return a row for each scenario and step."""
    return _of_each(_steps, outcomes)


def tables(outcomes: Outcomes) -> dict[str, pd.DataFrame]:
    """Return the tables that have a row for each scenario, step, and transformer, bus or line."""
    builders = {"transformers": _transformers, "bus_powers": _buses, "voltages": _voltages, "line_loadings": _lines}
    return {name: _of_each(build, outcomes) for name, build in builders.items()}


def _of_each(build: Callable[[Outcome], pd.DataFrame], outcomes: Outcomes) -> pd.DataFrame:
    return stacked("scenario", {name: build(outcome) for name, outcome in outcomes.items()})


def _parts_kva(outcome: Outcome) -> dict[str, Complexes]:
    """Return each of `PARTS` as expected, `(steps, buses)`."""
    day = outcome.day
    drawn_kva = day.bus_kva(day.means.values[:, 0], outcome.plan.controls)
    nothing = np.zeros_like(drawn_kva["load"])
    drawn_kva["generation"] = nothing - day.study.network.powers_kva("generation")
    return {part: nothing + drawn_kva.get(part, 0) * (-1 if part in SUPPLIES else 1) for part in PARTS}


def _steps(outcome: Outcome) -> pd.DataFrame:
    plan, expected, study = outcome.plan, outcome.expected, outcome.day.study
    horizon = study.horizon
    columns: dict[str, Any] = {"time": horizon.time}
    for key, spread in expected.steps.items():
        columns |= {key: spread.mean, f"{key}_sd": spread.sd}
    columns |= {
        "min_voltage_pu": expected.voltage_pu.mean.min(axis=1),
        "max_voltage_pu": expected.voltage_pu.mean.max(axis=1),
        "source_pu": study.network.sources[0].voltage_pu if plan.set_pu is None else plan.set_pu[:, 0],
        "price_per_mwh": horizon.price_per_mwh,
        "tariff_per_mwh": plan.offer.tariff_per_mwh,
        "incentive_per_mwh": plan.offer.incentive_per_mwh,
        "step_h": horizon.step_h,
        "ambient_c": horizon.ambient_c,
    }
    totals = {"usual_load_kw": study.load_kw.mean}
    for part, kva in _parts_kva(outcome).items():
        if part != "asset":
            totals |= {f"{part}_kw": kva.real.sum(axis=1), f"{part}_kvar": kva.imag.sum(axis=1)}
    # An asset that is named "wind" keeps its column.
    taken = {f"{asset.name}_kw" for asset in study.assets}
    columns |= {f"all_{key}" if key in taken else key: values for key, values in totals.items()}
    for asset, operation in plan.operations.items():
        columns |= operation.series(asset)
    return pd.DataFrame(columns)


def _transformers(outcome: Outcome) -> pd.DataFrame:
    expected, study, set_pu = outcome.expected, outcome.day.study, outcome.plan.set_pu
    plates, zones, nothing = study.network.transformers, study.flow.regulation.held_zones, study.horizon.step_h * np.nan
    by_unit = [
        {
            "load_pu": heat.load_pu,
            "hot_spot_c": heat.hot_spot_c.mean,
            "hot_spot_c_sd": heat.hot_spot_c.sd,
            "aged_h": heat.aged_h.mean,
            "set_point_pu": nothing if set_pu is None or zone < 0 else set_pu[:, zone],
        }
        for heat, zone in zip(expected.heat, zones, strict=True)
    ]
    in_network = np.where(np.isfinite([plate.rated_kva for plate in plates]), 1, np.nan)
    columns = {
        "kw": expected.through_kw,
        "kvar": expected.through_kvar,
        "loading": expected.transformer_loading.mean * in_network,
        "loading_sd": expected.transformer_loading.sd * in_network,
        **{key: np.column_stack([each[key] for each in by_unit]) for key in by_unit[0]},
    }
    return by_step_and_item(study.horizon.time, {"transformer": [plate.name for plate in plates]}, columns)


def _buses(outcome: Outcome) -> pd.DataFrame:
    """Only the buses at which something is connected."""
    study, parts_kva = outcome.day.study, _parts_kva(outcome)
    used = np.flatnonzero(np.any([kva.any(axis=0) for kva in parts_kva.values()], axis=0))
    net_kva = np.sum([kva * (-1 if part in SUPPLIES else 1) for part, kva in parts_kva.items()], axis=0)[:, used]
    columns = {"kw": net_kva.real, "kvar": net_kva.imag}
    columns |= {f"{part}_kw": kva.real[:, used] for part, kva in parts_kva.items()}
    return by_step_and_item(study.horizon.time, {"bus": study.network.bus_names[used]}, columns)


def _voltages(outcome: Outcome) -> pd.DataFrame:
    study, (mean, sd) = outcome.day.study, outcome.expected.voltage_pu
    names = {"bus": study.network.bus_names}
    return by_step_and_item(study.horizon.time, names, {"voltage_pu": mean, "voltage_pu_sd": sd})


def _lines(outcome: Outcome) -> pd.DataFrame:
    """Only the lines that have a rating."""
    study, (mean, sd) = outcome.day.study, outcome.expected.loading
    rated = np.flatnonzero([np.isfinite(line.max_a) for line in study.network.lines])
    names = dict(zip(("from_bus", "to_bus"), study.network.bus_names[study.network.ends[:, rated]], strict=True))
    return by_step_and_item(study.horizon.time, names, {"loading": mean[:, rated], "loading_sd": sd[:, rated]})
