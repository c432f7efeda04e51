"""Our other packages have common names, so a user's own `training.py` can hide one. This says which file does."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("synth", "estimators", "optimizers", "training", "trafolife")


def hidden_package(name: str) -> str | None:
    """Return the cause and the remedy if importing `name` would not give our package. Nothing is imported."""
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        return None
    found = Path(spec.origin)
    if found.resolve().parent == Path(__file__).resolve().parents[1] / name:
        return None
    place = found.parent if found.name == "__init__.py" else found
    return f"{place} hides trafolife's package {name!r}. Rename it, or keep it in another folder than your script."


@contextmanager
def naming_hidden_packages() -> Iterator[None]:
    """Reword an import that fails because a user's file hides one of our packages."""
    try:
        yield
    except ImportError as error:
        name = (error.name or "").partition(".")[0]
        if name in PACKAGES and (hidden := hidden_package(name)):
            raise type(error)(hidden, name=error.name) from None
        raise
