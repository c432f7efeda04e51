"""The range of the hot spot and the ageing, in words, and figures rounded to what is known."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from synth.transformer import Transformer
from trafolife.reports.blocks import Table

Likely = Mapping[str, Any] | None
"""The `range` of a summary."""

WIDE, VERY_WIDE = 1.05, 20.0  # the ageing's high bound over its low one
LEAST_SHOWN_SHARE = 0.005


def ageing(value: float, likely: Likely) -> str:
    """Return a figure that is proportional to the ageing, with the digits that its range supports."""
    ratio = likely["aged_h"]["high"] / likely["aged_h"]["low"] if likely else 1
    return significant(value, 1 if ratio > VERY_WIDE else 2 if ratio > WIDE else 3)


def significant(value: float, digits: int) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.12g}" if 1e-4 <= abs(rounded) < 1e12 else f"{rounded:.{digits}g}"


def celsius(value: float, likely: Likely) -> str:
    return f"{value:.{0 if likely else 1}f} °C"


def facts(likely: Likely, label: str = "range") -> dict[str, str]:
    if not likely:
        return {}
    aged_h, peak_c, key = likely["aged_h"], likely["max_hot_spot_c"], likely["narrowed_most_by"]
    return {
        f"{100 * likely['probability']:g} % {label}": (
            f"hot spot {peak_c['low']:.0f} to {peak_c['high']:.0f} °C, "
            f"life used {ageing(aged_h['low'], likely)} to {ageing(aged_h['high'], likely)} h"
        ),
        "Narrowed most by": f"knowing {key}",
    }


def assumptions(likely: Likely, unit: Transformer) -> list[str]:
    origins = "the calibration's intervals and an assumed spread" if unit.calibration else "an assumed spread"
    line = f"The range comes from {origins} of the defaults. It leaves out errors of the data and of the equations."
    return [line] if likely else []


def table(likely: Mapping[str, Any]) -> Table:
    shares = sorted(likely["variance_shares"].items(), key=lambda one: -one[1])
    rows = [
        {"Key": key, "Share of the doubt that it would remove": f"{100 * share:.0f} %"}
        for key, share in shares
        if share >= LEAST_SHOWN_SHARE
    ]
    note = (
        "These keys have a default or a calibrated value, and no tested one. Take the first from the test report, or "
        "run 'calibrate' on measured temperatures. The shares are of the variance of the ageing's logarithm."
    )
    return Table("What would narrow the range", pd.DataFrame(rows), note)
