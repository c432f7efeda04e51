"""A tariff that follows the hot spot."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from optimizers.dsm.tariff.response import TariffRules
from optimizers.dsm.tariff.study import OPTIMISED, Tariff, compare_tariffs, worth
from synth.errors import Notes
from trafolife.cases.tariff import Planning
from trafolife.jobs.models import ModelSource
from trafolife.jobs.plans import finished, model_names
from trafolife.jobs.studies import strategy_warnings
from trafolife.reports import billing, strategies
from trafolife.reports import tariff as report
from trafolife.result import Result
from trafolife.wording import case_label, number

log = logging.getLogger(__name__)

NOTABLE_PCT = 0.005


def dsm_tariff(case: str | Path, *, model: ModelSource = "clause7", seed: int = 0, track: bool = True) -> Result:
    """Design a hot-spot tariff for each typical day, and replay it on every day beside a flat and a time-of-use one.

    Parameters
    ----------
    case : path
        A case file like that of the example ``tariff``.
    model : str, path or ThermalModel
        What the tariff is designed on. The figures come from a replay through its physics.
    seed : int
        Seeds whatever the case leaves to chance, and the clustering of the weather.
    track : bool
        Log the run to MLflow.

    Returns
    -------
    Result
        The summary has each tariff's ageing, peak and prices under ``strategies``, and whether the life that it saves
        is worth what customers pay for it. The table ``tariff`` is the one to publish.

    References
    ----------
    Pradhan et al., "Optimal Sizing of Energy Storage System to Reduce Impacts of Transportation Electrification on
    Power Distribution Transformers Integrated With Photovoltaic", IEEE Access, 2021.

    Examples
    --------
    >>> import pathlib, tempfile, trafolife
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     case = pathlib.Path(folder, "case.toml")
    ...     _ = case.write_text('''
    ...         days = 1
    ...         transformer = { rated_kva = 25, cooling = "ONAN" }
    ...         households = { count = 10 }
    ...         vehicles = { share = 1 }
    ...     ''')
    ...     summary = trafolife.dsm_tariff(case, track=False).summary
    >>> summary["strategies"]["hot_spot_tariff"]["aged_h"] < summary["strategies"]["flat"]["aged_h"]
    True
    """
    notes = Notes()
    planning = Planning(Path(case), model, seed, notes)
    log.info("Designing the tariffs")
    bench, tariffs = planning.place.bench, compare_tariffs(planning.place, planning.case.tariff, seed)
    outcomes = {name: tariff.outcome() for name, tariff in tariffs.items()}
    figures = {name: tariff.figures() for name, tariff in tariffs.items()}
    unit, hours = bench.model.transformer, float(bench.step_h.sum())
    figures = {name: each | worth(each, figures["flat"], unit, hours) for name, each in figures.items()}
    notes.warn(*report.worth_warnings(figures, unit, hours), *strategy_warnings(bench, outcomes))
    _note_warnings(tariffs, figures, planning.case.tariff, notes)
    bills = planning.bills({name: outcome.load_kw for name, outcome in outcomes.items()})

    best, place = tariffs[OPTIMISED], planning.place
    series = strategies.series(bench, outcomes).assign(
        day_type=np.repeat(best.day_type + 1, len(bench.time) // len(planning.place)),
        **{f"{name}_price_per_mwh": tariff.price_per_mwh for name, tariff in tariffs.items()},
        household_kw=place.household_kw.ravel(),
        vehicle_kw=place.vehicle_kw.ravel(),
        solar_kw=place.solar_kw.ravel(),
        **{f"{name}_demand_kw": (place.demand_kw + tariff.shifted_kw).ravel() for name, tariff in tariffs.items()},
    )
    result = Result(
        title=f"Hot-spot tariff: {case_label(case)}",
        headline=report.headline(figures, len(place), unit),
        figures={
            **model_names(bench.model),
            "homes": planning.homes,
            "days": len(planning.place),
            "strategies": figures,
            "typical_days": [_typical_day(tariffs, kind) for kind in range(len(best.days))],
            **billing.figures(bills),
        },
        notes=notes,
        series=series,
        tables={"tariff": best.table(), **billing.tables(bills)},
        facts=report.facts(planning),
        overview=report.overview(outcomes, figures),
        blocks=partial(report.blocks, tariffs, outcomes, figures, bills),
    )
    return finished(result, "dsm tariff", case, track=track, seed=seed)


def _typical_day(tariffs: dict[str, Tariff], kind: int) -> dict[str, Any]:
    best = tariffs[OPTIMISED]
    return {
        "day_type": kind + 1,
        "days": len(best.day_types[kind]),
        "hourly_ambient_c": best.typical(kind).place.ambient_c.reshape(24, -1).mean(axis=1).round(2),
        "thresholds_c": best.days[kind].thresholds_c,
        "hourly_price_per_mwh": best.days[kind].price_per_mwh,
        "strategies": {name: tariff.typical(kind).figures() for name, tariff in tariffs.items()},
    }


def _note_warnings(
    tariffs: dict[str, Tariff], figures: dict[str, dict[str, Any]], rules: TariffRules, notes: Notes
) -> None:
    best = tariffs[OPTIMISED]
    for kind in range(len(best.days)):
        day = best.typical(kind)
        if day.figures()["moves_peak"]:
            notes.warn(f"On day type {kind + 1}, the hot-spot tariff moves the peak without lowering it.")
    for name, tariff in tariffs.items():
        if figures[name]["moves_peak"]:
            notes.warn(
                f"{name} only moves the peak: the hours that gain load reach "
                f"{number(figures[name]['rebound_peak_kw'])} kW, above the flat price's highest load."
            )
        if (unserved_pct := figures[name]["unserved_pct"]) > rules.max_unserved_pct + NOTABLE_PCT:
            notes.warn(f"{name} keeps max_unserved_pct on the typical days, but loses {unserved_pct:.2f} % in all.")
        if name == "time_of_use" and all(day.levels is None for day in tariff.days):
            notes.warn(f"No {name} was found that keeps the rules of [tariff] and helps, so its price is flat.")
    if figures[OPTIMISED]["aged_h"] > figures["flat"]["aged_h"]:
        notes.warn("The tariff helps on the typical days, but not on the days themselves. Raise typical_days.")
