from contextlib import suppress
from typing import Annotated

from typer import Option, echo

from trafolife.terminal import clean_exit


def ui(
    port: Annotated[int, Option(min=0, max=65535, help="The port on 127.0.0.1; 0 takes any free one.")] = 5000,
) -> None:
    """The MLflow UI on the local store, for this machine only."""
    from training.ui import serve

    with clean_exit(), suppress(KeyboardInterrupt):
        serve(port, _announce)


def _announce(address: str, store: str, has_runs: bool) -> None:
    echo(f"Open {address} to see the runs in {store}. Ctrl+C stops the server.")
    if not has_runs:
        echo("There are no runs yet. Make some with 'trafolife demo', or start in the folder that has them.", err=True)
