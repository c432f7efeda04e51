from typing import TYPE_CHECKING, Annotated

from typer import Option

from trafolife.commands.assess import Substep
from trafolife.options import DataFile, Model, ReadFlags, TransformerFile, command

if TYPE_CHECKING:
    from trafolife.result import Result


def _limit(text: str, default: str) -> object:
    return Option(help=text, show_default=default, rich_help_panel="Limits")


MaxHotSpot = Annotated[float | None, _limit("Highest hot spot, °C.", "120")]
MaxTopOil = Annotated[float | None, _limit("Highest top oil, °C.", "105")]
MaxLoad = Annotated[float | None, _limit("Highest load, per unit of the rating.", "1.5")]
MaxAgeing = Annotated[float | None, _limit("Highest equivalent ageing over the data.", "1")]


@command
def rate(
    data: DataFile,
    transformer: TransformerFile,
    reading: ReadFlags,
    model: Model = "clause7",
    max_hot_spot: MaxHotSpot = None,
    max_top_oil: MaxTopOil = None,
    max_load: MaxLoad = None,
    max_ageing: MaxAgeing = None,
    substep: Substep = None,
) -> "Result":
    """How far the load may grow, and for how long, within limits."""
    from trafolife.jobs.rate import rate

    return rate(
        data,
        transformer,
        model=model,
        max_hot_spot_c=max_hot_spot,
        max_top_oil_c=max_top_oil,
        max_load_pu=max_load,
        max_ageing=max_ageing,
        substep=substep,
        reading=reading.options(),
    )
