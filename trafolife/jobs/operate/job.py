"""A case replayed through the controller, beside a nameplate cap and hindsight."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optimizers.control.comparison import NameplateCap, figures, from_time, judged
from optimizers.control.controller import SHORT_OF_PRICES
from optimizers.control.simulation import Run, Sensor, simulate
from optimizers.site.infeasible import first_of
from optimizers.site.planning import best_plan
from optimizers.site.replay import Plan, uncontrolled
from optimizers.site.review import note_warnings, review
from optimizers.site.site import Site
from optimizers.site.solve import Objective
from synth.errors import InfeasibleError, InputError, Notes
from synth.thermal.protocol import ThermalModel
from trafolife.jobs.models import ModelSource
from trafolife.jobs.operate.scores import scores
from trafolife.jobs.operate.setup import OIL_SENSOR_SD_K, Setup, read_operation
from trafolife.jobs.plans import finished, model_names
from trafolife.jobs.schedule import state
from trafolife.jobs.schedule.limits import limit_warnings
from trafolife.reading.options import ReadOptions
from trafolife.reading.toml import read_transformer
from trafolife.reports import operate as report
from trafolife.result import Result
from trafolife.wording import case_label, counted

log = logging.getLogger(__name__)

MAX_STEPS = 110_000
MAX_WARNINGS = 12


def operate(
    case: str | Path,
    *,
    start: str | pd.Timestamp | None = None,
    model: ModelSource = "clause7",
    truth: str | Path | None = None,
    oil_sensor: bool = False,
    reading: ReadOptions | None = None,
    seed: int = 0,
    track: bool = True,
) -> Result:
    r"""Replay a site's history through `optimizers.Controller`, which is shown it only as time passes.

    Parameters
    ----------
    case : path
        A site's case file. Its series and sessions are what really happened.
    start : str or Timestamp, optional
        Where the replay begins and the initial values hold; by default at the first row. What is earlier is history.
    model : str, path or ThermalModel
        What prices the ageing. The figures come from a replay through its physics.
    truth : path, optional
        A transformer file for the unit as it really is. The controller knows only the case's own.
    oil_sensor : bool
        Give the controller noisy readings of the true top oil. With `truth`, a run without them is a further baseline.
    reading : ReadOptions, optional
        What the series does not say about itself.
    seed : int
        For the sensor's noise.
    track : bool
        Log the run to MLflow.

    Returns
    -------
    Result
        The keys and tables of `schedule`, with the baselines ``uncontrolled``, ``nameplate`` and ``hindsight``. The
        table ``decisions`` holds each step's set points, and ``estimates`` the estimators' scores.

    Examples
    --------
    >>> import pathlib, tempfile, trafolife
    >>> with tempfile.TemporaryDirectory() as name:
    ...     folder = pathlib.Path(name)
    ...     _ = (folder / "day.csv").write_text(
    ...         "time,price_per_mwh,ambient_c\n2025-07-15 00:00,50,20\n2025-07-15 01:00,250,20\n"
    ...     )
    ...     _ = (folder / "case.toml").write_text(
    ...         'series = "day.csv"\n'
    ...         'transformer = { rated_kva = 100, cooling = "ONAN", replacement_cost = 9000 }\n'
    ...         'storage = { name = "battery", capacity_kwh = 20, initial_kwh = 0, max_kw = 20 }\n'
    ...     )
    ...     result = trafolife.operate(folder / "case.toml", track=False)
    >>> result.series["battery_kw"].round().tolist()[0], result.summary["fallbacks"]
    (20.0, 0)
    """
    notes = Notes()
    setup = read_operation(case, notes, model, reading)
    site, true_model = _as_it_is(from_time(setup.site, _time(start)), setup.model, truth, notes)
    if len(site.horizon) > MAX_STEPS:
        raise InputError(f"There are {len(site.horizon):,} steps to replay; the most is {MAX_STEPS:,}. Start later.")
    begin, is_priced = site.horizon.time[0], site.transformer.replacement_cost is not None
    for asset in setup.site.assets:  # what was noted of the whole series does not hold for the part that is replayed
        _retract(notes, partial(asset.review, setup.site.horizon))
    notes.add(review(site, true_model, ignore_ageing=not is_priced, time_limit_s=None))
    _note_history(setup, site, notes)

    sensor = _sensor(true_model, seed, notes) if oil_sensor else None
    run = simulate(site, setup.controller(begin), true_model, sensor)
    baselines = _baselines(setup, site, true_model, notes)
    if sensor is not None and truth is not None:
        baselines["no_sensor"] = simulate(site, setup.controller(begin), true_model, label="Without the sensor:").plan
    _note_outcome(run, baselines["uncontrolled"], notes)
    log.info("Scoring the estimators")
    result = _result(f"Operation of {case_label(case)}", run, baselines, scores(setup.site, begin), setup.model, notes)
    params = {"start": begin.isoformat(), "truth": truth, "oil_sensor": oil_sensor, "seed": seed}
    return finished(result, "operate", case, track=track, **params, **setup.settings.model_dump())


def _time(start: str | pd.Timestamp | None) -> pd.Timestamp | None:
    try:
        time = pd.to_datetime(start, format="ISO8601") if isinstance(start, str) else start
    except ValueError:
        time = pd.NaT
    if time is pd.NaT:
        raise InputError(f"The start, {start!r}, is no time. Write it as 2025-07-15 or 2025-07-15T08:00.")
    return time


def _retract(notes: Notes, give: Callable[[Notes], None]) -> None:
    given = Notes()
    give(given)
    notes.warnings = [each for each in notes.warnings if each not in given.warnings]
    notes.assumptions = [each for each in notes.assumptions if each not in given.assumptions]


def _as_it_is(site: Site, model: ThermalModel, truth: str | Path | None, notes: Notes) -> tuple[Site, ThermalModel]:
    if truth is None:
        return site, model
    unit = read_transformer(Path(truth), notes)
    if unit.replacement_cost is None:
        unit = unit.model_copy(update={"replacement_cost": site.transformer.replacement_cost})
    notes.assume(f"The figures are those of the unit in {Path(truth).name}, of which only hindsight knows.")
    return replace(site, transformer=unit), model.physics.for_transformer(unit)


def _sensor(model: ThermalModel, seed: int, notes: Notes) -> Sensor:
    if model.physics.simulate(1.0, 20.0, 60).top_oil_c is None:
        raise InputError("This transformer has no top oil for a sensor to measure. Leave the oil sensor out.")
    notes.assume(f"The oil sensor is simulated: one reading a step, with noise of {OIL_SENSOR_SD_K:g} K.")
    noise = np.random.default_rng(seed)
    return lambda top_oil_c: top_oil_c + float(noise.normal(0, OIL_SENSOR_SD_K))


def _note_history(setup: Setup, site: Site, notes: Notes) -> None:
    days = (site.horizon.time[0] - setup.site.horizon.time[0]) / pd.Timedelta(days=1)
    if days < 1 and site.horizon.fixed_kw.any():
        notes.warn(
            "The controller starts with less than a day of the series as history, so its first forecasts are poor. "
            "A later start gives it some: three weeks are enough for its forecaster to learn."
        )
    notes.assume(
        "The controller does not know where the series ends. Past the end it repeats the last day's prices, and it is "
        "not held to targets for the last step. settled_cost prices what that leaves owing."
    )


def _baselines(setup: Setup, site: Site, model: ThermalModel, notes: Notes) -> dict[str, Plan]:
    cap = NameplateCap(setup.site, setup.model, site.horizon.time[0], setup.estimators())
    baselines = {
        "uncontrolled": uncontrolled(site, model),
        "nameplate": simulate(site, cap, model, label="Under a nameplate cap:").plan,
    }
    log.info("Planning with hindsight")
    try:
        found = best_plan(site, Objective(model, site.transformer.replacement_cost is not None, True), Notes(), None)
    except (InfeasibleError, InputError) as error:
        notes.warn(f"There is no plan with hindsight to compare with. {error}")
        return baselines
    if found.timed_out:
        notes.warn("The plan with hindsight stopped at its time limit, so a cheaper one may exist.")
    return baselines | {"hindsight": found.plan}


def _note_outcome(run: Run, without_control: Plan, notes: Notes) -> None:
    horizon, plan = run.plan.site.horizon, judged(run.plan)
    given = [(text, steps) for text, steps in run.warnings.items() if text != SHORT_OF_PRICES]
    for text, steps in given[:MAX_WARNINGS]:
        notes.warn(f"In {counted(len(steps), 'step')}, first at {horizon.label(steps[0])}: {text}")
    if len(given) > MAX_WARNINGS:
        notes.warn(f"The controller gave {counted(len(given) - MAX_WARNINGS, 'more warning')}.")
    for key in dict.fromkeys((each.owner, each.key) for each in plan.violations):
        notes.warn(
            f"Not met: {first_of([each for each in plan.violations if (each.owner, each.key) == key], horizon)}."
        )
    note_warnings(plan, without_control, notes)
    notes.warn(*limit_warnings(plan))


def _result(
    title: str, run: Run, baselines: dict[str, Plan], estimates: pd.DataFrame, model: ThermalModel, notes: Notes
) -> Result:
    plan, tables = judged(run.plan), run.plan.tables()
    for name, limit_kw in run.limits_kw.items():
        tables[f"{name}-sessions"]["limit_kw"] = limit_kw
    summary: dict[str, Any] = {
        **model_names(model),
        **figures(run.plan),
        "decision_s": {"median": float(np.median(run.decision_s)), "max": float(run.decision_s.max())},
        "fallbacks": int(run.decisions["fallback"].sum()),
        "baselines": {name: figures(each) for name, each in baselines.items()},
        "estimates": estimates.to_dict("records"),
    }
    if "hindsight" in baselines:
        idle, best = (summary["baselines"][name]["settled_cost"] for name in ("uncontrolled", "hindsight"))
        summary["saving_pct"] = 100 * (idle - summary["settled_cost"]) / (idle - best) if idle - best > 0.005 else None
    return Result(
        title=title,
        headline=report.headline(plan, summary),
        figures=summary,
        notes=notes,
        series=plan.series().assign(ceiling_kw=run.decisions["ceiling_kw"]),
        tables=tables | {"shortfalls": plan.shortfalls(), "decisions": run.decisions, "estimates": estimates},
        facts=report.facts(plan, summary, model),
        overview=report.overview(plan, summary),
        blocks=partial(report.blocks, plan, baselines, run.decisions, estimates),
        extras={state.FILE_NAME: partial(state.write_states, run.plan)},
    )
