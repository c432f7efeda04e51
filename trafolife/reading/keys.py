"""How a case file says what the reading options say on the command line."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from pydantic import model_validator

from synth.schema import Schema
from trafolife.reading.options import ReadOptions


class ReadKeys(Schema):
    columns: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    units: dict[str, str] = {}  # noqa: RUF012
    tz: str | None = None
    dayfirst: bool | None = None
    stamp: Literal["start", "end", "change"] | None = None
    decimal: Literal[".", ","] | None = None

    def options(self, flags: ReadOptions | None = None) -> ReadOptions:
        """Return these keys as options. What `flags` sets wins."""
        flags = flags or ReadOptions()
        return replace(
            flags,
            columns={**self.columns, **flags.columns},
            units={**self.units, **flags.units},
            tz=",".join(filter(None, [self.tz, flags.tz])) or None,
            dayfirst=self.dayfirst if flags.dayfirst is None else flags.dayfirst,
            stamp=flags.stamp or self.stamp,
            decimal=flags.decimal or self.decimal,
        )


class FileKeys(ReadKeys):
    """A file's name alone, or a table with `file` and what the reader cannot see in it."""

    file: str

    @model_validator(mode="before")
    @classmethod
    def _name_is_enough(cls, keys: Any) -> Any:
        return {"file": keys} if isinstance(keys, str) else keys

    def path(self, case: Path) -> Path:
        return beside(case, self.file)


def with_files(flags: ReadOptions, files: Mapping[str, FileKeys], case: Path) -> ReadOptions:
    """Add the second files that `case` names by role, each with its own keys. What `flags` sets wins."""
    files = {role.lower(): keys for role, keys in files.items() if role.lower() not in flags.files}
    paths = {role: keys.path(case) for role, keys in files.items()}
    own = {role: keys.options(flags.file_options.get(role)) for role, keys in files.items()}
    return replace(flags, files={**paths, **flags.files}, file_options={**flags.file_options, **own})


def beside(case: Path, name: str | Path) -> Path:
    """Return the file that `case` names. As on Windows, backslashes and another letter case will do."""
    path = case.parent / name
    with suppress(OSError):
        if not path.exists():
            path = case.parent / str(name).strip().replace("\\", "/")
            alike = [other for other in path.parent.iterdir() if other.name.casefold() == path.name.casefold()]
            return alike[0] if len(alike) == 1 else path
    return path
