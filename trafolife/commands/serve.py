import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, echo

from synth.errors import InputError, Notes
from trafolife.options import Model
from trafolife.reading.options import ReadOptions
from trafolife.terminal import clean_exit, showing_progress

if TYPE_CHECKING:
    from trafolife.service.live.site import LiveSite

ACCESS = "Access from other machines (needs a token in TRAFOLIFE_TOKEN)"


def serve(
    case: Annotated[Path | None, Argument(metavar="[CASE]", help="A site's case file (TOML), to run it live.")] = None,
    port: Annotated[int, Option(min=0, max=65535, help="The port; 0 takes any free one.")] = 8000,
    state: Annotated[
        Path | None, Option(metavar="DIR", help="Where a live site is stored.", show_default="trafolife-state/CASE")
    ] = None,
    model: Model = "clause7",
    tz: Annotated[str | None, Option(metavar="ZONE", help="The site's time zone, if its case names none.")] = None,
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
        if case is None and (tz or model != "clause7"):
            raise InputError("--tz and --model are for a live site. Give its case too; the page has its own choices.")
        with server.listen(host, port) as listener:
            site = None if case is None else _open_site(case, state, model, tz)
            echo(server.address_of(listener))
            echo("Open this address in a browser. Ctrl+C stops the server.", err=True)
            server.run(create_app(site, token=token, names=names), listener)


def _open_site(case: Path, state: Path | None, model: str, tz: str | None) -> "LiveSite":
    from trafolife.jobs.operate.setup import read_operation
    from trafolife.service.live.site import LiveSite
    from trafolife.wording import case_label

    notes, name = Notes(), case_label(case)
    with showing_progress():
        setup = read_operation(case, notes, model, ReadOptions(tz=tz))
        site = LiveSite(setup, state or Path("trafolife-state", name), name)
        site.warm_up()
    if setup.zone is None:
        notes.assume("The case names no time zone, so the site's clock is this machine's. --tz gives it a zone.")
    for kind, lines in (("Warning", notes.warnings), ("Assumption", notes.assumptions)):
        for line in lines:
            echo(f"{kind}: {line}", err=True)
    echo(f"The site is stored in {site.store.path}.", err=True)
    return site
