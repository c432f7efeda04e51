"""What every job returns."""

import json
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import numpy as np
import pandas as pd

from synth.errors import InputError, Notes
from trafolife.folders import output_folder
from trafolife.packages import hidden_package
from trafolife.reports.blocks import Block
from trafolife.writing import file_name, write_csv

log = logging.getLogger(__name__)


@dataclass(kw_only=True, repr=False, eq=False)
class Result:
    """A job's answer. The members below, `summary` and `write` are public; the rest is presentation.

    Parameters
    ----------
    headline : str
        The answer in one sentence.
    series : DataFrame
        The main table, usually with a row for each time step. It is written as ``series.csv``.
    tables : dict of DataFrame
        Further tables by name, each written as ``NAME.csv``.

    Examples
    --------
    >>> import trafolife
    >>> unit = trafolife.example("substation")
    >>> result = trafolife.assess(unit.with_name("load.csv"), unit)
    >>> len(result.series), result.summary["model"]
    (8760, 'clause7')
    >>> result.write("assessment")
    """

    headline: str
    series: pd.DataFrame
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    title: str
    figures: dict[str, Any]
    """The summary without its notes."""
    notes: Notes
    facts: dict[str, str] = field(default_factory=dict)
    """A few labelled figures, for the terminal and the top of the report."""
    overview: pd.DataFrame | None = None
    """A small table of formatted text, shown beside the facts."""
    blocks: Callable[[], Iterable[Block]] = tuple
    """Builds the report's body, when one is written."""
    extras: dict[str, Callable[[Path], object]] = field(default_factory=dict)
    """Writers of further files or folders, by their name in the output folder."""
    is_written: bool = False
    """Whether the job has written its output folder itself."""

    def __repr__(self) -> str:
        return f"<Result: {self.headline}>"

    @property
    def summary(self) -> dict[str, Any]:
        """The figures as plain JSON values, with `warnings` and `assumptions`. What is not finite is None."""
        return _plain({**self.figures, "warnings": self.notes.warnings, "assumptions": self.notes.assumptions})

    def notes_to_print(self) -> Notes:
        return self.notes

    def summary_json(self) -> str:
        return json.dumps(self.summary, indent=2, allow_nan=False)

    def write(self, out: str | Path) -> None:
        """Write summary.json, series.csv, report.html and the job's other files, in place of an earlier run's.

        The files arrive together or not at all. A file that trafolife did not write is never replaced: that raises
        `synth.InputError`.
        """
        log.info("Writing the report")
        with output_folder(Path(out), inputs=self.notes.sources) as output:
            for name, write in self.extras.items():
                write(output.scratch / name)
            self._write_tables(output.scratch)
            if staying := output.leftovers()[1]:
                names = ", ".join(dict.fromkeys(name.partition("/")[0] for name in staying))
                self.notes.warn(f"{out} also holds files of an earlier run, which are no part of this one: {names}.")
            self._write_texts(output.scratch)

    def tracked(self, job: str, params: Mapping[str, object], *, run_id: str | None = None) -> Self:
        """Log the numbers and files as an MLflow run, or add them to `run_id`. A fault only draws a warning."""
        try:
            run_id = self._log(job, params, run_id)
        except InputError as error:
            self.notes.warn(f"This run was not logged. {error}")
        self.figures["run_id"] = run_id
        return self

    def _log(self, job: str, params: Mapping[str, object], run_id: str | None) -> str:
        if hidden := hidden_package("training"):
            raise InputError(hidden)
        from training.tracking import log_run

        log.info("Logging the run to MLflow")
        try:
            with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                self._write_tables(Path(folder))
                self._write_texts(Path(folder))
                metrics = {} if run_id else dict(_numbers(self.summary))
                return log_run(
                    job,
                    title=self.title,
                    params=params,
                    metrics=metrics,
                    artifacts=Path(folder),
                    inputs=self.notes.sources,
                    run_id=run_id,
                )
        except OSError as error:
            raise InputError(
                f"The temporary folder cannot take its files: {error.strerror or error}. Make room, or set TMPDIR."
            ) from None

    def _write_tables(self, folder: Path) -> None:
        for name, table in {"series": self.series, **self.tables}.items():
            write_csv(table, folder / f"{file_name(name)}.csv")

    def _write_texts(self, folder: Path) -> None:
        from trafolife.reports.page import render

        (folder / "summary.json").write_text(self.summary_json() + "\n", encoding="utf-8")
        (folder / "report.html").write_text(render(self), encoding="utf-8")


def _plain(value: Any) -> Any:
    match value:
        case Mapping():
            return {str(key): _plain(item) for key, item in value.items()}
        case list() | tuple():
            return [_plain(item) for item in value]
        case np.ndarray() | np.generic():
            return _plain(value.tolist())
        case float() if not math.isfinite(value):
            return None
        case pd.Timestamp():
            return value.isoformat()
        case Path():
            return str(value)
    return value


def _numbers(figures: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for key, value in figures.items():
        if isinstance(value, Mapping):
            yield from _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, int | float):
            yield prefix + key, float(value)
