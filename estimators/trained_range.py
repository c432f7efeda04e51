"""Where a surrogate has been shown the answer, and what to say when it is used elsewhere."""

from collections.abc import Iterator

import numpy as np

from synth.arrays import Floats
from synth.thermal.protocol import ThermalModel

TrainedRange = dict[str, tuple[float, float]]
"""The lowest and highest `load_pu`, `ambient_c`, `hot_spot_c` and `step_min` of the labelled rows."""

MARGIN = 0.02  # of the range: random levels come close to zero load, but never reach it
RESOLVED_STEP_MIN = 5.0  # steps this short show the winding's lag, so shorter ones hold nothing new
SAME_UNIT_K = 0.1
REMEDY = "Check the result against the physical model, or train on a wider range."


def range_warnings(
    trained: TrainedRange, load_pu: Floats, ambient_c: Floats, step_min: Floats, hot_spot_c: Floats
) -> Iterator[str]:
    """Yield a sentence for each range left. None quotes the run, so those of one history's blocks merge."""
    for key, values, what, unit in (
        ("load_pu", load_pu, "load", "pu"),
        ("ambient_c", ambient_c, "ambient", "°C"),
        ("hot_spot_c", hot_spot_c, "hot spot", "°C"),
    ):
        low, high = trained[key]
        margin = MARGIN * (high - low)
        # A cool hot spot under a known load and ambient uses no life, so it needs no warning.
        too_low = key != "hot_spot_c" and values.min() < low - margin
        if too_low or values.max() > high + margin:
            digits = 2 if unit == "pu" else 0
            span = f"{low:.{digits}f} to {high:.{digits}f} {unit}"
            yield f"The {what} leaves the model's trained range of {span}. {REMEDY}"

    shortest_min = trained["step_min"][0]
    if shortest_min > RESOLVED_STEP_MIN and step_min.min() < shortest_min * (1 - MARGIN):
        yield (
            f"The model was trained on steps of {shortest_min:g} min or more, so it has not seen how the winding "
            "heats within shorter ones. Train with shorter steps."
        )


def transformer_warnings(trained_for: ThermalModel, used_for: ThermalModel) -> Iterator[str]:
    """Yield a sentence if the two units heat differently. Their sizes do not matter, as load is per unit."""
    load_pu = np.repeat([0.3, 1.3, 0.7], 48)
    ambient_c = np.repeat([20.0, 30.0], 72)
    first_c, second_c = (model.simulate(load_pu, ambient_c, 10.0).hot_spot_c for model in (trained_for, used_for))
    difference_k = np.abs(first_c - second_c).max()
    if difference_k > SAME_UNIT_K:
        yield (
            f"The model was trained for another transformer, whose hot spot differs from this one's by up to "
            f"{difference_k:.1f} K on a day that peaks at {load_pu.max():g} pu. Train a model for this transformer."
        )
