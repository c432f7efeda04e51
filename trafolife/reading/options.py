"""What a user may tell the readers about a file. Importing this module is cheap."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from synth.errors import check_choice

WEATHER_ROLES = ("irradiance", "wind")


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
    stamp : {"start", "end", "change"}, optional
        The end of its interval that a row's time marks, or that values are logged when they change and hold until the
        next row. ``"price=end"`` says it of the file of prices.
    decimal : {".", ","}, optional
        The decimal mark, where all of a file's numbers look like 1,234. ``"ambient=,"`` says it of the weather file.
    file_options : mapping
        By role, options for a second file alone, such as ``{"price": ReadOptions(stamp="end")}``.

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
    file_options: Mapping[str, "ReadOptions"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("columns", "units", "files", "file_options"):
            by_role = {role.strip().lower().replace("-", "_"): text for role, text in getattr(self, name).items()}
            object.__setattr__(self, name, by_role)
        if self.stamp is not None:
            self._share_out(
                "stamp", re.findall(r"(?:(\w+) *= *)?([^,=\s]+)", self.stamp.lower()), ("start", "end", "change")
            )
        if self.decimal is not None:
            text = self.decimal.lower()
            main = re.sub(r"(?:(?<=[.,]),)? *\w+=[.,]", "", text)
            self._share_out("decimal", [*re.findall(r"(\w+)=([.,])", text), *[("", main)] * bool(main)], (".", ","))

    def _share_out(self, name: str, by_role: list[tuple[str, str]], choices: tuple[str, ...]) -> None:
        """Keep the main file's value of an option, and move those of second files to `file_options`."""
        for _, value in by_role or [("", getattr(self, name))]:
            check_choice(f"--{name}", value, choices)
        values, others = dict(by_role), dict(self.file_options)
        object.__setattr__(self, name, values.pop("", None))
        for role, value in values.items():
            others[role] = replace(others.get(role, ReadOptions()), **{name: value})  # type: ignore[arg-type]
        object.__setattr__(self, "file_options", others)

    def zones(self) -> dict[str, str]:
        """Return the zones in `tz` by the role of their file; the main file's is under the empty name."""
        parts = (part.rpartition("=") for part in (self.tz or "").split(",") if part.strip())
        return {role.strip().lower(): zone.strip() for role, _, zone in parts}

    def for_file(self, role: str) -> "ReadOptions":
        """Return the options that hold for a second file, which supplies `role`. Weather brings sun and wind too."""
        roles = (role, *(WEATHER_ROLES if role.startswith("ambient") else ()))
        names = {f"{role}_time": "time", **{name: name for name in roles}}
        own = self.file_options.get(role, ReadOptions())
        return replace(
            own,
            columns={**own.columns, **{names[key]: header for key, header in self.columns.items() if key in names}},
            units={**own.units, **{key: unit for key, unit in self.units.items() if key in roles}},
            tz=self.zones().get(role, own.tz),
            dayfirst=self.dayfirst if own.dayfirst is None else own.dayfirst,
        )
