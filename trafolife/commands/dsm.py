from typing import TYPE_CHECKING

from typer import Typer

from trafolife.options import CaseFile, Model, RunFlags, command

if TYPE_CHECKING:
    from trafolife.result import Result

dsm = Typer(no_args_is_help=True, help="Demand-side schemes side by side: direct control, tariffs and markets.")


@dsm.command()
@command
def homes(case: CaseFile, run: RunFlags, model: Model = "clause7") -> "Result":
    """Keep homes under a transformer's cap by delaying heating, dryers and EVs."""
    from trafolife.jobs.homes import dsm_homes

    return dsm_homes(case, model=model, seed=run.seed, track=run.track)


@dsm.command()
@command
def tariff(case: CaseFile, run: RunFlags, model: Model = "clause7") -> "Result":
    """Design a tariff that follows the hot spot, beside a flat and a time-of-use one."""
    from trafolife.jobs.tariff import dsm_tariff

    return dsm_tariff(case, model=model, seed=run.seed, track=run.track)
