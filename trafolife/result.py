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
from trafolife.packages import hidden_package
from trafolife.reports.blocks import Block
from trafolife.writing import file_name, staged_folder, write_csv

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

    def summary_json(self) -> str:
        return json.dumps(self.summary, indent=2, allow_nan=False)

    def write(self, out: str | Path) -> None:
        """Write summary.json, series.csv, report.html and the job's other files. Each appears whole or not at all."""
        log.info("Writing the report")
        with staged_folder(Path(out), keep=self.notes.sources) as folder:
            self._write_files(folder)
            for name, write in self.extras.items():
                write(folder / name)

    def tracked(self, job: str, params: Mapping[str, object], *, run_id: str | None = None) -> Self:
        """Log the numbers and files as an MLflow run, or add them to `run_id`. A store's fault only draws a warning."""
        if hidden := hidden_package("training"):
            self.notes.warn(f"This run was not logged. {hidden}")
            self.figures["run_id"] = run_id
            return self
        from training.tracking import log_run

        log.info("Logging the run to MLflow")
        with TemporaryDirectory() as folder:
            self._write_files(Path(folder))
            try:
                metrics = {} if run_id else dict(_numbers(self.summary))
                run_id = log_run(job, params=params, metrics=metrics, artifacts=Path(folder), run_id=run_id)
            except InputError as error:
                self.notes.warn(f"This run was not logged. {error}")
        self.figures["run_id"] = run_id
        return self

    def _write_files(self, folder: Path) -> None:
        from trafolife.reports.page import render

        (folder / "summary.json").write_text(self.summary_json() + "\n", encoding="utf-8")
        (folder / "report.html").write_text(render(self), encoding="utf-8")
        for name, table in {"series": self.series, **self.tables}.items():
            write_csv(table, folder / f"{file_name(name)}.csv")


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
