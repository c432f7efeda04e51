"""Saving and loading trained models. A saved model is data: loading one never unpickles or runs anything in it."""

import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from synth.errors import InputError
from synth.scratch import scratch_folder
from synth.thermal.catalogue import PHYSICAL_MODELS
from synth.thermal.protocol import ThermalModel
from training.download import download_model
from training.encoding import decode, encode
from training.migrations import to_version_2

FORMAT = "trafolife-model"
FORMAT_VERSION = 2
MODEL_FILE = "model.json"
MAX_FILE_BYTES = 500_000_000

MIGRATIONS: dict[int, Callable[[Any], Any]] = {1: to_version_2}
"""For each older version, the function that turns its encoded model into that of the next version."""

# With this MLflow's own tools take the folder for a model. We never read it, so it cannot choose our loader.
MLMODEL = {"flavors": {"python_function": {"loader_module": "training.pyfunc"}}}

REMEDY = (
    "Give a model_uri from 'train', a registered name such as trafolife-best, or a folder such as OUT/models/anfis. "
    f"The physical models are: {', '.join(PHYSICAL_MODELS)}."
)


def save_model(model: Any, path: str | Path) -> Path:
    """Save a fitted model as plain JSON.

    Parameters
    ----------
    model : estimator
        A fitted model from `estimators`.
    path : str or Path
        A folder, which is made if need be. Any model in it is replaced.

    Returns
    -------
    Path
        That folder.

    Examples
    --------
    >>> import estimators, training
    >>> model = estimators.RBFRegressor().fit([[load / 10] for load in range(20)], range(20))
    >>> sorted(file.name for file in training.save_model(model, "saved").iterdir())
    ['MLmodel', 'model.json']
    """
    from sklearn.utils.validation import check_is_fitted

    document = {"format": FORMAT, "format_version": FORMAT_VERSION, "model": encode(model)}
    check_is_fitted(model)
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_folder(folder) as scratch:
            for name, content in {"MLmodel": MLMODEL, MODEL_FILE: document}.items():
                draft = scratch / name
                draft.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")  # JSON is YAML too
                draft.replace(folder / name)
    except OSError as error:
        raise InputError(f"Cannot save a model in {folder}: {error.strerror}. Choose another folder.") from None
    return folder


def load_model(source: str | Path) -> Any:
    """Return a saved model.

    Parameters
    ----------
    source : str or Path
        A saved model's folder; an MLflow URI (``runs:/RUN/anfis``, ``models:/trafolife-best/3``); or a registered
        name, alone for its newest version or with ``/VERSION`` or ``@ALIAS``. A folder wins over a name.

    Returns
    -------
    estimator
        The fitted model, of the class that was saved.

    Examples
    --------
    >>> import estimators, training
    >>> model = estimators.RBFRegressor().fit([[load / 10] for load in range(20)], range(20))
    >>> loaded = training.load_model(training.save_model(model, "saved"))
    >>> bool(loaded.predict([[1.0]]) == model.predict([[1.0]]))
    True
    """
    text = os.fspath(source)
    if text.startswith("file:"):
        from urllib.parse import urlsplit
        from urllib.request import url2pathname

        return _read(Path(url2pathname(urlsplit(text).path)), text)
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (never raises)
    if text and os.path.lexists(path):
        return _read(path, text)
    is_name = isinstance(source, str) and re.fullmatch(r"\w[\w\-. ]*(/(\d+|latest)|@[\w-]+)?", text)
    if not (is_name or text.startswith(("runs:/", "models:/"))):
        raise InputError(f"There is no model at {text!r}. {REMEDY}")

    with TemporaryDirectory() as folder:
        try:
            downloaded = download_model(f"models:/{text}" if is_name else text, Path(folder))
        except LookupError as error:
            raise InputError(f"Cannot find the model {text!r}: {error}. {REMEDY}") from None
        return _read(downloaded, text)


def _read(path: Path, source: str) -> Any:
    try:
        file = path / MODEL_FILE if path.is_dir() else path
        if not file.is_file():
            inside = sorted(
                str(found.parent) for sub in ("*", "models/*") for found in path.glob(f"{sub}/{MODEL_FILE}")
            )
            remedy = f"Give one of: {', '.join(inside)}." if inside else REMEDY
            raise InputError(f"{source} is no trafolife model: it has no {MODEL_FILE}. {remedy}")
        if file.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{source} is over {MAX_FILE_BYTES // 10**6} MB, the limit for a model. {REMEDY}")
        document = json.loads(file.read_bytes())
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{source} is no trafolife model, or is damaged. {REMEDY}")
    return _build(document, source)


def _build(document: dict[str, Any], source: str) -> Any:
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {version}, and this release reads up to {FORMAT_VERSION}. Upgrade trafolife."
        )
    try:
        tree = document["model"]
        for older in range(document["format_version"], FORMAT_VERSION):
            tree = MIGRATIONS[older](tree)
        model = decode(tree)
        if not hasattr(type(model), "fit"):
            raise ValueError("it holds no model")
        if hasattr(type(model), "simulate"):
            _try_out(model)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{source} cannot be loaded: {str(error).rstrip('.')}. "
            "Upgrade trafolife if a later release made it; otherwise train the model again."
        ) from None
    return model


def _try_out(model: ThermalModel) -> None:
    """Make a damaged model fail now, where the error can name its file."""
    model.simulate([1.0, 1.0], 20.0, 60.0)
