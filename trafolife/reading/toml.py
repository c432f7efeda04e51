"""TOML files, and the transformer's file."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from synth.errors import InputError, Notes
from synth.transformer import Transformer

TransformerSource = Transformer | Mapping[str, Any] | str | Path


def read_toml(path: str | Path, notes: Notes) -> dict[str, Any]:
    notes.sources.add(Path(path).resolve())
    try:
        return tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Write key = value, with text in quotes.") from None


def read_transformer(source: TransformerSource, notes: Notes, *, case: Path | None = None) -> Transformer:
    """Return the transformer of a file or a table of keys. `case` is the file that named it, if any."""
    if isinstance(source, Transformer):
        return source
    if isinstance(source, Mapping):
        return Transformer.from_mapping(source, f"{case}, [transformer]" if case else "transformer")
    path = case.parent / source if case else Path(source)
    return Transformer.from_mapping(read_toml(path, notes), str(path))
