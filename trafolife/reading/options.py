"""What a user may tell the readers about a file. Importing this module is cheap."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from synth.errors import check_choice


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The Python form of `--col`, `--unit`, `--ambient`, `--tz`, `--dayfirst` and `--stamp`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    ambient: str | Path | float | None = None
    tz: str | None = None
    dayfirst: bool | None = None
    stamp: str | None = None

    def __post_init__(self) -> None:
        if self.stamp is not None:
            check_choice("--stamp", self.stamp, ("start", "end"))
