"""A table from values that each hold over a stated interval, as in meter and market documents."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import Notes
from trafolife.reading.formats.files import check_size
from trafolife.reading.formats.table import Column, Ints, Table, no_rows
from trafolife.reading.times.zones import as_index
from trafolife.wording import counted, moment


class Block(NamedTuple):
    """Mean powers or prices, which stay true when an interval is cut in two."""

    starts_ns: Ints
    ends_ns: Ints
    values: Floats

    @classmethod
    def even(cls, start_ns: int, step_ns: int, values: Floats) -> "Block":
        starts_ns = start_ns + step_ns * np.arange(len(values))
        return cls(starts_ns, starts_ns + step_ns, values)


def interval_table(series: Mapping[str, Sequence[Block]], zone: tzinfo, name: str, notes: Notes) -> Table:
    """Return a column for each series, and a row for each stretch between two edges. Of two blocks the later wins."""
    joined = {header: Block(*map(np.concatenate, zip(*blocks, strict=True))) for header, blocks in series.items()}
    if not any(np.isfinite(block.values).any() for block in joined.values()):
        raise no_rows(name)
    edges = np.unique(np.concatenate([ns for block in joined.values() for ns in block[:2]]))
    check_size(name, "cells in a sheet", len(edges) * len(joined))
    time, is_covered, columns = as_index(edges, zone), np.zeros(len(edges), dtype=bool), []
    for header, block in joined.items():
        firsts, ends = np.searchsorted(edges, block.starts_ns), np.searchsorted(edges, block.ends_ns)
        counts = ends - firsts
        check_size(name, "rows", int(counts.sum()))
        rows = np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        is_covered[rows] = True
        given = np.repeat(block.values, counts)
        rows, given = rows[np.isfinite(given)], given[np.isfinite(given)]
        values = np.full(len(edges), np.nan)
        values[rows] = given
        if len(clashes := np.unique(rows[values[rows] != given])):
            notes.warn(
                f"{name} gives {header!r} more than once for {counted(len(clashes), 'interval')}, first at "
                f"{moment(time[clashes[0]])}. One value is used for each, and the others are left out."
            )
        columns.append(Column(header, pd.Series(values)))
    table = Table(name, [Column("start", pd.Series(time)), *columns], np.cumsum(is_covered), "interval")
    return table.take(np.flatnonzero(is_covered))
