"""What can go wrong, and what the user should know when nothing did."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path


class InputError(ValueError):
    """Input that cannot be used. The message says where, why, and what to do.

    Examples
    --------
    >>> import synth
    >>> try:
    ...     synth.generate_history(profile="residental")
    ... except synth.InputError as error:
    ...     print(error)
    Unknown load profile 'residental'. Did you mean 'residential'?
    """


class InfeasibleError(RuntimeError):
    """Valid input for which no plan exists.

    Parameters
    ----------
    message : str
        The rules that conflict, and what would make a plan possible.
    asset : str, optional
        The name of the asset that is the cause, where one can be singled out.

    Examples
    --------
    >>> import optimizers, pandas, synth
    >>> day = pandas.DataFrame({"time": pandas.date_range("2025-07-01", periods=2, freq="h"), "load_kw": 100})
    >>> horizon = optimizers.Horizon.from_frame(day.assign(price_per_mwh=80, ambient_c=20))
    >>> unit, grid = synth.Transformer(rated_kva=100, cooling="ONAN"), optimizers.Grid(import_limit_kw=50)
    >>> try:
    ...     optimizers.schedule(optimizers.Site(horizon, unit, grid=grid), ignore_ageing=True)
    ... except synth.InfeasibleError as error:
    ...     print(error)
    Even with no demand served, 'grid' is 50 kW past its import_limit_kw...
    """

    def __init__(self, message: str, *, asset: str | None = None) -> None:
        super().__init__(message)
        self.asset = asset


@dataclass
class Notes:
    """Collects `warnings` (repairs, and reasons for care) and `assumptions` (the defaults used), each once."""

    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    sources: set[Path] = field(default_factory=set)
    """The files that were read, so that no output replaces one."""

    def warn(self, *messages: str) -> None:
        self.warnings = list(dict.fromkeys([*self.warnings, *messages]))

    def assume(self, *messages: str) -> None:
        self.assumptions = list(dict.fromkeys([*self.assumptions, *messages]))

    def add(self, other: "Notes") -> None:
        self.warn(*other.warnings)
        self.assume(*other.assumptions)

    def gather(self, by_name: Mapping[str, "Notes"], wording: Callable[[list[str], str], str]) -> None:
        """Add the notes of several parts, each once. `wording` joins a note to the names of the parts that have it."""
        for kind, add in (("warnings", self.warn), ("assumptions", self.assume)):
            names: dict[str, list[str]] = {}
            for name, own in by_name.items():
                for text in getattr(own, kind):
                    names.setdefault(text, []).append(name)
            add(*(wording(sharing, text) for text, sharing in names.items()))


@contextmanager
def located(where: object) -> Iterator[None]:
    """Begin the message of an `InputError` with the file or the part that it is about."""
    try:
        yield
    except InputError as error:
        error.args = (f"{where}: {error}",)
        raise


def suggestion(name: str, known: Collection[str]) -> str:
    """Return the remedy for an unknown name: the nearest known one, else all of them."""
    nearest = get_close_matches(name.lower(), known, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(known)}."


def check_choice(what: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"Unknown {what} {name!r}. {suggestion(name, known)}")
