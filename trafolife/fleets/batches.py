"""The second round: a batch of neighbouring units takes its rows from the scratch files, and is assessed."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from synth.errors import InputError, Notes
from trafolife.fleets import rows as arrow
from trafolife.fleets import state
from trafolife.fleets.checkpoints import Reading, advance_together, can_join
from trafolife.fleets.months import Months
from trafolife.fleets.register import Entry
from trafolife.fleets.scratch import Scratch
from trafolife.fleets.unit import Method, Reader, standing
from trafolife.reading.formats.files import check_size
from trafolife.reports.fleet import table_row

BATCH_ROWS = 2_000_000
MIN_BATCHES = 16  # so that a few slow units still spread over the workers
MAX_BATCH_UNITS = 250
ROWS_TOGETHER = 150_000  # more would fall out of the processor's cache
MAX_OPEN_FILES = 50


@dataclass(frozen=True)
class Batch:
    first_code: int
    entries: Sequence[Entry]
    files: Sequence[str]
    """The scratch files that hold rows of these units, in the order of the data."""


@dataclass
class Outcome:
    row: dict[str, Any]
    """The unit's figures, or its `failure`."""
    months: Months = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


def into_batches(entries: Sequence[Entry], files: Sequence[str], scratch: Scratch) -> list[Batch]:
    counts, reaches = np.zeros(len(entries), dtype=np.int64), {}
    for file in files:
        index = scratch.read_table(f"{file}.index")
        if len(codes := index["code"].to_numpy()):
            counts[codes] += index["rows"].to_numpy()
            reaches[file] = (codes[0], codes[-1])
    most_units = min(MAX_BATCH_UNITS, -(-len(entries) // MIN_BATCHES))
    totals, batches, first = np.append(0, np.cumsum(counts)), [], 0
    while first < len(entries):
        end = int(np.clip(np.searchsorted(totals, totals[first] + BATCH_ROWS) - 1, first + 1, first + most_units))
        own = [file for file, (low, high) in reaches.items() if low < end and high >= first]
        batches.append(Batch(first, entries[first:end], own))
        first = end
    return batches


def assess_batch(scratch: Scratch, method: Method, earlier: Path | None, number: int, batch: Batch) -> list[Outcome]:
    """Return each unit's outcome, and leave their states in batch-NUMBER.state. They go on from `earlier`."""
    receipt = f"batch-{number}.json"
    if scratch.has(receipt):
        return [Outcome(**fields) for fields in json.loads(scratch.path(receipt).read_bytes())]
    saved = state.read_saved(earlier, [entry.name for entry in batch.entries]) if earlier else {}
    reader, readings, outcomes = Reader(method), {}, dict.fromkeys((entry.name for entry in batch.entries), Outcome({}))
    for entry, parts in zip(batch.entries, _parts_by_unit(batch, scratch), strict=True):
        notes = Notes()
        if earlier and parts and entry.name not in saved:
            notes.warn("The last run kept no state for this unit, so its figures cover the rows of this run only.")
        with _failing_alone(entry.name, outcomes):
            check_size("The data", "rows", sum(map(len, parts)))
            readings[entry.name] = reader.read(
                entry, arrow.joined(parts) if parts else None, saved.get(entry.name), notes
            )
    for group in _alike(readings.values()) if method.substep_min is None else ():
        with suppress(Exception), np.errstate(over="ignore"):  # each is then run alone, which finds the one at fault
            advance_together(group)
    entries = {entry.name: entry for entry in batch.entries}
    for name, reading in readings.items():
        with _failing_alone(name, outcomes):
            found = standing(entries[name], reading, method)
            outcomes[name] = Outcome(
                table_row(found.figures), found.months, reading.notes.warnings, reading.notes.assumptions
            )
            if found.saved:
                saved[name] = found.saved
    scratch.write_table(f"batch-{number}.state", state.as_rows(saved))
    scratch.write_bytes(receipt, json.dumps(list(outcomes.values()), default=vars).encode())
    return list(outcomes.values())


@contextmanager
def _failing_alone(name: str, outcomes: dict[str, Outcome]) -> Iterator[None]:
    """Whatever one unit's data does, the others go on."""
    try:
        with np.errstate(over="ignore"):  # a load in the wrong unit ages without bound, and draws a warning
            yield
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"Its data led to {error!r}. Try 'assess' on it."
        outcomes[name] = Outcome({"failure": " ".join(cause.split())})


def _alike(readings: Iterable[Reading]) -> Iterator[list[Reading]]:
    """Yield groups of units that share their very model and times."""
    groups = defaultdict(list)
    for reading in filter(can_join, readings):
        groups[id(reading.model), id(reading.history.time)].append(reading)
    for group in groups.values():
        size = max(1, ROWS_TOGETHER // len(group[0].history))
        yield from (group[first : first + size] for first in range(0, len(group), size))


def _parts_by_unit(batch: Batch, scratch: Scratch) -> Iterator[list[pa.Table]]:
    parts: dict[int, list[pa.Table]] = defaultdict(list)
    codes = range(batch.first_code, batch.first_code + len(batch.entries))
    for file in batch.files:
        index = scratch.read_table(f"{file}.index")
        first, end = np.searchsorted(index["code"].to_numpy(), [codes.start, codes.stop])
        shares = index[first:end].to_pylist()
        if shares:
            start = shares[0]["first"]
            rows = scratch.read_table(f"{file}.rows")[start : shares[-1]["first"] + shares[-1]["rows"]]
            if len(batch.files) > MAX_OPEN_FILES:  # a process may hold only so many open
                rows = arrow.copied(rows)
            for share in shares:
                parts[share["code"]].append(rows.slice(share["first"] - start, share["rows"]))
    return (parts.pop(code, []) for code in codes)
