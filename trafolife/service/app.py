"""The routes of both pages and of the live site, behind the guard."""

import mimetypes
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager, closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from trafolife import __version__
from trafolife.service.faults import SEE_SCHEMA, Faults, Refusal, invalid, refusal
from trafolife.service.guard import Guard
from trafolife.service.page.routes import page_routes
from trafolife.service.page.runs import Runs

if TYPE_CHECKING:
    from trafolife.service.live.site import LiveSite

STATIC = Path(__file__).parent / "static"


def create_app(site: "LiveSite | None" = None, *, token: str | None = None, names: Collection[str] = ()) -> FastAPI:
    """Return the app. With a `token`, every request must carry it; `names` are further names of this host."""
    runs = Runs()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with closing(runs), closing(site) if site else nullcontext():
            yield

    app = FastAPI(
        title="trafolife",
        version=__version__,
        description="Times are ISO 8601. One without an offset is on the site's clock.",
        docs_url=None,  # FastAPI's viewers load their scripts from the internet
        redoc_url=None,
        lifespan=lifespan,
        responses={"4XX": {"model": Faults, "description": "Refused, with the field, the cause and the remedy"}},
        exception_handlers={HTTPException: _refuse, RequestValidationError: _refuse},
    )
    app.add_middleware(Guard, token=token, names=names)

    @app.get("/health")
    async def health() -> dict[str, str | bool]:
        """Answer once the server is ready, and say whether it runs a site."""
        return {"status": "ok", "version": __version__, "site": site is not None}

    @app.get("/analyse", include_in_schema=False)
    def analyse() -> FileResponse:
        return FileResponse(STATIC / "analyse.html")

    @app.get("/", include_in_schema=False)
    @app.get("/status", include_in_schema=False)
    def home() -> FileResponse:
        return analyse() if site is None else FileResponse(STATIC / "status.html")

    @app.get("/plotly.js", include_in_schema=False)
    def plotly() -> FileResponse:
        from trafolife.reports.page import plotly_path

        return FileResponse(plotly_path(), media_type="text/javascript", headers={"Cache-Control": "max-age=86400"})

    if site is not None:  # first, as routes are tried in order
        from trafolife.service.live.routes import live_routes

        app.include_router(live_routes(site))
    app.include_router(page_routes(runs))
    mimetypes.add_type("text/javascript", ".js")  # Windows may call it plain text, which browsers do not run
    app.mount("/static", StaticFiles(directory=STATIC))
    return app


async def _refuse(request: Request, error: Any) -> Response:
    if isinstance(error, RequestValidationError):
        error = invalid(error.errors())
    elif not isinstance(error, Refusal):
        field = {404: "path", 405: "method"}.get(error.status_code, "body")
        error = refusal(error.status_code, field, f"{error.detail.rstrip('.')}.", SEE_SCHEMA, error.headers)
    return error.response()
