"""The cheapest plan for a site, with the transformer's ageing as a cost."""

from functools import partial
from pathlib import Path

from optimizers.site import schedule as optimiser
from synth.errors import Notes
from trafolife.cases.site import read_site
from trafolife.reading.model import ModelSource, read_model
from trafolife.reading.options import ReadOptions
from trafolife.reports import schedule as report
from trafolife.result import Result


def schedule(
    case: str | Path,
    *,
    model: ModelSource = "clause7",
    ignore_ageing: bool = False,
    time_limit_s: float | None = None,
    reading: ReadOptions | None = None,
    track: bool = True,
) -> Result:
    """Plan a site's assets so that operating cost and ageing cost together are least.

    Parameters
    ----------
    case : path
        A site's case file.
    model : str, path or ThermalModel
        What prices the ageing. The figures come from a replay through its physics.
    ignore_ageing : bool
        Minimise the operating cost alone. The total cost still includes the ageing.
    time_limit_s : float, optional
        Stop each search after this long (default 60 s), with its best plan.
    reading : ReadOptions, optional
        What the series does not say about itself.
    track : bool
        Log the run to MLflow.
    """
    notes = Notes()
    site = read_site(case, reading, notes)
    thermal = read_model(model, site.transformer, notes)
    limit_s = optimiser.DEFAULT_TIME_LIMIT_S if time_limit_s is None else time_limit_s
    found = optimiser.schedule(site, thermal, ignore_ageing=ignore_ageing, time_limit_s=limit_s)
    notes.warn(*found.notes.warnings)
    notes.assume(*found.notes.assumptions)

    result = Result(
        title=f"Schedule for {Path(case).resolve().parent.name if Path(case).stem == 'case' else Path(case).stem}",
        headline=report.headline(found),
        figures={"model": thermal.name, "replay_model": thermal.physics.name, **found.summary()},
        notes=notes,
        series=found.plan.series(),
        tables=found.plan.tables(),
        facts=report.facts(found),
        overview=report.overview(found),
        blocks=partial(report.blocks, found),
    )
    params = {"case": str(case), "model": thermal.name, "ignore_ageing": ignore_ageing}
    return result.tracked("schedule", params) if track else result
