from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from trafolife.options import CaseFile, Model, RunFlags, command

if TYPE_CHECKING:
    from trafolife.result import Result

dsm = Typer(no_args_is_help=True, help="Demand-side schemes side by side: direct control, tariffs and markets.")


@dsm.command()
@command
def homes(case: CaseFile, run: RunFlags, model: Model = "clause7") -> "Result":
    """Keep homes under a transformer's cap by delaying heating, dryers and EVs."""
    from trafolife.jobs.dsm.homes import dsm_homes

    return dsm_homes(case, model=model, seed=run.seed, track=run.track)


@dsm.command()
@command
def tariff(case: CaseFile, run: RunFlags, model: Model = "clause7") -> "Result":
    """Design a tariff that follows the hot spot, beside a flat and a time-of-use one."""
    from trafolife.jobs.dsm.tariff import dsm_tariff

    return dsm_tariff(case, model=model, seed=run.seed, track=run.track)


@dsm.command()
@command
def market(
    case: CaseFile,
    run: RunFlags,
    model: Model = "clause7",
    strategy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Run only these: flat, time_of_use, real_time, real_time_v2g, real_time_ageing. May be repeated.",
        ),
    ] = None,
) -> "Result":
    """Clear a real-time price for the homes on a feeder, beside a flat and a time-of-use one."""
    from trafolife.jobs.dsm.market import dsm_market

    return dsm_market(case, model=model, strategies=strategy, seed=run.seed, track=run.track)
