"""The routes of a live site."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import APIRouter, Body, Path, Query
from pydantic import Discriminator, Tag

from trafolife.service.faults import refusal
from trafolife.service.live.messages import Decision, Price, Question, Reading, Receipt, Stay
from trafolife.service.live.profiles import Dialect, Profile, profiles
from trafolife.service.live.site import LiveSite
from trafolife.service.live.status import status
from trafolife.service.live.store import Checkpoint

# An empty tag leaves no trace in the name of a faulty field.
Readings = Annotated[
    Annotated[Reading, Tag("")] | Annotated[list[Reading], Tag(".")],
    Discriminator(lambda body: "." if isinstance(body, list) else ""),
]


def live_routes(site: LiveSite) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["live site"])

    def latest() -> Checkpoint:
        if site.latest is None:
            raise refusal(404, "path", "There is no decision yet.", "Ask for one with POST /v1/decisions.")
        return site.latest

    # Messages are stored in the event loop: handing one to a thread takes longer, while a decision holds Python's lock.
    @router.post("/readings")
    async def add_readings(readings: Annotated[Readings, Body()]) -> Receipt:
        """Store a reading, or a list of them. A value replaces one of the same quantity and time."""
        with _storing():
            if isinstance(readings, list):
                return site.inbox.add_readings(readings, is_list=True)
            return site.inbox.add_readings([readings], is_list=False)

    @router.put("/sessions/{session_id:path}")
    async def put_session(session_id: Annotated[str, Path(min_length=1, max_length=200)], stay: Stay) -> Receipt:
        """Store a car's stay, in place of the last one with this id."""
        with _storing():
            return site.inbox.put_session(session_id, stay)

    @router.put("/prices")
    def put_prices(prices: list[Price]) -> Receipt:
        """Store prices. They replace those of the case's series, and the tariff adds to them."""
        with _storing():
            return site.inbox.put_prices(prices)

    @router.post("/decisions", response_model=Decision)
    def decide(question: Question | None = None) -> dict[str, Any]:
        """Decide for the step that holds a time. Asking again within a step takes in what has come since."""
        with _storing():
            return site.decide(question.time if question else None)

    @router.get("/decisions/latest", response_model=Decision)
    def get_decision() -> dict[str, Any]:
        """The last decision again."""
        return latest().answer

    @router.get("/decisions/latest/ocpp")
    def get_profiles(dialect: Annotated[Dialect, Query()]) -> list[Profile]:
        """The last decision as a SetChargingProfile request for each car that is plugged in."""
        own = latest()
        return profiles(own.answer, own.inputs["sessions"], dialect)

    @router.get("/status")
    def get_status() -> dict[str, Any]:
        """What the status page shows. `stale`, `overdue` and `decision.fallback` are the flags to watch."""
        return status(site)

    return router


@contextmanager
def _storing() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        remedy = "Check the disk that holds the state, and send it again."
        raise refusal(503, "state", f"The message was not stored: {error}.", remedy) from None
