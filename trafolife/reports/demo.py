"""The page that ties the demo's reports together."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from trafolife.reports.blocks import Block, Chart, Text
from trafolife.result import Result

STEPS = {
    "assess": "1. Assess a substation",
    "train": "2. Train on its history",
    "schedule": "3. Schedule a swap station",
    "microgrid": "4. Schedule a microgrid",
}


def headline(plan: Mapping[str, Any]) -> str:
    blind = plan["baselines"]["price_only"]
    return (
        f"Steered by the trained {plan['model']} model, a swap station's transformer peaks at "
        f"{plan['max_hot_spot_c']:.0f} °C instead of the {blind['max_hot_spot_c']:.0f} °C of a price-only plan, and "
        f"energy and ageing together cost {100 * (1 - plan['total_cost'] / blind['total_cost']):.0f} % less."
    )


def blocks(steps: Mapping[str, Result]) -> Iterator[Block]:
    for name, step in steps.items():
        yield Text(STEPS[name], step.title, links={"Open the full report": f"{name}/report.html"})
        yield from islice((block for block in step.blocks() if isinstance(block, Chart)), 1)
    yield Text(
        "Next",
        "Copy an example to edit, or browse the tracked runs and models.",
        code="trafolife example swap-station\ntrafolife ui",
    )
