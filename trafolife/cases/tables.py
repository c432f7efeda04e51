"""What the tables of several kinds of case share."""

from pydantic import NonNegativeFloat

from synth.errors import Notes
from synth.schema import Schema


class Edge(Schema):
    """The load before the first row, or after the last."""

    load_pu: NonNegativeFloat | None = None


def note_defaults(notes: Notes, name: str, table: Schema, *skipped: str) -> None:
    """List, in one line, the keys of `table` that were left to their defaults."""
    left_out = {*table.model_fields_set, *skipped, *getattr(table, "unused_keys", ())}
    keys = [f"{key} = {text}" for key, value in table if key not in left_out and (text := _written(value))]
    if keys:
        notes.assume(f"[{name}] {', '.join(keys)}.")


def _written(value: object) -> str:
    match value:
        case bool() | None:
            return ""
        case int() | float():
            return f"{value:g}"
        case str():
            return value
        case (int() | float() as low, int() | float() as high):
            return f"{low:g}" if low == high else f"[{low:g}, {high:g}]"
    return ""
