"""A meter's registers, told by their headers: its two directions, and the tariff bands into which each is split."""

import re
from collections.abc import Sequence

from trafolife.reading.columns import units
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.channels import Channel
from trafolife.reading.formats.text import fold, words

OBIS = re.compile(r"(?<![\d.])([1-4])\.(8|29|5)\.(\d)(?!\d)")
REGISTER_NUMBER = re.compile(r"\b(?:(?:t|f|tariff?|tarief|rate|register|reg) )?[1-9]\b")


def is_backward(channel: Channel) -> bool:
    """Whether a column counts what flows back to the grid."""
    role = channel.meaning.role
    return role == "export" or (role == "load" and bool(say.BACKWARD.search(fold(channel.name))))


def is_forward(channel: Channel) -> bool:
    """Whether a column says that it counts only what is drawn from the grid."""
    is_worded = say.IMPORT.search(words(channel.name)) or say.FORWARD.search(fold(channel.name))
    return bool(is_worded) and not is_backward(channel) and "net" not in words(channel.name).split()


def without_band(channel: Channel) -> str | None:
    """Return the header of a register without its tariff band, such as day or night; None if it names no band."""
    if (code := OBIS.search(channel.name)) and code[3] != "0":
        return words(OBIS.sub(r"\1.\2", channel.name))
    text = words(channel.name)
    is_register = channel.meaning.kind in units.ENERGIES or is_forward(channel) or is_backward(channel)
    bare = " ".join(say.TARIFF_BAND.sub("", text).split())
    return bare if is_register and bare != text else None


def without_number(channel: Channel) -> str | None:
    """As `without_band`, for a number such as that in 'Import T1', which may also count transformers."""
    text = words(channel.name)
    is_register = channel.meaning.kind in units.ENERGIES and not say.PHASE.search(text)
    return " ".join(REGISTER_NUMBER.sub("", text).split()) if is_register and REGISTER_NUMBER.search(text) else None


def with_other_bands(found: Sequence[Channel], free: Sequence[Channel]) -> list[Channel]:
    """Add the bands that go with those found. A register called 'peak' is not a maximum."""
    families = {(channel.meaning.role, without_band(channel)) for channel in found if without_band(channel)}
    return [c for c in free if c in found or (families and (c.meaning.role, without_band(c)) in families)]


def only_family(channels: Sequence[Channel], keys: Sequence[str | None]) -> list[Channel]:
    """Return the channels that share a key, if just one key is shared."""
    shared = {key for key in keys if key is not None and keys.count(key) > 1}
    return [channel for channel, key in zip(channels, keys, strict=True) if key in shared] if len(shared) == 1 else []


def exports_of(loads: Sequence[Channel], free: Sequence[Channel]) -> list[Channel]:
    """Return the columns that count the other direction of the same meter as `loads`."""
    kind = loads[0].meaning.kind
    exports = [c for c in free if is_backward(c) and c.holds_numbers and c.meaning.kind in (None, *units.POWERS)]
    if not exports or any(map(is_backward, loads)):
        return []
    exports = [channel for channel in exports if channel.meaning.kind == kind] or exports
    own = set(map(_without_direction, loads))
    matched = [channel for channel in exports if _without_direction(channel) in own]
    if len(matched) == len(loads):
        return matched
    if any(c.meaning.role == "load" and c.meaning.kind == kind and not is_backward(c) for c in free):
        return matched  # the others may be those of another meter
    families = {without_band(channel) or without_number(channel) or channel.name for channel in exports}
    return exports if len(families) == 1 or len(exports) == len(loads) else matched


def _without_direction(channel: Channel) -> frozenset[str]:
    terms = words(OBIS.sub(r"\2.\3", channel.name)).split()
    directions = (say.IMPORT, say.EXPORT, say.CONSUMPTION, say.FORWARD, say.BACKWARD, say.ACTIVE)
    return frozenset(term for term in terms if not any(way.search(term) for way in directions))
