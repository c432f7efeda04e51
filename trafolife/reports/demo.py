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
    "operate": "5. Run a car park without knowing the future",
}


def headline(run: Mapping[str, Any], plan: Mapping[str, Any]) -> str:
    capped_pct, capped = run["baselines"]["nameplate"]["delivered_pct"], plan["baselines"]["nameplate"]
    return (
        f"Within its transformer's limits, a car park delivers {run['delivered_pct']:.0f} % of the energy that its "
        f"cars need, against {capped_pct:.0f} % under a nameplate cap. Steered by the trained {plan['model']} model, a "
        f"swap station costs {100 * (1 - plan['total_cost'] / capped['total_cost']):.0f} % less than under such a cap."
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
