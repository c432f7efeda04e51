"""The usual kinds of chart, as plain Plotly data, so that writing a report needs none of Plotly's slow classes."""

import math
from collections.abc import Collection, Mapping, Sequence
from html import escape
from itertools import cycle
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from synth.arrays import Floats, Ints
from trafolife.reports.blocks import Chart

MAX_POINTS = 6000
# Okabe and Ito's palette, which colour-blind readers can tell apart, and then more for sites with many assets.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"),
    *("#8c6d31", "#5e4fa2", "#333333", "#99b83c", "#882255", "#44aa99"),
)
GREY = "#8a94a0"

Trace = dict[str, Any]


def lines(
    title: str,
    x: ArrayLike,
    series: Mapping[str, ArrayLike],
    y_label: str,
    *,
    x_label: str = "",
    limits: Mapping[str, float] | None = None,
    dashed: Collection[str] = (),
    held: Literal["from_start", "to_end"] | None = None,
    log_y: bool = False,
    note: str = "",
) -> Chart:
    """Plot series over time or a number. NaN leaves a gap, and long series are thinned with their peaks kept.

    `held` draws steps, for values that hold from their time onwards or up to it. `limits` are labelled levels.
    """
    shape = {None: "linear", "from_start": "hv", "to_end": "vh"}[held]
    index = pd.Index(x)
    traces = []
    for name, values in series.items():
        y = np.asarray(values, dtype=float)
        rows = peak_rows(y)
        line = {"shape": shape, "width": 1.2 if len(y) > 500 else 2, "dash": "dot" if name in dashed else "solid"}
        traces.append(_trace("scatter", name, index[rows], y[rows], mode="lines", line=line))
    layout = _layout(x_label, y_label, limits, log_y=log_y, hovermode="x unified")
    return Chart(title, traces, layout, note)


def steps(
    title: str,
    edges: pd.DatetimeIndex,
    series: Mapping[str, Floats],
    y_label: str,
    *,
    limits: Mapping[str, float] | None = None,
    dashed: Collection[str] = (),
) -> Chart:
    """Plot values that each hold from one edge to the next, such as powers and prices."""
    closed = {name: np.append(values, values[-1]) for name, values in series.items()}
    return lines(title, edges, closed, y_label, held="from_start", limits=limits, dashed=dashed)


def bars(
    title: str,
    x: ArrayLike,
    series: Mapping[str, ArrayLike],
    y_label: str,
    *,
    x_label: str = "",
    stacked: bool = False,
    limits: Mapping[str, float] | None = None,
    note: str = "",
) -> Chart:
    """Plot bars over names, times or numbers. Stacked negative values go below the axis."""
    index = pd.Index(x)
    traces = [_trace("bar", name, index, values) for name, values in series.items()]
    layout = _layout(x_label, y_label, limits, barmode="relative" if stacked else "group")
    if index.inferred_type == "string":
        layout["xaxis"]["type"] = "category"
    return Chart(title, traces, layout, note)


def scatter(
    title: str,
    x: ArrayLike,
    series: Mapping[str, ArrayLike],
    y_label: str,
    *,
    x_label: str,
    note: str = "",
) -> Chart:
    """Plot points, thinned with their extremes kept."""
    across = np.asarray(x, dtype=float)
    traces = []
    for name, values in series.items():
        y = np.asarray(values, dtype=float)
        rows = peak_rows(y, MAX_POINTS // 3)
        marker = {"size": 4, "opacity": 0.5} if len(rows) > 200 else {"size": 8}
        traces.append(_trace("scatter", name, across[rows], y[rows], mode="markers", marker=marker))
    return Chart(title, traces, _layout(x_label, y_label, None), note)


def band(name: str, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> list[Trace]:
    """Return the traces of a shaded range, to add to a chart of `lines`."""
    edge = {"mode": "lines", "line": {"width": 0, "color": COLOURS[0]}}
    return [
        _trace("scatter", name, x, low, showlegend=False, **edge),
        _trace("scatter", name, x, high, fill="tonexty", fillcolor="rgba(0,114,178,0.18)", **edge),
    ]


def heatmap(title: str, table: pd.DataFrame, z_label: str, *, x_label: str, y_label: str, note: str = "") -> Chart:
    """Plot a table as coloured cells, with its columns across and its index upwards."""
    trace = {
        "type": "heatmap",
        "x": _values(table.columns),
        "y": _values(table.index),
        "z": [_values(row) for row in table.to_numpy(dtype=float)],
        "colorscale": [[0, "#fff7ec"], [0.5, "#fc8d59"], [1, "#7f0000"]],
        "colorbar": {"title": {"text": _text(z_label), "side": "right"}, "thickness": 12},
    }
    return Chart(title, [trace], _layout(x_label, y_label, None), note)


def peak_rows(values: Floats, most: int = MAX_POINTS) -> Ints:
    """Return about `most` rows at most: the lowest and the highest of each stretch, and any gap in it."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // (most // 2))
    stretches = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    gaps = np.isnan(stretches)
    picks = [np.where(gaps, np.inf, stretches).argmin(1), np.where(gaps, -np.inf, stretches).argmax(1)]
    picks.append(np.where(gaps.any(1), gaps.argmax(1), picks[0]))
    return np.unique(np.minimum(np.stack(picks) + width * np.arange(len(stretches)), len(values) - 1))


def _trace(kind: str, name: str, x: ArrayLike, y: ArrayLike, **style: Any) -> Trace:
    return {"type": kind, "name": _text(name), "x": _values(x), "y": _values(y), **style}


def _layout(
    x_label: str, y_label: str, limits: Mapping[str, float] | None, *, log_y: bool = False, **rest: Any
) -> dict[str, Any]:
    level = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "showlegend": True}
    styles = ({"color": "#333333", "dash": dash, "width": 1} for dash in cycle(("dash", "dot", "dashdot")))
    return {
        "xaxis": {"title": {"text": _text(x_label)}},
        "yaxis": {"title": {"text": _text(y_label)}, "type": "log" if log_y else "linear"},
        "shapes": [
            {**level, "y0": float(y), "y1": float(y), "name": _text(name), "line": next(styles)}
            for name, y in (limits or {}).items()
        ],
        **rest,
    }


def _values(values: ArrayLike | Sequence[Any]) -> list[Any]:
    index = pd.Index(values)
    if isinstance(index, pd.DatetimeIndex):
        # Plotly knows no zones, so show the local clock.
        return np.datetime_as_string(index.tz_localize(None).to_numpy(), unit="s").tolist()
    if index.dtype.kind in "iufb":
        return [float(f"{value:.6g}") if math.isfinite(value) else None for value in index.tolist()]
    return [_text(value) for value in index]


def _text(value: object) -> str:
    """Escape a label, because Plotly reads tags and links in its text."""
    return escape(str(value), quote=False)
