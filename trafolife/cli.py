"""The `trafolife` command."""

import atexit
import gc
import os
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from trafolife import __version__
from trafolife.terminal import tolerate_any_encoding

COMMANDS = {
    "Start here": ("demo", "example", "serve"),
    "Temperature and life": ("assess", "rate", "fleet", "calibrate", "monitor", "forecast"),
    "Plans": ("schedule", "operate", "cluster", "size", "dsm", "feeder"),
    "Learning": ("synth", "train", "evaluate", "ui"),
}
"""Each is the function, or the group, of that name in trafolife/commands/NAME.py."""


class _PlainSwitches:
    """Typer shows <bool> beside a switch, as if it took a value."""

    def get_params(self, ctx: Any) -> Any:
        params = super().get_params(ctx)  # type: ignore[misc]
        for param in params:
            if getattr(param, "is_flag", False):
                param.metavar = ""
        return params


class _Command(_PlainSwitches, TyperCommand): ...


class _Group(_PlainSwitches, TyperGroup): ...


app = typer.Typer(cls=_Group, no_args_is_help=True, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"trafolife {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """How hot a transformer runs, how fast it ages, and how to run a site so that energy and life cost least."""


for _panel, _names in COMMANDS.items():
    for _name in _names:
        _command = getattr(import_module(f"trafolife.commands.{_name}"), _name)
        if isinstance(_command, typer.Typer):
            for _member in _command.registered_commands:
                _member.cls = _Command
            app.add_typer(_command, name=_name, cls=_Group, rich_help_panel=_panel)
        else:
            app.command(_name, cls=_Command, rich_help_panel=_panel)(_command)


def main() -> None:
    # The scientific stack makes a million lasting objects, and sweeping them costs a short command a fifth of its time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Our matrices are small. On a busy machine, BLAS threads spin on them and make a run many times slower.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    tolerate_any_encoding()
    app(prog_name="trafolife")
