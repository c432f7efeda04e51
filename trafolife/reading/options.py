"""What a user may tell the readers about a file. Importing this module is cheap."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from synth.errors import check_choice


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The Python form of `--col`, `--unit`, `--ambient`, `--tz`, `--dayfirst`, `--stamp` and `--decimal`.

    Parameters
    ----------
    columns, units : mapping
        A header or a unit by role, such as ``{"load": "P_total"}`` and ``{"load": "mw"}``.
    ambient : path or number, optional
        A weather file, or a constant air temperature [°C].
    files : mapping
        For a site's series, the roles that come from files of their own, such as ``{"price": "prices.csv"}``.
    tz : str, optional
        The zone of stamps that carry none. ``"Europe/Paris,ambient=UTC"`` gives the weather file another.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February, where the file does not show it.
    stamp : {"start", "end"}, optional
        The end of its interval that a row's time marks.
    decimal : {".", ","}, optional
        The decimal mark, where all of a file's numbers look like 1,234.

    Examples
    --------
    >>> import pandas as pd
    >>> import synth
    >>> import trafolife
    >>> table = pd.DataFrame({"when": pd.date_range("2025-07-01", periods=24, freq="h"), "P": 0.5})
    >>> options = trafolife.ReadOptions(columns={"load": "P"}, units={"load": "mw"}, ambient=20)
    >>> unit = synth.Transformer(rated_kva=1000, cooling="ONAN")
    >>> trafolife.assess(table, unit, reading=options).summary["max_load_pu"]
    0.5
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    ambient: str | Path | float | None = None
    files: Mapping[str, str | Path] = field(default_factory=dict)
    tz: str | None = None
    dayfirst: bool | None = None
    stamp: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.stamp is not None:
            object.__setattr__(self, "stamp", self.stamp.strip().lower())
            check_choice("--stamp", str(self.stamp), ("start", "end"))
        if self.decimal is not None:
            check_choice("--decimal", self.decimal, (".", ","))
        for name in ("columns", "units", "files"):
            by_role = {role.strip().lower().replace("-", "_"): text for role, text in getattr(self, name).items()}
            object.__setattr__(self, name, by_role)

    def zones(self) -> dict[str, str]:
        """Return the zones in `tz` by the role of their file; the main file's is under the empty name."""
        parts = (part.rpartition("=") for part in (self.tz or "").split(",") if part.strip())
        return {role.strip().lower(): zone.strip() for role, _, zone in parts}

    def for_file(self, role: str) -> Self:
        """Return the options that hold for a second file, which supplies `role` alone."""
        names = {role: role, f"{role}_time": "time"}
        return replace(
            self,
            columns={names[key]: header for key, header in self.columns.items() if key in names},
            units={key: unit for key, unit in self.units.items() if key == role},
            ambient=None,
            files={},
            tz=self.zones().get(role),
            stamp=None,
            decimal=None,
        )
