"""A result as one HTML page that needs no network."""

from collections.abc import Callable, Iterable
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Protocol

import pandas as pd
from jinja2 import Environment, StrictUndefined

from synth.errors import Notes
from trafolife.reports.blocks import Block, Chart
from trafolife.reports.charts import COLOURS
from trafolife.wording import moment, number

MAX_TABLE_ROWS = 200


class Report(Protocol):
    """What a page shows."""

    title: str
    headline: str
    facts: dict[str, str]
    overview: pd.DataFrame | None
    notes: Notes

    @property
    def blocks(self) -> Callable[[], Iterable[Block]]: ...


def render(result: Report) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"cell": _cell, "worded_columns": _worded_columns}
    template = environment.from_string((files(__package__) / "page.html").read_text(encoding="utf-8"))
    blocks = list(result.blocks())
    charts = [{"data": block.traces, "layout": block.layout} for block in blocks if isinstance(block, Chart)]
    return template.render(
        result=result,
        blocks=blocks,
        charts=charts,
        plotly_js=plotly_path().read_text(encoding="utf-8") if charts else "",
        colours=COLOURS,
        max_rows=MAX_TABLE_ROWS,
    )


def plotly_path() -> Path:
    """Find Plotly's script without importing the package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("Reports need the package plotly.")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def _worded_columns(frame: pd.DataFrame) -> list[bool]:
    """Tell the columns of words, which are set to the left, from those of numbers."""
    texts = ([_cell(value) for value in column] for _, column in frame.items())
    return [all(t[:1].isalpha() or t in "–" for t in column) or max(map(len, column)) > 40 for column in texts]


def _cell(value: object) -> str:
    if value is None or value is pd.NaT or value is pd.NA:
        return number(None)
    if isinstance(value, pd.Timestamp):
        return moment(value)
    return number(value, 4) if isinstance(value, float) else str(value)
