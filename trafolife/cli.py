"""The `trafolife` command."""

import atexit
import gc
import pkgutil
from importlib import import_module
from typing import Annotated

import typer

from trafolife import commands

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"trafolife {version('trafolife')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """How hot a transformer runs, how fast it ages, and how to run a site so that energy and life cost least."""


for _module in pkgutil.iter_modules(commands.__path__):
    _command = getattr(import_module(f"trafolife.commands.{_module.name}"), _module.name)
    if isinstance(_command, typer.Typer):
        app.add_typer(_command, name=_module.name)
    else:
        app.command(_module.name)(_command)


def main() -> None:
    # The scientific stack makes a million lasting objects, and sweeping them costs a short command a fifth of its time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    app(prog_name="trafolife")
