"""The thermal model that `--model` names."""

from pathlib import Path
from typing import Any

from synth.errors import InputError, Notes
from synth.thermal.catalogue import PHYSICAL_MODELS, physical_model, usual_spelling
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer

ModelSource = ThermalModel | str | Path


def load_model(source: str | Path) -> Any:
    """Load a saved model. It is plain data, so nothing in it is run.

    Parameters
    ----------
    source : str or Path
        A saved model's folder; an MLflow URI (``runs:/RUN/anfis``, ``models:/trafolife-best/3``); or a registered
        name, alone for its newest version or with ``/VERSION`` or ``@ALIAS``. A folder wins over a name.

    Returns
    -------
    estimator
        The fitted model. One from `train` can be given to any job as ``model=``.

    Examples
    --------
    >>> import estimators, trafolife, training
    >>> model = estimators.RBFRegressor().fit([[load / 10] for load in range(20)], range(20))
    >>> type(trafolife.load_model(training.save_model(model, "saved"))).__name__
    'RBFRegressor'
    """
    # Only here, so that a user's own training.py does not stop the physical models.
    from training.store import load_model

    return load_model(source)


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
