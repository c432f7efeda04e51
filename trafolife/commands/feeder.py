from typing import TYPE_CHECKING, Annotated

from typer import Option

from trafolife.options import CaseFile, Model, ReadFlags, RunFlags, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def feeder(
    case: CaseFile,
    reading: ReadFlags,
    run: RunFlags,
    model: Model = "clause7",
    scenario: Annotated[
        list[str] | None, Option(metavar="NAME", help="Run only these: S1 to S12, S13a to S13d. May be repeated.")
    ] = None,
    estimate: Annotated[str, Option(metavar="2m|2m+1", help="Hong's scheme of point estimates.")] = "2m",
    price_ageing: Annotated[
        bool, Option("--price-ageing", help="Add the transformers' ageing to what is minimised.")
    ] = False,
    draws: Annotated[int, Option(metavar="N", help="Check the estimates against N Monte Carlo days.")] = 0,
) -> "Result":
    """Day-ahead operation of a feeder under uncertain wind, sun, load, price and vehicles."""
    from trafolife.jobs.feeder import feeder

    return feeder(
        case,
        model=model,
        scenarios=scenario,
        estimate=estimate,
        price_ageing=price_ageing,
        draws=draws,
        seed=run.seed,
        reading=reading.options(),
        track=run.track,
    )
