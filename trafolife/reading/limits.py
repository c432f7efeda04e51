"""Sizes past which a file is refused before it can exhaust the memory."""

from synth.errors import InputError

LIMITS = {
    "rows": 50_000_000,
    "columns": 20_000,
    "bytes": 4_000_000_000,
    "bytes when unpacked": 1_000_000_000,
    "cells in a sheet": 50_000_000,
    "bytes of keys": 10_000_000,
}


def check_size(name: str, what: str, size: int) -> None:
    if size > LIMITS[what]:
        raise InputError(
            f"{name} has {size:,} {what}, and the limit is {LIMITS[what]:,}. Keep only what is needed, or split it."
        )
