"""What can go wrong, and what the user should know when nothing did."""

from collections.abc import Collection
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path


class InputError(ValueError):
    """Input that cannot be used. The message says where, why, and what to do."""


class InfeasibleError(RuntimeError):
    """Valid input for which no plan exists. `asset` names the cause where one can be singled out."""

    def __init__(self, message: str, *, asset: str | None = None) -> None:
        super().__init__(message)
        self.asset = asset


@dataclass
class Notes:
    """Collects repairs and doubts (`warnings`) and the defaults that were used (`assumptions`), each once."""

    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    sources: set[Path] = field(default_factory=set)
    """The files that were read, so that no output replaces one."""

    def warn(self, *messages: str) -> None:
        self.warnings = list(dict.fromkeys([*self.warnings, *messages]))

    def assume(self, *messages: str) -> None:
        self.assumptions = list(dict.fromkeys([*self.assumptions, *messages]))


def suggestion(name: str, known: Collection[str]) -> str:
    """Return the remedy for an unknown name: the nearest known one, else all of them."""
    nearest = get_close_matches(name.lower(), known, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(known)}."


def check_choice(what: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"Unknown {what} {name!r}. {suggestion(name, known)}")
