"""A column's numbers with one value a time, and without those that the file itself marks as bad."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from synth.arrays import Floats
from synth.errors import InputError, Notes
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.channels import Channel
from trafolife.reading.formats.numbers import Numbers, is_number
from trafolife.reading.formats.table import Ints, distinct, spread
from trafolife.reading.formats.text import listed, words
from trafolife.reading.times.timeline import Timeline
from trafolife.reading.values.cleaning import sentinels
from trafolife.wording import counted, moment

MAX_CLASHING_SHARE = 0.3


def screened(channel: Channel, numbers: Numbers, rows: Ints, title: str, notes: Notes) -> Floats:
    values = numbers.values[rows]
    faults = {
        at: numbers.unreadable[rows[at]]
        for at in np.flatnonzero(np.isnan(values)).tolist()
        if rows[at] in numbers.unreadable
    }
    faults |= {at: f"{values[at]:.10g}" for at in np.flatnonzero(sentinels(values)).tolist()}
    faults |= _flagged(channel, rows)
    if faults:
        values[list(faults)] = np.nan
        notes.warn(
            f"{title} has {counted(len(faults), 'bad value')} "
            f"({listed(text for text, _ in Counter(faults.values()).most_common(4))}), first on "
            f"{channel.table.line(int(rows[list(faults)].min()))}. Such values count as missing."
        )
    return values


def merged(values: Floats, timeline: Timeline, name: str, title: str, notes: Notes) -> Floats:
    firsts = timeline.firsts
    if firsts is None:
        return values
    is_known = np.isfinite(values)
    counts = np.add.reduceat(is_known.astype(int), firsts)
    highest = np.fmax.reduceat(values, firsts)
    clashes = highest > np.fmin.reduceat(values, firsts)
    if clashes.mean() > MAX_CLASHING_SHARE and (clashes.sum() > 2 or len(firsts) < 2):
        raise InputError(
            f"{title} has several different values at {clashes.sum():,} of its {len(firsts):,} times, first at "
            f"{moment(timeline.time[clashes.argmax()])}. If another column holds the time of day, name both with "
            "--col time=DATE+HOUR. If the file holds several series, keep one."
        )
    if (counts > 1).any():
        notes.warn(
            f"{name} has {counted(len(values) - len(firsts), 'repeated time')}, first "
            f"{moment(timeline.time[(counts > 1).argmax()])}. The values of one time are averaged."
        )
    return np.where(clashes, np.add.reduceat(np.where(is_known, values, 0), firsts) / np.maximum(counts, 1), highest)


def _flagged(channel: Channel, rows: Ints) -> dict[int, str]:
    """Return the flags, by place in `rows`, with which a quality column to the right disowns a value."""
    columns = channel.table.columns
    flagged: dict[int, str] = {}
    for flags in columns[channel.place + 1 :]:
        header = words(flags.name)
        if say.QUALITY.search(header) and not say.FAN.search(header):
            texts, codes = distinct(flags.text)
            bad = np.flatnonzero(spread([_is_bad(text, header, texts) for text in texts], codes[rows], False))
            flagged |= {at: f"flagged {texts[codes[rows[at]]]}" for at in bad.tolist()}
        elif not say.VALUE.search(header) and (flags.is_typed or any(map(is_number, flags.sample))):
            break
    return flagged


def _is_bad(flag: str, header: str, flags: Sequence[str]) -> bool:
    if flag.isdecimal():  # the OPC standard codes good as 192, and bad as less than 64
        return float(flag) < 64 and "192" in flags
    return flag.lower() == "false" if header == "good" else bool(say.BAD_QUALITY.search(words(flag)))
