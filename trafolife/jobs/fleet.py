"""Assess many transformers, and rank them by loss of life."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa

from synth.errors import InputError, Notes
from synth.rating import RatingLimits
from synth.replacement import Growth
from synth.thermal.protocol import ThermalModel
from trafolife import __version__
from trafolife.fleets import state
from trafolife.fleets.batches import assess_batch, into_batches
from trafolife.fleets.partition import Piece, cut_into_pieces, data_files
from trafolife.fleets.ranking import fleet_result, note_files
from trafolife.fleets.register import UNIT, Entry, read_register
from trafolife.fleets.replacements import GROWTH_COLUMNS
from trafolife.fleets.scratch import Scratch, scratch_for
from trafolife.fleets.sorting import sort_piece
from trafolife.fleets.unit import Method
from trafolife.fleets.workers import Runner, in_this_process, on_dask
from trafolife.folders import check_output
from trafolife.jobs.limits import asked_growth, asked_limits
from trafolife.jobs.models import ModelSource, resolve_model
from trafolife.manifest import ALWAYS_WRITTEN
from trafolife.reading.columns.recording import check_roles
from trafolife.reading.formats.table import TableSource
from trafolife.reading.options import ReadOptions
from trafolife.reading.times.duration import duration_min
from trafolife.result import Result

# Up to these, starting Dask would take longer than it saves.
SMALL_BYTES, SMALL_UNITS, SMALL_SLOW_UNITS = 100_000_000, 1000, 50
OUTPUTS = (*ALWAYS_WRITTEN, "units.csv", "unit-notes.csv", state.FILE_NAME)
REPLACED = (
    "{out} held an earlier run, and this one started again without its history. The earlier state is kept as {copy}. "
    "If you meant to add rows to it, rename that file to state.parquet and run again with --update."
)


def fleet(
    units: TableSource,
    data: str | Path,
    *,
    model: ModelSource = "clause7",
    substep: str | None = None,
    rate: bool = False,
    max_hot_spot_c: float | None = None,
    max_top_oil_c: float | None = None,
    max_load_pu: float | None = None,
    max_ageing: float | None = None,
    out: str | Path | None = None,
    update: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    reading: ReadOptions | None = None,
    growth_pct: float | None = None,
    ev_kw: float | None = None,
    heat_pump_kw: float | None = None,
    warming_k: float | None = None,
) -> Result:
    """Assess every unit as `assess` would. The ranked table is ``result.tables["units"]``.

    Parameters
    ----------
    units : path or DataFrame
        A row for each unit, with `unit` and the transformer keys as columns.
    data : path
        A long table with `unit` and the measurements, or a folder of them.
    model, substep, reading
        As for `assess`.
    rate : bool
        Also find each unit's `load_multiplier`, within the `max_` limits of `rate`. Giving one of those implies it.
    out : path, optional
        Write the results here, with each unit's state. An interrupted run resumes from this folder.
    update : bool
        Go on from the state in `out`, so that `data` needs to hold only the new rows.
    scheduler : str, optional
        The address of a Dask cluster whose workers see the same files.
    workers : int, optional
        The number of local processes; 1 for this process alone. By default, small fleets run here, and larger ones
        on every core. A script that starts processes needs Python's usual ``if __name__ == "__main__":``.
    growth_pct, ev_kw, heat_pump_kw, warming_k : float, optional
        As for `rate`. Any of them adds each unit's year of replacement, and the list ``tables["replacements"]``.
        A column of the same name in `units` then gives a unit its own figure.

    Returns
    -------
    Result
        The fleet's totals in `summary`, and a row for each unit in ``tables["units"]``, the fastest ageing first.

    Examples
    --------
    >>> import trafolife
    >>> folder = trafolife.example("fleet").parent
    >>> len(trafolife.fleet(folder / "units.csv", folder / "august.csv").tables["units"])
    8
    """
    notes, reading, out = Notes(), reading or ReadOptions(), None if out is None else Path(out)
    unit_column = reading.columns.get(UNIT, UNIT)
    limits = asked_limits(max_hot_spot_c, max_top_oil_c, max_load_pu, max_ageing)
    growth = asked_growth(growth_pct, ev_kw, heat_pump_kw, warming_k)
    method = _method(model, reading, substep, limits if rate or limits else None, growth)
    choices: dict[str, Any] = {"model": _identity(method.model), "substep_min": method.substep_min}
    earlier = _earlier_state(out, choices, method) if update else None

    entries = read_register(units, unit_column, notes, used=GROWTH_COLUMNS if growth else ())
    if isinstance(reading.ambient, str | Path) and Path(reading.ambient).is_file():
        notes.sources.add(Path(reading.ambient).resolve())
        method = replace(method, reading=replace(method.reading, ambient=Path(reading.ambient).resolve()))
    files = data_files(Path(data), notes.sources | ({out.resolve()} if out else set()), notes)
    notes.sources.update(files.values())
    _check_apart(out, Path(data), [*OUTPUTS, *["replacements.csv"] * bool(growth)], notes)
    pieces = cut_into_pieces(files)

    inputs = [__version__, choices, method.limits, growth, asdict(reading), [vars(entry) for entry in entries]]
    with scratch_for(out, _fingerprint(inputs, [*notes.sources, *filter(None, [earlier])])) as scratch:
        if scratch.has("register"):
            notes.assume("This run went on from the work that an interrupted one had left.")
        else:
            scratch.write_table("register", pa.table({UNIT: [entry.name for entry in entries]}))
        with _runner(scheduler, workers, entries, pieces, method) as run:
            sorted_pieces = run(partial(sort_piece, scratch, unit_column, reading.decimal), pieces, "Sorting the rows")
            note_files(sorted_pieces, unit_column, notes)
            batches = into_batches(entries, [file for piece in sorted_pieces for file in piece.files], scratch)
            if not any(batch.files for batch in batches) and not earlier:
                raise InputError(" ".join([f"{data} has no rows of the listed units.", *notes.warnings]))
            by_batch = run(partial(assess_batch, scratch, method, earlier), batches, "Assessing the units")

        result = fleet_result(entries, list(chain.from_iterable(by_batch)), choices["model"], notes)
        if out:

            def write_state(path: Path) -> None:
                state.write_state(path, _states(scratch, len(batches), earlier, entries), choices)
                if not update and (copy := state.keep_replaced(out / state.FILE_NAME, path)):
                    notes.warnings.insert(0, REPLACED.format(out=out, copy=copy.name))

            replace(result, extras={state.FILE_NAME: write_state}).write(out)
            result.is_written = True
    return result


def _method(
    model: ModelSource,
    reading: ReadOptions,
    substep: str | None,
    limits: dict[str, float] | None,
    growth: Growth | None,
) -> Method:
    """Refuse now what would fail for every unit."""
    columns = {role: name for role, name in reading.columns.items() if role != UNIT}
    reading = replace(reading, columns=columns, decimal=None)  # the first round uses up both
    check_roles(reading)
    RatingLimits(**(limits or {}))
    substep_min = None if substep is None else duration_min(substep, "--substep")
    return Method(resolve_model(model), reading, substep_min, limits, growth)


def _identity(model: str | ThermalModel) -> str:
    """A trained model is known by an answer of its own, since its name or path may be reused."""
    if isinstance(model, str):
        return model
    return f"{model.name} ({model.simulate([0.3, 1.5, 0.9], 25.0, 60.0).hot_spot_c.sum():.4f})"


def _earlier_state(out: Path | None, choices: dict[str, Any], method: Method) -> Path:
    if out is None:
        raise InputError("--update goes on from an earlier run. Give that run's folder with --out.")
    if method.scales_load:
        raise InputError(
            "A rating or a growth scales a unit's whole history, which --update does not read. Leave out one of them."
        )
    path = out.resolve() / state.FILE_NAME
    if (saved := state.saved_method(path)) != choices:
        substep = f"--substep {saved['substep_min']:g}min" if saved["substep_min"] else "no --substep"
        raise InputError(
            f"The run in {out} used the model {saved['model']} and {substep}. Give the same, or run on all the rows "
            "without --update."
        )
    return path


def _check_apart(out: Path | None, data: Path, outputs: Sequence[str], notes: Notes) -> None:
    if out and (out.resolve() == data.resolve() or (out / "units.csv").resolve() in notes.sources):
        raise InputError(f"Writing to {out} would mix results with the inputs there. Choose another folder.")
    if out:
        check_output(out, outputs)


def _fingerprint(inputs: list[Any], files: Sequence[Path]) -> str:
    stamps = sorted((str(file), (stat := file.stat()).st_size, stat.st_mtime_ns) for file in files)
    return hashlib.sha256(json.dumps([inputs, stamps], default=str).encode()).hexdigest()[:32]


def _runner(
    scheduler: str | None, workers: int | None, entries: Sequence[Entry], pieces: Sequence[Piece], method: Method
) -> AbstractContextManager[Runner]:
    if workers is not None and (scheduler or workers < 1):
        raise InputError("Give --workers a number of 1 or more, or else --scheduler, which brings its own workers.")
    is_quick = not method.scales_load and method.substep_min is None and method.model in ("clause7", "iec")
    size_bytes = sum(part.size_bytes for piece in pieces for part in piece)
    is_small = size_bytes <= SMALL_BYTES and len(entries) <= (SMALL_UNITS if is_quick else SMALL_SLOW_UNITS)
    if scheduler is None and (workers == 1 or (workers is None and is_small)):
        return nullcontext(in_this_process)
    return on_dask(scheduler, workers)


def _states(scratch: Scratch, batches: int, earlier: Path | None, entries: Sequence[Entry]) -> Iterable[pa.Table]:
    own = (scratch.read_table(f"batch-{number}.state") for number in range(batches))
    return chain(own, state.others_in(earlier, {entry.name for entry in entries}) if earlier else ())
