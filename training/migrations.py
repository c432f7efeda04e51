"""From each older format of a saved model to the next. These work on encoded trees, and never change once released."""

from typing import Any

import numpy as np

from training.encoding import decode, encode

ADDED_LOAD_INPUTS = 6


def to_version_2(tree: Any) -> Any:
    """A measured model applies all of its correction. A forecaster is a lone ridge with no weight on newer inputs."""
    match tree:
        case {"class": "measured", "state": dict(state)}:
            return tree | {"state": state | {"correction_share_": 1.0}}
        case {"class": "forecaster", "state": dict(state)}:
            return tree | {"state": state | {key: encode(value) for key, value in _forecaster_additions(state).items()}}
    return tree


def _forecaster_additions(state: dict[str, Any]) -> dict[str, Any]:
    alone = {"ridge": {"mae": float("nan"), "weight": 1.0}}
    added: dict[str, Any] = {
        "members": ("ridge",),
        "holidays": None,
        "pretrained": "amazon/chronos-2",
        "scores_": {"own_weather": alone, "given_weather": alone},
        "input_gains_pct_": {},
    }
    for key in ("weights_", "early_weights_") if state["column"].startswith("load") else ():
        weights = decode(state[key])
        added[key] = weights | {"series": np.pad(weights["series"], [(0, 0), (0, ADDED_LOAD_INPUTS)])}
    return added
