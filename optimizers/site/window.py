"""A daily window of local clock time, as a case file writes it."""

import datetime
import re
from typing import Annotated, Any

from pydantic import BeforeValidator

WHOLE_DAY = ("00:00", "24:00")


def clock_hours(clock: str) -> float:
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::00)?", clock.strip())
    if match is None or (hours := int(match[1]) + int(match[2]) / 60) > 24:
        raise ValueError(f'{clock!r} is no clock time. Give one from "00:00" to "24:00"')
    return hours


def _two_clock_times(window: Any) -> tuple[str, str]:
    if not isinstance(window, list | tuple) or len(window) != 2:
        raise ValueError('needs a start and an end, such as ["22:00", "06:00"]')
    start, end = (f"{time:%H:%M}" if isinstance(time, datetime.time) else str(time) for time in window)
    if clock_hours(start) == clock_hours(end):
        raise ValueError(f'starts and ends at {start}. For the whole day, give ["00:00", "24:00"]')
    return start, end


Window = Annotated[tuple[str, str], BeforeValidator(_two_clock_times)]
"""A start and an end. The end is excluded, and may lie on the next day."""
