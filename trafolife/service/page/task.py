"""What the page may ask for, and the command that does the same. No value here can name a file."""

import os
import re
import shlex
import subprocess
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from trafolife.reading.options import ReadOptions

NAMEPLATE_FILE = "nameplate.toml"
MAX_NAME_BYTES = 200

Text = Annotated[str, Field(min_length=1, max_length=500)]
Sensor = Literal["top_oil", "hot_spot"]
Model = Annotated[
    Literal["clause7", "iec", "annex-g"], Field(description="The thermal model. annex-g needs a full test report.")
]
Substep = Annotated[Text | None, Field(description="Sum the ageing over steps this short, such as 1min.")]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Reading(Keys):
    """What an export does not say about itself."""

    columns: dict[Text, Text] = {}
    units: dict[Text, Text] = {}
    ambient_c: float | None = None
    """A constant air temperature, where there is no weather file."""
    tz: Text | None = None
    dayfirst: bool | None = None
    stamp: Text | None = None
    decimal: Text | None = None

    def options(self, weather: str | None) -> ReadOptions:
        return ReadOptions(ambient=weather or self.ambient_c, **self.model_dump(exclude={"ambient_c"}))

    def flags(self, weather: str | None) -> list[str]:
        pairs = [("--col", f"{role}={name}") for role, name in self.columns.items()]
        pairs += [("--unit", f"{role}={unit}") for role, unit in self.units.items()]
        words = [word for pair in pairs for word in pair]
        single = {"ambient": weather or self.ambient_c, "tz": self.tz, "stamp": self.stamp, "decimal": self.decimal}
        return words + _flags(single) + {None: [], True: ["--dayfirst"], False: ["--monthfirst"]}[self.dayfirst]


class Read(Keys):
    """Show how the files are read."""

    name: Literal["read"]


class Assess(Keys):
    """How hot has it run, and how much life has that used?"""

    name: Literal["assess"]
    model: Model = "clause7"
    use: Sensor | None = None
    """Build on this measured temperature instead of simulating it."""
    substep: Substep = None


class Limited(Keys):
    model: Model = "clause7"
    max_hot_spot_c: float | None = None
    """The nameplate's own limit, or else the standard's, if left empty."""
    max_top_oil_c: float | None = None
    max_load_pu: float | None = None
    max_ageing: float | None = None
    """The highest equivalent ageing over the whole span; 1 if left empty."""


class Rate(Limited):
    """How much more load can it carry, and for how long?"""

    name: Literal["rate"]
    substep: Substep = None


class Forecast(Limited):
    """How hot will it run next, and will it pass a limit?"""

    name: Literal["forecast"]
    horizon: Text | None = None
    """From 1h to 14d; 24h if left empty."""
    backtest: bool = False
    """Also score forecasts of the last quarter of the data. This takes longer."""


class Calibrate(Keys):
    """Which thermal parameters fit its measured temperatures?"""

    name: Literal["calibrate"]
    model: Literal["clause7", "iec"] = "clause7"
    """The thermal model to fit."""
    target: Sensor | None = None
    """Fit this temperature alone, instead of each that was measured."""


JOBS = (Assess, Rate, Forecast, Calibrate)


class Task(Keys):
    job: Annotated[Read | Assess | Rate | Forecast | Calibrate, Field(discriminator="name")]
    transformer: dict[str, Any]
    """The keys of a transformer's file."""
    reading: Reading = Reading()

    def arguments(self) -> dict[str, Any]:
        """Return the job's keyword arguments that differ from their defaults."""
        return self.job.model_dump(exclude={"name"}, exclude_defaults=True)

    def command(self, data: str, weather: str | None) -> str:
        words = ["trafolife", self.job.name, data, "-t", NAMEPLATE_FILE, *self.reading.flags(weather)]
        words += [*_flags(self.arguments()), "--out", self.job.name]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def upload_name(given: str | None, role: str, taken: str | None = None) -> str:
    """Return the name to store an upload under: the user's own where that is harmless, so that messages show it."""
    name = re.sub(r"[^\w .,()\[\]&#@'=+-]", "_", re.split(r"[/\\]", given or "")[-1])
    name = name.encode()[-MAX_NAME_BYTES:].decode(errors="ignore").lstrip(" .-").rstrip(" .")
    is_plain = re.search(r"\.[a-z]\w+$", name, re.IGNORECASE)  # "25" or "77F" would be read as a temperature
    is_device = re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *\.", name)
    if is_plain and not is_device and name.casefold() not in (NAMEPLATE_FILE, (taken or "").casefold()):
        return name
    return f"{role}-{name}".rstrip("-")


def _flags(arguments: dict[str, Any]) -> list[str]:
    words = []
    for key, value in arguments.items():
        flag = "--" + re.sub(r"_(c|pu)$", "", key).replace("_", "-")
        if value is not None:
            words += [flag] if value is True else [flag, str(value).removesuffix(".0" * isinstance(value, float))]
    return words
