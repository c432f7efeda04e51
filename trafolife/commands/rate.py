from typing import TYPE_CHECKING

from trafolife.options import (
    DataFile,
    MaxAgeing,
    MaxHotSpot,
    MaxLoad,
    MaxTopOil,
    Model,
    ReadFlags,
    Substep,
    TransformerFile,
    command,
)

if TYPE_CHECKING:
    from trafolife.result import Result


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
