"""The parts that a report's body is made of. All text is plain: the page escapes it."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Chart:
    """A plot, as Plotly's traces and layout. `charts` builds the usual kinds."""

    title: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any] = field(default_factory=dict)
    note: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    frame: pd.DataFrame
    note: str = ""


@dataclass(frozen=True)
class Text:
    title: str
    note: str
    code: str = ""
    """Shown in a fixed-width font."""
    links: dict[str, str] = field(default_factory=dict)
    """Labels of files beside the report, with their relative paths."""


Block = Chart | Table | Text
