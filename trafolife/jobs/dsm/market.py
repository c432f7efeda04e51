"""A transactive market on a feeder, beside a flat and a time-of-use price."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from optimizers.dsm.market.market import Market
from optimizers.dsm.market.replay import Trading, run_strategies
from optimizers.dsm.market.trading import STRATEGIES
from optimizers.feeder.flow import NotConvergedError
from synth.errors import InputError, Notes, check_choice
from trafolife.cases.market import read_market
from trafolife.jobs.models import ModelSource
from trafolife.jobs.plans import finished, model_names, split_names
from trafolife.jobs.studies import Loading, network_warnings
from trafolife.reports import market as report
from trafolife.reports import market_tables
from trafolife.reports.strategies import label
from trafolife.result import Result
from trafolife.wording import case_label

WITHOUT_VEHICLES = ("flat", "time_of_use", "real_time")


def dsm_market(
    case: str | Path,
    *,
    model: ModelSource = "clause7",
    strategies: str | Sequence[str] | None = None,
    seed: int = 0,
    track: bool = True,
) -> Result:
    """Let every home on a feeder plan its appliances and vehicle under each kind of price.

    Parameters
    ----------
    case : path
        A case file like that of the example ``market``.
    model : str, path or ThermalModel
        What prices the ageing under ``real_time_ageing``. The figures come from a replay through its physics.
    strategies : str or sequence of str, optional
        Some of ``flat``, ``time_of_use``, ``real_time``, ``real_time_v2g`` and ``real_time_ageing``; by default all.
    seed : int
        Seeds whatever the case leaves to chance. All strategies meet the same homes.
    track : bool
        Log the run to MLflow.

    Returns
    -------
    Result
        The summary has each strategy's peak, cost, losses, voltage and ageing under ``strategies``. The tables
        ``bus_powers``, ``vehicle_powers``, ``stays``, ``appliance_runs`` and ``transformers`` hold the plans.

    References
    ----------
    Astero et al., "Transactive Demand Side Management Programs in Smart Grids with High Penetration of EVs".

    Examples
    --------
    >>> import trafolife
    >>> result = trafolife.dsm_market(trafolife.example("market"), strategies="flat", track=False)
    >>> result.summary["homes"], result.summary["strategies"]["flat"]["short_vehicles"]
    (1141, 0)
    """
    notes = Notes()
    market = read_market(Path(case), model, seed, notes)
    names, thermal = _chosen(strategies, market, notes), market.bench.model
    try:
        tradings = run_strategies(market, names, seed)
    except NotConvergedError as error:
        raise InputError(f"{error} To run only the other strategies, name them with --strategy.") from None
    bare = replace(market, homes=market.homes.without_vehicles())
    bare_names = [name for name in names if name in WITHOUT_VEHICLES and len(market.homes.stays.home)]
    bare_tradings = run_strategies(bare, bare_names, seed)
    notes.warn(*report.warnings(tradings), *_thermal_warnings(market, tradings))
    if "real_time_ageing" in names and len(market.benches) > 1:
        notes.assume(
            "All homes see one price, in which a transformer's ageing counts by the share of them that it feeds."
        )

    figures = {name: trading.figures() for name, trading in tradings.items()}
    bare_figures = {name: trading.figures() for name, trading in bare_tradings.items()}
    rows = {label(name): each for name, each in figures.items()}
    rows |= {f"{label(name)}, no vehicles": each for name, each in bare_figures.items()}
    result = Result(
        title=f"Market for {case_label(case)}",
        headline=report.headline(figures),
        figures={
            **model_names(thermal),
            "homes": len(market.homes.bus),
            "vehicles": len(set(market.homes.stays.home)),
            "strategies": figures,
            "without_vehicles": bare_figures,
        },
        notes=notes,
        series=market_tables.series(market, tradings),
        tables=market_tables.tables(tradings),
        facts=report.facts(market),
        overview=report.overview(rows),
        blocks=partial(report.blocks, market, tradings, rows),
    )
    return finished(result, "dsm market", case, track=track, seed=seed)


def _thermal_warnings(market: Market, tradings: Mapping[str, Trading]) -> Iterator[str]:
    units = {
        plate.name: {
            name: Loading.on(bench, x.flows.heating_kva[:, unit], x.runs[unit]) for name, x in tradings.items()
        }
        for unit, (plate, bench) in enumerate(zip(market.flow.network.transformers, market.benches, strict=True))
    }
    return network_warnings(units)


def _chosen(strategies: str | Sequence[str] | None, market: Market, notes: Notes) -> list[str]:
    """Return the names asked for, which may be joined by commas. By default, all that the case has the data for."""
    names = [name.lower().replace("-", "_") for name in split_names(strategies)]
    for name in names:
        check_choice("strategy", name, STRATEGIES)
    unpriced = [x.model.transformer for x in market.benches if x.model.transformer.replacement_cost is None]
    if unpriced and "real_time_ageing" in names:
        unpriced[0].cost_per_aged_h()  # refuses now, and not after the other strategies have run
    if unpriced and not names:
        notes.warn("real_time_ageing is left out, because a transformer has no replacement_cost.")
        names = [name for name in STRATEGIES if name != "real_time_ageing"]
    return [name for name in STRATEGIES if name in names or not names]
