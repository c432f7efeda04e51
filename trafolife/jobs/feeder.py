"""Day-ahead operation of a feeder under uncertainty."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import cast, get_args

from optimizers.feeder.estimates import Scheme
from optimizers.feeder.scenarios import SCENARIOS, run_scenarios
from synth.errors import InputError, Notes, check_choice
from trafolife.cases.feeder import read_feeder
from trafolife.jobs.models import ModelSource, read_model
from trafolife.jobs.plans import finished, model_names, split_names
from trafolife.reading.options import ReadOptions
from trafolife.reports import feeder as report
from trafolife.result import Result
from trafolife.wording import case_label

MIN_DRAWS, MAX_DRAWS = 10, 1_000_000


def feeder(
    case: str | Path,
    *,
    model: ModelSource = "clause7",
    scenarios: str | Sequence[str] | None = None,
    estimate: str = "2m",
    price_ageing: bool = False,
    draws: int = 0,
    seed: int = 0,
    reading: ReadOptions | None = None,
    track: bool = True,
) -> Result:
    """Plan a feeder's generators, batteries, demand response and voltage for a day, in each of Gupta's scenarios.

    Parameters
    ----------
    case : path
        A feeder's case file.
    model : str, path or ThermalModel
        The substation transformer's model. The figures come from a replay through its physics.
    scenarios : str or sequence of str, optional
        Some of S1 to S12 and S13a to S13d; by default all.
    estimate : {"2m", "2m+1"}
        Hong's scheme of point estimates.
    price_ageing : bool
        Add the transformer's ageing to what is minimised.
    draws : int
        Also replay each plan over this many random days, drawn from `seed`, and report the estimates' errors.
    reading : ReadOptions, optional
        What the series and the records do not say about themselves.
    track : bool
        Log the run to MLflow.

    Returns
    -------
    Result
        The summary has each scenario's expected figures and their standard deviations under ``scenarios``.

    References
    ----------
    Gupta et al., "Coordinated stochastic optimal energy management of grid-connected microgrids considering demand
    response, plug-in hybrid electric vehicles, and smart transformers", Renewable and Sustainable Energy Reviews.

    Examples
    --------
    >>> import trafolife
    >>> result = trafolife.feeder(trafolife.example("feeder"), scenarios="S1", track=False)
    >>> round(result.summary["base_case"]["loss_kw"], 1)  # of Baran and Wu's 33 buses
    202.7
    """
    names, notes = _chosen(scenarios), Notes()
    check_choice("estimate", estimate, get_args(Scheme))
    if draws and not MIN_DRAWS <= draws <= MAX_DRAWS:
        raise InputError(f"{draws:,} draws are asked for. Give {MIN_DRAWS} to {MAX_DRAWS:,}, or 0 for none.")
    study, transformer = read_feeder(case, reading, notes)
    thermal = read_model(model, transformer, notes)
    outcomes = run_scenarios(
        study, names, thermal, scheme=cast(Scheme, estimate), price_ageing=price_ageing, draws=draws, seed=seed
    )
    notes.warn(*report.warnings(outcomes))

    figures = {name: outcome.figures() for name, outcome in outcomes.items()}
    if transformer.replacement_cost is not None:
        for each in figures.values():
            each["ageing_cost"] = each["aged_h"] * transformer.cost_per_aged_h()
    result = Result(
        title=f"Feeder study for {case_label(case)}",
        headline=report.headline(figures),
        figures={
            **model_names(thermal),
            "estimate": estimate,
            "base_case": report.base_case(study),
            "scenarios": figures,
        },
        notes=notes,
        series=report.series(outcomes),
        tables={"voltages": report.voltages(outcomes)},
        facts=report.facts(study, thermal, estimate, price_ageing=price_ageing),
        overview=report.overview(figures),
        blocks=partial(report.blocks, study, outcomes, figures),
    )
    return finished(
        result, "feeder", case, track=track, estimate=estimate, price_ageing=price_ageing, draws=draws, seed=seed
    )


def _chosen(scenarios: str | Sequence[str] | None) -> list[str]:
    """Return the names asked for, which may be joined by commas, in the paper's order."""
    names = [name.capitalize() for name in split_names(scenarios)]
    if unknown := [name for name in names if name not in SCENARIOS]:
        raise InputError(f"Unknown scenario {unknown[0]!r}. Choose from: {', '.join(SCENARIOS)}.")
    return [name for name in SCENARIOS if name in names or not names]
