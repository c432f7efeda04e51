"""What a run keeps of each unit, so that a later one can go on from there with new rows only."""

import filecmp
import json
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from synth.errors import InputError
from synth.totals import Totals
from trafolife.fleets import rows as arrow
from trafolife.fleets.months import Months

FILE_NAME = "state.parquet"
FORMAT_VERSION = 1
SCHEMA = pa.schema({"unit": pa.string(), "checkpoint": pa.string(), "tail": pa.binary()})


@dataclass(frozen=True)
class Checkpoint:
    """A unit's run up to a row so far from the end that no later row can change how it is read."""

    keys: dict[str, Any]
    """The transformer's keys on which the rest depends."""
    totals: Totals
    months: Months
    state: list[float]
    load_pu: float
    """The load of that row, which shows whether a later run reads it alike."""
    zone: str | None

    def to_json(self) -> str:
        return json.dumps(self, default=vars)

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        return cls(**fields | {"totals": Totals(**fields["totals"])})


@dataclass(frozen=True)
class Saved:
    checkpoint: Checkpoint | None
    """None while a unit has so few rows that all are kept."""
    tail: bytes
    """The last rows as their files had them: those after the checkpoint, and some before it."""


def as_rows(saved: Mapping[str, Saved]) -> pa.Table:
    checkpoints = [each.checkpoint and each.checkpoint.to_json() for each in saved.values()]
    return pa.table([list(saved), checkpoints, [each.tail for each in saved.values()]], schema=SCHEMA)


def write_state(path: Path, parts: Iterable[pa.Table], method: Mapping[str, Any]) -> None:
    about = json.dumps({"format_version": FORMAT_VERSION, "method": method})
    schema = SCHEMA.with_metadata({"trafolife": about})
    with pq.ParquetWriter(
        path, schema, compression="zstd", write_statistics=["unit"], write_page_checksum=True
    ) as writer:
        for part in filter(len, parts):
            writer.write_table(part)


def keep_replaced(old: Path, new: Path) -> Path | None:
    """Copy the state that `new` will replace to a name that no run writes, unless nothing would be lost."""
    if not old.is_file() or filecmp.cmp(old, new, shallow=False):
        return None
    copies = (old.with_suffix(f".replaced-{number}.parquet") for number in count(1))
    copy = next(path for path in copies if not path.exists() or filecmp.cmp(old, path, shallow=False))
    if not copy.exists():
        shutil.copyfile(old, draft := new.with_name(copy.name))
        draft.replace(copy)
    return copy


def saved_method(path: Path) -> dict[str, Any]:
    """Return the choices of the run that wrote a state."""
    if not path.is_file():
        raise InputError(f"{path.parent} holds no earlier run to update. Run once without --update, to the same --out.")
    with _explained(path):
        about = json.loads(pq.read_schema(path).metadata[b"trafolife"])
        if about["format_version"] <= FORMAT_VERSION:
            return {key: about["method"][key] for key in ("model", "substep_min")}
    raise InputError(f"{path} is from a later release of trafolife. Upgrade, or run without --update.")


def read_saved(path: Path, units: Collection[str]) -> dict[str, Saved]:
    with _explained(path):
        rows = pq.read_table(
            path, filters=[("unit", "in", list(units))], use_threads=False, page_checksum_verification=True
        ).to_pylist()
        for row in rows:
            arrow.from_bytes(row["tail"])  # older files have no checksums
        return {r["unit"]: Saved(r["checkpoint"] and Checkpoint.from_json(r["checkpoint"]), r["tail"]) for r in rows}


def others_in(path: Path, units: Collection[str]) -> Iterable[pa.Table]:
    """Yield the saved rows of all but these units."""
    with _explained(path), pq.ParquetFile(path, page_checksum_verification=True) as file:
        for group in range(file.num_row_groups):
            names = file.read_row_group(group, ["unit"])["unit"].to_pylist()
            if any(is_other := [name not in units for name in names]):
                yield file.read_row_group(group).filter(is_other)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError):
        raise InputError(f"{path} is damaged. Restore it, or run on all the rows without --update.") from None
