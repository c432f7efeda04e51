"""What the benchmarks share: clocks, whole-process measurements, and their page of the manual.

Run one from the repository's root with `python -m benchmarks.NAME`.
"""

import json
import re
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
RESULTS = ROOT / "docs" / "results.md"
# A child starts with its parent's peak memory as its own, so a small process stands between.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


@dataclass(frozen=True)
class Process:
    summary: dict[str, Any]
    wall_s: float
    peak_mb: float
    """The largest resident size of the process, or of any one of its children."""


def best_s(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the shortest of several runs, which is the least disturbed by the rest of the machine."""
    times_s = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start)
    return min(times_s)


def cpu_s(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the least processor time of several runs, as a millisecond's work suffers most from other processes."""
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeats))


def run_command(*arguments: object, cwd: Path | None = None) -> Process:
    """Run `trafolife ARGUMENTS --json` as a user would, in `cwd` or an empty folder, and measure the whole process."""
    with TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "trafolife", *map(str, arguments), "--json"]
        output = subprocess.check_output([sys.executable, "-c", MEASURE, *command], cwd=cwd or scratch, text=True)
    summary, _, measured = output.rstrip().rpartition("\n")
    return Process(json.loads(summary), *map(float, measured.split()))


def table(rows: Sequence[Mapping[str, object]]) -> str:
    """Return rows of formatted cells as a Markdown table, headed by the first row's keys."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([row.get(key, "") for key in rows[0]] for row in rows)]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(name: str, *paragraphs: str, headlines: Mapping[str, str] | None = None) -> None:
    """Print a benchmark's method and tables, and put them under the heading `name` in docs/results.md.

    `headlines` replace this benchmark's rows in the table at the top of that page: a result for each question.
    """
    section = "\n\n".join([f"## {name}", *paragraphs]) + "\n"
    print(section)
    top, *parts = re.split(r"^(?=## )", RESULTS.read_text(encoding="utf-8"), flags=re.MULTILINE)
    sections = {part.splitlines()[0]: part.rstrip() + "\n" for part in parts} | {f"## {name}": section}
    order = _order()
    names = sorted((heading.removeprefix("## ") for heading in sections), key=lambda each: (*order, each).index(each))
    rows = [line for line in top.splitlines() if re.search(r"\(#\w+\) \|$", line) and f"(#{name})" not in line]
    rows += [f"| {question} | {answer} | [{name}](#{name}) |" for question, answer in (headlines or {}).items()]
    rows = [row for each in names for row in rows if row.endswith(f"(#{each}) |")]
    top = "\n".join(
        [top.partition("\n| ")[0].rstrip(), "", "| Case | Result | Method |", "| --- | --- | --- |", *rows, ""]
    )
    RESULTS.write_text("\n".join([top, *(sections[f"## {each}"] for each in names)]), encoding="utf-8")


def _order() -> list[str]:
    """Return the benchmarks in the order in which the Makefile lists them."""
    listed = re.search(r"^BENCHMARKS \?= (.*?)^bench:", (ROOT / "Makefile").read_text(), re.MULTILINE | re.DOTALL)
    return re.findall(r"\w+", listed[1])
