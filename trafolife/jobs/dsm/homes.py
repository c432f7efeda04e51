"""Direct control of the homes behind one transformer."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from optimizers.dsm.homes.simulation import HomesRun, compare_strategies
from synth.errors import Notes
from trafolife.cases.homes import HomesStudy, read_homes
from trafolife.jobs.models import ModelSource
from trafolife.jobs.plans import finished, model_names
from trafolife.jobs.studies import strategy_warnings
from trafolife.reports import homes as report
from trafolife.reports import strategies
from trafolife.reports.long_tables import by_step_and_item, stacked
from trafolife.result import Result
from trafolife.wording import case_label, number, span

NOTABLE_K = 0.05
NOTABLE_KW = 1e-6
MAX_WRITTEN_HOME_STEPS = 1_500_000


def dsm_homes(case: str | Path, *, model: ModelSource = "clause7", seed: int = 0, track: bool = True) -> Result:
    """Run a street of homes uncontrolled, and under each way of sharing its transformer.

    Parameters
    ----------
    case : path
        A case file like that of the example ``homes``.
    model : str, path or ThermalModel
        What sets the cap of the strategy ``thermal``. The figures come from a replay through its physics.
    seed : int
        Seeds whatever the case leaves to chance. All strategies meet the same homes.
    track : bool
        Log the run to MLflow.

    Returns
    -------
    Result
        The summary has each strategy's peak, ageing, comfort, unserved energy and bills under ``strategies``. The
        table ``home_powers`` has the power of each home and appliance in each step.

    References
    ----------
    Haider et al., "Water-filling algorithm based approach for management of responsive residential loads".

    Examples
    --------
    >>> import trafolife
    >>> strategies = trafolife.dsm_homes(trafolife.example("homes"), track=False).summary["strategies"]
    >>> strategies["water_filling"]["peak_kw"] <= 37.5 < strategies["uncontrolled"]["peak_kw"]
    True
    """
    notes = Notes()
    study = read_homes(Path(case), model, seed, notes)
    bench, runs = study.bench, compare_strategies(study.street, study.bench, study.limits, study.prices)
    for name, run in runs.items():
        _note_warnings(name, run, study, notes)
    outcomes = {str(name): run.outcome for name, run in runs.items()}
    notes.warn(*strategy_warnings(bench, outcomes))
    series = strategies.series(bench, outcomes).assign(thermal_cap_kw=runs["thermal"].cap_kw)
    series = series.assign(**{f"{name}_curtailed": run.curtailed for name, run in runs.items()})
    tables = {"homes": stacked("strategy", {name: run.homes for name, run in runs.items()})}
    if len(bench.time) * len(study.street) <= MAX_WRITTEN_HOME_STEPS:
        tables["home_powers"] = stacked("strategy", {name: _powers(run, bench.time) for name, run in runs.items()})
    else:
        notes.warn(f"home_powers.csv is left out, as homes times steps are more than {MAX_WRITTEN_HOME_STEPS:,}.")
    result = Result(
        title=f"Direct control: {case_label(case)}",
        headline=report.headline(runs),
        figures={
            **model_names(bench.model),
            "homes": len(study.street),
            "strategies": {name: run.figures() for name, run in runs.items()},
        },
        notes=notes,
        series=series,
        tables=tables,
        facts=report.facts(study),
        overview=report.overview(runs),
        blocks=partial(report.blocks, study, runs),
    )
    return finished(result, "dsm homes", case, track=track, seed=seed)


def _powers(run: HomesRun, time: pd.DatetimeIndex) -> pd.DataFrame:
    columns = {"kw": np.sum(list(run.powers_kw.values()), axis=0)}
    columns |= {f"{part}_kw": power_kw for part, power_kw in run.powers_kw.items()}
    columns |= {f"{store}_c": temperature_c for store, temperature_c in run.temperatures_c.items()}
    return by_step_and_item(time, {"home": run.homes["home"].to_numpy()}, columns)


def _note_warnings(name: str, run: HomesRun, study: HomesStudy, notes: Notes) -> None:
    bench, outcome = study.bench, run.outcome
    if over_h := float(bench.step_h @ (outcome.load_kw > run.cap_kw + NOTABLE_KW)):
        notes.warn(f"Under {name}, inflexible load and homes that opted out pass the cap for {span(over_h)}.")
    share_kw = bench.rated_kw / len(study.street)
    if name == "fair_share" and run.curtailed.any() and share_kw < (largest_kw := study.street.largest_kw()):
        notes.warn(
            f"A fair share is {number(share_kw)} kW, and appliances take up to {number(largest_kw)} kW. Under "
            "fair_share these wait for as long as the homes together want more than the rating."
        )
    if name != "thermal":
        return
    if (over_k := outcome.thermal.hot_spot_c.max() - study.limits.max_hot_spot_c) > NOTABLE_K:
        cause = "" if bench.model is bench.model.physics else f", where {bench.model.name} set the cap"
        notes.warn(f"Under thermal the hot spot passes its limit by {over_k:.2f} K in the replay{cause}.")
