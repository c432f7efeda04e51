"""What the studies of a network report of each transformer."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from optimizers.feeder.network import Nameplate
from synth.arrays import Floats
from synth.transformer import Transformer


def transformer_figures(
    plate: Nameplate, unit: Transformer, load_pu: Floats, hot_spot_c: Floats, aged_h: float
) -> dict[str, float]:
    """Of equal transformers in parallel, `ageing_cost` counts all, and the other figures are those of each."""
    figures = {
        "rated_kva": unit.rated_kva,
        "count": plate.count,
        "max_load_pu": float(load_pu.max()),
        "max_hot_spot_c": float(hot_spot_c.max()),
        "aged_h": aged_h,
    }
    if unit.replacement_cost is not None:
        figures["ageing_cost"] = plate.count * aged_h * unit.cost_per_aged_h()
    return figures


def most_aged(units: Sequence[Transformer], aged_h: Sequence[float]) -> int:
    """Return the position of the transformer that uses the largest share of its normal life."""
    return int(np.argmax(np.divide(aged_h, [unit.normal_life_h for unit in units])))


def total_ageing_cost(transformers: Collection[Mapping[str, float]]) -> dict[str, float]:
    """Return the summary's `ageing_cost`, or nothing unless every transformer has a price."""
    is_priced = all("ageing_cost" in each for each in transformers)
    return {"ageing_cost": sum(each["ageing_cost"] for each in transformers)} if is_priced else {}
