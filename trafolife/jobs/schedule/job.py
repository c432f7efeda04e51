"""The cheapest plan for a site, with the transformer's ageing as a cost."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from optimizers.milp.search import OutOfTimeError
from optimizers.site.infeasible import PassedLimitError, UnmetDemandError
from optimizers.site.schedule import schedule_resumably
from optimizers.site.site import Site
from optimizers.site.solve import Objective
from synth.errors import InfeasibleError, Notes
from synth.thermal.protocol import ThermalModel
from trafolife.cases.site import SiteCase, build_site
from trafolife.cases.sweep import variants
from trafolife.deferred import after_writing
from trafolife.jobs.models import ModelSource, read_model
from trafolife.jobs.plans import finished, model_names
from trafolife.jobs.schedule import journal, state
from trafolife.jobs.schedule.limits import limit_warnings
from trafolife.jobs.schedule.uncertainty import plan_robustly
from trafolife.reading.options import ReadOptions
from trafolife.reading.toml import read_toml
from trafolife.reports import schedule as report
from trafolife.reports import sweep as sweep_report
from trafolife.result import Result
from trafolife.wording import case_label

log = logging.getLogger(__name__)

SWEPT_FIGURES = (
    *sweep_report.COSTS,
    *("aged_h", "max_hot_spot_c", "peak_kw", "unserved_kwh", "unserved_swaps", "status", "gap", "solve_s"),
)
SWEPT_BASELINE_FIGURES = ("operating_cost", "total_cost", "aged_h", "max_hot_spot_c", "unserved_kwh")
ADVICE: dict[type[InfeasibleError], str] = {
    UnmetDemandError: "With --best-effort, the plan serves as much as it can.",
    PassedLimitError: "With --best-effort, the plan exceeds the limit by as little as it can.",
    OutOfTimeError: "--time-limit sets the time. With --out, a long series goes on from the last day that was planned.",
}
ROBUST_ADVICE = "With --best-effort, the plan is made for the forecast alone."


def schedule(
    case: str | Path,
    *,
    model: ModelSource = "clause7",
    ignore_ageing: bool = False,
    best_effort: bool = False,
    time_limit_s: float | None = None,
    start: str | Path | None = None,
    sweep: tuple[str, Sequence[Any]] | None = None,
    progress: str | Path | None = None,
    reading: ReadOptions | None = None,
    seed: int = 0,
    track: bool = True,
) -> Result:
    r"""Plan a site's assets so that operating cost and ageing cost together are least.

    Parameters
    ----------
    case : path
        A site's case file.
    model : str, path or ThermalModel
        What prices the ageing. The figures come from a replay through its physics.
    ignore_ageing : bool
        Minimise the operating cost alone. The total cost still includes the ageing.
    best_effort : bool
        Where no plan keeps every rule, miss as little as possible, and list it in the table ``shortfalls``.
    time_limit_s : float, optional
        Stop the search after this long, with its best plan. The default is 60 s, for each day of a long series.
    start : path, optional
        An earlier run's output folder or ``state.json``, whose state at this series' first row is the start. That
        may be any step of the earlier plan.
    sweep : (str, sequence), optional
        A key of the case and values for it, such as ``("station.batteries", [12, 16])``. The result's `series` then
        has a row for each value.
    progress : path, optional
        A folder in which a long series keeps its finished days, so that an interrupted run resumes.
    reading : ReadOptions, optional
        What the series does not say about itself.
    seed : int
        For the outcomes that are sampled to test a plan under ``[uncertainty]``.
    track : bool
        Log the run to MLflow.

    Returns
    -------
    Result
        The replayed figures of the plan and its baselines, a row for each step in `series`, and in `tables` the
        assets' details and any ``bill``.

    References
    ----------
    Mahoor's dissertation, sections 2.4 and 4. docs/formulation.md states the program.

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
    ...     result = trafolife.schedule(folder / "case.toml", track=False)
    >>> round(result.summary["operating_cost"], 2)
    -4.0
    """
    path, notes = Path(case), Notes()
    folder = None if progress is None else Path(progress)
    request = _Request(path, model, ignore_ageing, best_effort, time_limit_s, start, folder, reading, seed)
    params: dict[str, object] = {"ignore_ageing": ignore_ageing, "best_effort": best_effort}
    if sweep is None:
        result = request.plan(request.read(SiteCase.from_mapping(read_toml(path, notes), str(path)), notes))
    else:
        result, params["sweep"] = _sweep(request, *sweep, notes), sweep[0]
    finished(result, "schedule", case, track=track, **params)
    if folder is not None:
        after_writing(partial(journal.discard, folder))
    return result


@dataclass(frozen=True)
class _Inputs:
    case: SiteCase
    site: Site
    model: ThermalModel
    notes: Notes


@dataclass(frozen=True)
class _Request:
    path: Path
    model: ModelSource
    ignore_ageing: bool
    best_effort: bool
    time_limit_s: float | None
    start: str | Path | None
    progress: Path | None
    reading: ReadOptions | None
    seed: int

    @property
    def title(self) -> str:
        return f"Schedule for {case_label(self.path)}"

    def read(self, case: SiteCase, notes: Notes) -> _Inputs:
        site = build_site(case, self.path, self.reading, notes)
        model = read_model(self.model, site.transformer, notes)
        if self.start is not None:
            site = state.started_from(self.start, site, model, notes)
        return _Inputs(case, site, model, notes)

    def plan(self, inputs: _Inputs) -> Result:
        if (uncertainty := inputs.case.uncertainty) is None:
            return self._plan_on_forecast(inputs)
        try:
            return plan_robustly(
                inputs.site,
                uncertainty,
                inputs.model,
                inputs.notes,
                title=self.title,
                ignore_ageing=self.ignore_ageing,
                time_limit_s=self.time_limit_s,
                seed=self.seed,
            )
        except InfeasibleError as error:
            if not self.best_effort:
                raise _advised(error, ADVICE.get(type(error), ROBUST_ADVICE)) from None
            inputs.notes.warn(f"This plan is for the forecast alone. {error}")
            return self._plan_on_forecast(inputs)

    def _plan_on_forecast(self, inputs: _Inputs) -> Result:
        model, notes = inputs.model, inputs.notes
        objective = Objective(model, not self.ignore_ageing, self.best_effort)
        journals = None if self.progress is None else partial(journal.FileJournal, self.progress)
        try:
            found = schedule_resumably(inputs.site, objective, self.time_limit_s, journals)
        except InfeasibleError as error:
            raise _advised(error, ADVICE.get(type(error), "")) from None
        notes.add(found.notes)
        plan = found.plan
        notes.warn(*limit_warnings(plan))
        return Result(
            title=self.title,
            headline=report.headline(found),
            figures={**model_names(model), **found.summary},
            notes=notes,
            series=plan.series(),
            tables=plan.tables() | {"shortfalls": plan.shortfalls()},
            facts=report.facts(found),
            overview=report.overview(found),
            blocks=partial(report.blocks, found),
            extras={state.FILE_NAME: partial(state.write_states, plan)},
        )


def _advised(error: InfeasibleError, advice: str) -> InfeasibleError:
    return InfeasibleError(f"{error} {advice}".rstrip(), asset=error.asset)


def _sweep(request: _Request, key: str, values: Sequence[Any], notes: Notes) -> Result:
    runs = [request.read(case, Notes()) for case in variants(request.path, key, values, notes)]
    rows = []
    for place, (value, inputs) in enumerate(zip(values, runs, strict=True), 1):
        log.info("Planning %s = %s, %d of %d", key, value, place, len(values))
        try:
            rows.append({"value": value, **_swept_figures(request.plan(inputs).figures)})
        except InfeasibleError as error:
            rows.append({"value": value, "status": sweep_report.NO_PLAN, "reason": str(error)})
            inputs.notes.warn(f"No plan. {error}")
    if all("reason" in row for row in rows):
        raise InfeasibleError(f"No value of {key} has one. With {values[0]}: {rows[0]['reason']}")
    own = {str(value): inputs.notes for value, inputs in zip(values, runs, strict=True)}
    notes.gather(own, lambda some, note: note if len(some) == len(own) else f"With {key} = {', '.join(some)}: {note}")
    notes.sources.update(*(each.sources for each in own.values()))

    points = (
        pd.DataFrame(rows).drop(columns="bill", errors="ignore").assign(value=pd.Series(list(values), dtype=object))
    )
    return Result(
        title=f"{request.title}, over {key}",
        headline=sweep_report.headline(key, points),
        figures={"model": runs[0].model.name, "sweep": {"key": key, "points": rows}},
        notes=notes,
        series=points.infer_objects().rename(columns={"value": key}),
        overview=sweep_report.overview(key, points),
        blocks=partial(sweep_report.blocks, key, points),
    )


def _swept_figures(figures: dict[str, Any]) -> dict[str, Any]:
    swept = {name: figures[name] for name in SWEPT_FIGURES if name in figures}
    swept |= {f"bill_{kind}": cost for kind, cost in figures.get("bill", {}).items()}
    for baseline in sweep_report.BASELINES:
        own = figures.get("baselines", {}).get(baseline, {})
        swept |= {f"{baseline}_{name}": own[name] for name in SWEPT_BASELINE_FIGURES if name in own}
    return swept | ({"bill": figures["bill"]} if "bill" in figures else {})
