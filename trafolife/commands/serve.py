import os
from contextlib import suppress
from typing import Annotated

from typer import Option, echo

from trafolife.terminal import clean_exit

ACCESS = "Access from other machines (needs a token in TRAFOLIFE_TOKEN)"


def serve(
    port: Annotated[int, Option(min=0, max=65535, help="The port; 0 takes any free one.")] = 8000,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="The address to listen on.", rich_help_panel=ACCESS)
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A name under which clients reach the server.", rich_help_panel=ACCESS),
    ] = None,
) -> None:
    """A page in the browser for your exports and, given a case, an HTTP interface that runs the site."""
    from trafolife.service import server
    from trafolife.service.app import create_app

    token, names = os.environ.get("TRAFOLIFE_TOKEN") or None, [host, *(allow_host or [])]
    with clean_exit(), suppress(KeyboardInterrupt):
        server.check_exposure(names, token)
        with server.listen(host, port) as listener:
            echo(server.address_of(listener))
            echo("Open this address in a browser. Ctrl+C stops the server.", err=True)
            server.run(create_app(token=token, names=names), listener)
