"""Lengths of time as users type them."""

import re

from synth.errors import InputError

MINUTES_PER = {"s": 1 / 60, "sec": 1 / 60, "second": 1 / 60, "m": 1, "min": 1, "minute": 1}
MINUTES_PER |= {"h": 60, "hr": 60, "hour": 60, "d": 1440, "day": 1440, "w": 10080, "week": 10080}


def duration_min(text: str, what: str) -> float:
    """Return the minutes in a text such as 30s, 1min, 24h or 14d. A bare number is refused, as its unit is a guess."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([a-z]+?)s?", str(text).strip().lower())
    if not match or match[2] not in MINUTES_PER or float(match[1]) == 0:
        raise InputError(f"{what} {text!r} is not a length of time. Write a number and a unit: 1min, 24h or 7d.")
    return float(match[1]) * MINUTES_PER[match[2]]
