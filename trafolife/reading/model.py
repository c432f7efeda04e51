"""The thermal model that `--model` names."""

from pathlib import Path

from synth.errors import InputError, Notes
from synth.thermal.catalogue import PHYSICAL_MODELS, physical_model
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer
from training.store import load_model

ModelSource = ThermalModel | str | Path


def read_model(source: ModelSource, transformer: Transformer, notes: Notes) -> ThermalModel:
    """Return a physical model by name, or a trained one by MLflow URI, registered name or path, for `transformer`."""
    if isinstance(source, str) and (name := source.lower().replace("_", "-")) in PHYSICAL_MODELS:
        model = physical_model(name, transformer)
    else:
        model = _trained_model(source) if isinstance(source, str | Path) else source
        model = model.for_transformer(transformer)
    notes.assume(*model.assumptions)
    return model


def _trained_model(source: str | Path) -> ThermalModel:
    model = load_model(source)
    if not isinstance(model, ThermalModel):
        raise InputError(f"{source} is no thermal model. Give one from 'train', or {', '.join(PHYSICAL_MODELS)}.")
    return model
