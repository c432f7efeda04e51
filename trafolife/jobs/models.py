"""The thermal model that `--model` names."""

from pathlib import Path

from synth.errors import InputError, Notes
from synth.thermal.catalogue import PHYSICAL_MODELS, physical_model, usual_spelling
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer
from training.store import load_model

ModelSource = ThermalModel | str | Path


def read_model(source: ModelSource, transformer: Transformer, notes: Notes) -> ThermalModel:
    """Return a physical model by name, or a trained one by MLflow URI, registered name or path, for `transformer`."""
    found = resolve_model(source)
    model = physical_model(found, transformer) if isinstance(found, str) else found.for_transformer(transformer)
    notes.assume(*model.assumptions)
    return model


def resolve_model(source: ModelSource) -> str | ThermalModel:
    """Return a physical model's name in its usual spelling, or else the model itself."""
    if isinstance(source, str) and (name := usual_spelling(source)) in PHYSICAL_MODELS:
        return name
    model = load_model(source) if isinstance(source, str | Path) else source
    if isinstance(source, str | Path) and not isinstance(model, ThermalModel):
        raise InputError(f"{source} is no thermal model. Give one from 'train', or {', '.join(PHYSICAL_MODELS)}.")
    return model
