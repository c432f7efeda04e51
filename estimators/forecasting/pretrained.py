"""A pretrained Chronos model as a member of a forecast."""

import logging
import warnings
from functools import lru_cache
from hashlib import sha256
from importlib.util import find_spec
from typing import Any

import numpy as np

from synth.arrays import Floats, Ints
from synth.errors import InputError

log = logging.getLogger(__name__)

DEFAULT_MODEL = "amazon/chronos-2"
CONTEXT_STEPS = 1024
SERIES_PER_BATCH = 16
REMEMBERED_FORECASTS = 1000

# Each day of a backtest asks again for the forecasts of the 90 days before it.
_forecasts: dict[tuple[str, int, bytes], Floats] = {}


def pretrained_forecast(source: str, values: Floats, origins: Ints, leads: int) -> Floats:
    """Return the medians `(origins, leads)`, each from the last values up to its origin."""
    contexts = [values[max(0, end - CONTEXT_STEPS) : end].round(6).astype(np.float32) for end in origins + 1]
    keys = [(source, leads, sha256(context.tobytes()).digest()) for context in contexts]
    new = [(key, context) for key, context in zip(keys, contexts, strict=True) if key not in _forecasts]
    for first in range(0, len(new), SERIES_PER_BATCH):
        batch = dict(new[first : first + SERIES_PER_BATCH])
        _forecasts.update(zip(batch, _medians(_pipeline(source), list(batch.values()), leads), strict=True))
    medians = np.array([_forecasts[key] for key in keys])
    for key in list(_forecasts)[:-REMEMBERED_FORECASTS]:
        del _forecasts[key]
    return medians


def check_installed() -> None:
    if find_spec("chronos") is None:
        raise InputError("The member chronos needs an extra. Install it with: pip install 'trafolife[chronos]'.")


def _medians(pipeline: Any, contexts: list[np.ndarray], leads: int) -> list[Floats]:
    import torch

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*prediction length")  # the held-out days judge it at any length
        quantiles, _ = pipeline.predict_quantiles(
            [torch.from_numpy(context) for context in contexts], prediction_length=leads, quantile_levels=[0.5]
        )
    return [one.reshape(-1).double().numpy() for one in quantiles]


@lru_cache(maxsize=1)
def _pipeline(source: str) -> Any:
    check_installed()
    log.info("Loading %s", source)
    from chronos import BaseChronosPipeline
    from transformers.utils.logging import disable_progress_bar

    disable_progress_bar()
    try:  # safetensors hold numbers alone, where the older format is a pickle
        return BaseChronosPipeline.from_pretrained(source, device_map="cpu", use_safetensors=True)
    except Exception as error:  # the hub, its client and the model's reader each have errors of their own
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
        raise InputError(
            f"The pretrained model {source!r} cannot be loaded: {cause}. Give the name of a Chronos model on the "
            "Hugging Face hub, or a folder with its config.json and model.safetensors."
        ) from None
