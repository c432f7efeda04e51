from pathlib import Path
from typing import Annotated

import typer

from trafolife import examples
from trafolife.terminal import clean_exit

RUN_PREFIX = "# Run: "


def example(
    name: Annotated[str | None, typer.Argument(help="The example to copy; none lists them.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Where to; by default ./NAME.")] = None,
) -> None:
    """List the bundled examples, or copy one to edit."""
    if name is None:
        for known, description in examples.descriptions().items():
            typer.echo(f"{known:<14}{description}")
        return
    with clean_exit():
        case = examples.example(name, folder or name)
    typer.echo(f"Copied to {case.parent}; its main file is {case.name}. In that folder, try:")
    for line in case.read_text(encoding="utf-8").splitlines():
        if line.startswith(RUN_PREFIX):
            typer.echo(f"  {line.removeprefix(RUN_PREFIX)}")
