"""Sites that ride through an islanding together, beside each going alone."""

from functools import partial
from pathlib import Path

from optimizers.cluster import schedule as optimiser
from optimizers.cluster import tables
from synth.errors import Notes, located
from trafolife.cases.cluster import read_cluster
from trafolife.jobs.models import ModelSource, read_model
from trafolife.jobs.plans import finished, model_names
from trafolife.reading.options import ReadOptions
from trafolife.reports import cluster as report
from trafolife.result import Result
from trafolife.wording import case_label


def cluster(
    case: str | Path,
    *,
    model: ModelSource = "clause7",
    time_limit_s: float | None = None,
    reading: ReadOptions | None = None,
    track: bool = True,
) -> Result:
    """Plan several sites so that their costs, and the load that they would lose when islanded, together are least.

    Parameters
    ----------
    case : path
        A cluster's case file.
    model : str, path or ThermalModel
        What prices the ageing of every site's transformer. The figures come from a replay through its physics.
    time_limit_s : float, optional
        Stop after this long in all (default 40 s), with the best plans.
    reading : ReadOptions, optional
        What the series do not say about themselves.
    track : bool
        Log the run to MLflow.

    Returns
    -------
    Result
        The load lost when sharing and when alone, the costs, and each site's plan and islandings as tables.

    References
    ----------
    M. Mahoor, "Aggregated DER Management in Advanced Distribution Grids", 2020, chapter 3.

    Examples
    --------
    >>> import tempfile, pathlib, trafolife
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name)
    >>> rows = "".join(f"2025-07-15 {hour}:00,50,25,40\\n" for hour in (12, 13))
    >>> _ = (path / "day.csv").write_text("time,price_per_mwh,ambient_c,load_kw\\n" + rows)
    >>> site = '''[[site]]
    ... name = "{}"
    ... series = "day.csv"
    ... transformer = {{ rated_kva = 100, cooling = "ONAN", replacement_cost = 20000 }}
    ... '''
    >>> engine = 'generator = {{ name = "engine", cost_per_mwh = 90, max_kw = 80 }}'
    >>> _ = (path / "case.toml").write_text(site.format("north") + (site + engine).format("south"))
    >>> result = trafolife.cluster(path / "case.toml", track=False)
    >>> result.summary["alone_curtailed_kwh"], result.summary["curtailed_kwh"]
    (80.0, 0.0)
    >>> folder.cleanup()
    """
    notes = Notes()
    sites, gap = read_cluster(case, reading, notes)
    models = {}
    for name, site in sites.sites.items():
        with located(f"Site {name!r}"):
            # The optimiser lists each model's assumptions under its site's name.
            models[name] = read_model(model, site.transformer, Notes())
    limit_s = optimiser.DEFAULT_TIME_LIMIT_S if time_limit_s is None else time_limit_s
    found = optimiser.schedule_cluster(sites, models, gap=gap, time_limit_s=limit_s)
    notes.add(found.notes)

    thermal = next(iter(models.values()))
    series, support = tables.series(found), tables.support(found.shared)
    result = Result(
        title=f"Shared reserve for {case_label(case)}",
        headline=report.headline(found),
        figures={**model_names(thermal), **found.summary},
        notes=notes,
        series=series,
        tables={"support": support, **tables.by_site(found.shared)},
        facts=report.facts(found),
        overview=report.overview(found),
        blocks=partial(report.blocks, found, series, support),
    )
    return finished(result, "cluster", case, track=track)
