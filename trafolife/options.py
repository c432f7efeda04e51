"""Options that several commands share, and the decorator that turns a function into a command."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from synth.errors import InputError
from trafolife.reading.options import ReadOptions
from trafolife.running import run_job

if TYPE_CHECKING:
    from trafolife.result import Result

READING, OUTPUT = "Reading files", "Output"

DataFile = Annotated[Path, Argument(metavar="DATA", help="Measurements: time, load and ambient temperature.")]
CaseFile = Annotated[Path, Argument(metavar="CASE", help="A case file (TOML). 'trafolife example' copies one.")]
TransformerFile = Annotated[Path, Option("--transformer", "-t", help="The transformer's file (TOML).")]
Model = Annotated[
    str,
    Option(
        "--model", metavar="NAME", help="Thermal model: clause7, annex-g, iec, or a trained model's MLflow URI or path."
    ),
]
Substep = Annotated[str | None, Option(metavar="LENGTH", help="Sum the ageing over steps this short, such as 1min.")]


def _limit(text: str, default: str) -> object:
    return Option(help=text, show_default=default, rich_help_panel="Limits")


MaxHotSpot = Annotated[float | None, _limit("Highest hot spot, °C.", "120, or by a dry type's class")]
MaxTopOil = Annotated[float | None, _limit("Highest top oil, °C.", "105")]
MaxLoad = Annotated[float | None, _limit("Highest load, per unit of the rating.", "1.5")]
MaxAgeing = Annotated[float | None, _limit("Highest equivalent ageing over the whole span.", "1")]


@dataclass
class ReadFlags:
    col: Annotated[
        list[str] | None,
        Option(
            metavar="ROLE=NAME",
            help="Name the column of a role: time, load, export, reactive, ambient, irradiance, wind, top_oil, "
            "hot_spot, fan_stage, price. The manual lists more.",
            rich_help_panel=READING,
        ),
    ] = None
    unit: Annotated[
        list[str] | None,
        Option(metavar="ROLE=UNIT", help="Give a role's unit, such as load=mw or ambient=f.", rich_help_panel=READING),
    ] = None
    ambient: Annotated[
        str | None,
        Option(metavar="FILE|NUMBER", help="Air temperature: a weather file, or a constant.", rich_help_panel=READING),
    ] = None
    tz: Annotated[
        str | None,
        Option(metavar="ZONE", help="Time zone of the stamps, such as Europe/Paris.", rich_help_panel=READING),
    ] = None
    dayfirst: Annotated[
        bool | None,
        Option("--dayfirst/--monthfirst", help="How to read a date such as 01/02/2024.", rich_help_panel=READING),
    ] = None
    stamp: Annotated[
        str | None,
        Option(
            metavar="start|end",
            help="Which end of its interval a row's time marks. For a second file, name its role: price=end.",
            rich_help_panel=READING,
        ),
    ] = None
    decimal: Annotated[
        str | None,
        Option(
            metavar=".|,",
            help="The decimal mark, where all numbers look like 1,234. For a second file, name its role: ambient=,",
            rich_help_panel=READING,
        ),
    ] = None

    def options(self) -> ReadOptions:
        return ReadOptions(
            columns=key_value_pairs("--col", self.col),
            units=key_value_pairs("--unit", self.unit),
            ambient=self.ambient,
            tz=self.tz,
            dayfirst=self.dayfirst,
            stamp=self.stamp,
            decimal=self.decimal,
        )


@dataclass
class RunFlags:
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write summary.json, series.csv and report.html here.", rich_help_panel=OUTPUT),
    ] = None
    json: Annotated[
        bool, Option("--json", help="Print the summary as JSON, and nothing else.", rich_help_panel=OUTPUT)
    ] = False
    seed: Annotated[
        int,
        Option(metavar="N", min=0, max=2**32 - 1, help="Seed of every random choice, if any.", rich_help_panel=OUTPUT),
    ] = 0
    track: Annotated[
        bool,
        Option(help="Log training, forecasting and optimising runs to MLflow.", rich_help_panel=OUTPUT),
    ] = True


def key_value_pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not (equals and key.strip() and value.strip()):
            raise InputError(f"{flag} {text!r} is not understood. Write a name, '=' and a value.")
        pairs[key.strip()] = value.strip()
    return pairs


def command(function: Callable[..., "Result"]) -> Callable[..., None]:
    """Make a command of a function that returns a `Result`: add progress, printing, writing and exit statuses.

    Typer has no groups of options, so a parameter annotated `ReadFlags` or `RunFlags` is spread into its fields here.
    Every command takes the `RunFlags`, whether or not the function asks for them.
    """
    own = inspect.signature(function).parameters
    groups = {name: p.annotation for name, p in own.items() if p.annotation in (ReadFlags, RunFlags)}
    spread = dict.fromkeys([*groups.values(), RunFlags])

    @wraps(function)
    def run(**arguments: Any) -> None:
        flags = {kind: kind(**{f.name: arguments.pop(f.name) for f in fields(kind)}) for kind in spread}
        job = partial(function, **arguments, **{name: flags[kind] for name, kind in groups.items()})
        run_job(job, out=flags[RunFlags].out, as_json=flags[RunFlags].json)

    parameters = [p for name, p in own.items() if name not in groups]
    parameters += [p for kind in spread for p in inspect.signature(kind).parameters.values()]
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run
