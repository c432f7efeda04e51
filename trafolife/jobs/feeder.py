"""Day-ahead operation of a feeder under uncertainty."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import cast, get_args

from optimizers.feeder.estimates import Scheme
from optimizers.feeder.scenarios import SCENARIOS, Outcome, run_scenarios
from synth.errors import InputError, Notes, check_choice
from synth.thermal.protocol import ThermalModel
from trafolife.cases.feeder import read_feeder
from trafolife.cases.network_transformers import note_hot_spot_limit, read_models
from trafolife.jobs.models import ModelSource
from trafolife.jobs.plans import finished, model_names, split_names
from trafolife.jobs.studies import Loading, network_warnings
from trafolife.reading.options import ReadOptions
from trafolife.reports import feeder as report
from trafolife.reports import feeder_tables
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
        The transformers' thermal model. Its physics holds the hot-spot limit and gives the figures.
    scenarios : str or sequence of str, optional
        Some of S1 to S12 and S13a to S13d; by default all.
    estimate : {"2m", "2m+1"}
        Hong's scheme of point estimates.
    price_ageing : bool
        Add the transformers' ageing to what is minimised.
    draws : int
        Also replay each plan over this many random days, drawn from `seed`, and report the estimates' errors.
    reading : ReadOptions, optional
        What the series and the records do not say about themselves.
    track : bool
        Log the run to MLflow.

    Returns
    -------
    Result
        The summary has each scenario's expected figures and their standard deviations under ``scenarios``. The
        tables ``transformers``, ``bus_powers``, ``voltages`` and ``line_loadings`` have every step of every scenario.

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
    study, transformers = read_feeder(case, reading, notes)
    models = read_models(model, study.network, transformers, notes)
    note_hot_spot_limit(study.limits, models, notes)
    outcomes = run_scenarios(
        study, names, models, scheme=cast(Scheme, estimate), price_ageing=price_ageing, draws=draws, seed=seed
    )
    notes.warn(*report.warnings(outcomes), *_thermal_warnings(outcomes, models))

    figures = {name: outcome.figures() for name, outcome in outcomes.items()}
    result = Result(
        title=f"Feeder study for {case_label(case)}",
        headline=report.headline(figures),
        figures={
            **model_names(models[0]),
            "estimate": estimate,
            "base_case": report.base_case(study),
            "scenarios": figures,
        },
        notes=notes,
        series=feeder_tables.series(outcomes),
        tables=feeder_tables.tables(outcomes),
        facts=report.facts(study, models[0], estimate, price_ageing=price_ageing),
        overview=report.overview(figures),
        blocks=partial(report.blocks, study, outcomes, figures),
    )
    return finished(
        result, "feeder", case, track=track, estimate=estimate, price_ageing=price_ageing, draws=draws, seed=seed
    )


def _thermal_warnings(outcomes: Mapping[str, Outcome], models: Sequence[ThermalModel]) -> Iterator[str]:
    units: dict[str, dict[str, Loading]] = {}
    for name, outcome in outcomes.items():
        study, chosen = outcome.day.study, outcome.day.conditions(models)
        for plate, conditions, heat in zip(study.network.transformers, chosen, outcome.expected.heat, strict=True):
            loading = Loading(conditions, study.horizon.edges[1:], heat.load_pu, heat.usual)
            units.setdefault(plate.name, {})[name] = loading
    return network_warnings(units)


def _chosen(scenarios: str | Sequence[str] | None) -> list[str]:
    """Return the names asked for, which may be joined by commas, in the paper's order."""
    names = [name.capitalize() for name in split_names(scenarios)]
    if unknown := [name for name in names if name not in SCENARIOS]:
        raise InputError(f"Unknown scenario {unknown[0]!r}. Choose from: {', '.join(SCENARIOS)}.")
    return [name for name in SCENARIOS if name in names or not names]
