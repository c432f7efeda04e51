"""Synthetic, model-labelled data sets."""

from functools import partial

from synth.conventions import run_as_configured
from synth.errors import Notes
from synth.generators import generate_history
from synth.history import labelled_table
from synth.totals import Totals
from trafolife.jobs.models import ModelSource, read_model
from trafolife.reading.times.duration import duration_min
from trafolife.reading.toml import TransformerSource, read_transformer
from trafolife.reports import assess as report
from trafolife.result import Result
from trafolife.wording import span, unit_name


def synthesise(
    transformer: TransformerSource,
    *,
    model: ModelSource = "clause7",
    days: float = 365,
    step: str = "1h",
    profile: str = "residential",
    climate: str = "mild",
    peak_pu: float | None = None,
    start: str = "2025-01-01",
    seed: int = 0,
) -> Result:
    """Generate load and weather, and label them with a thermal model.

    Parameters
    ----------
    transformer, model
        As for `assess`.
    days : float
        The length of the data set [days].
    step : str
        The time between rows, such as ``"15min"``.
    profile, peak_pu
        As for `synth.generate_load_pu`.
    climate : {"mild", "warm"}
        As for `synth.generate_ambient_c`.
    start : str
        When the first step begins.
    seed : int
        The same seed gives the same rows.

    Returns
    -------
    Result
        The data set is its `series`.

    Examples
    --------
    >>> import trafolife
    >>> len(trafolife.synthesise({"rated_kva": 630, "cooling": "ONAN"}, days=2, step="15min").series)
    192
    """
    notes = Notes()
    unit = read_transformer(transformer, notes)
    thermal = read_model(model, unit, notes)
    step_min = duration_min(step, "--step")
    history = generate_history(
        days=days, step_min=step_min, profile=profile, climate=climate, peak_pu=peak_pu, start=start, seed=seed
    )
    run = run_as_configured(thermal, history)
    notes.warn(*run.warnings)

    figures = {"model": thermal.name, "seed": seed, **Totals.of(history, run).life_figures(unit.normal_life_h)}
    series = labelled_table(history, run)
    return Result(
        title=f"Synthetic data for {unit_name(unit)}",
        headline=f"{len(history):,} rows cover {span(history.hours)} of {profile} load in a {climate} climate, "
        f"labelled by {thermal.name}.",
        figures=figures,
        notes=notes,
        series=series,
        facts=report.facts(figures, series),
        blocks=partial(report.blocks, series, history),
    )
