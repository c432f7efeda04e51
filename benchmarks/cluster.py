"""The example `cluster` beside the dissertation, and with its most telling assumptions changed."""

import re
from tempfile import TemporaryDirectory

from benchmarks.harness import publish, run_command, table
from trafolife import example

# Each variant replaces a pattern in the example's case files.
VARIANTS = {
    "The example": ("", ""),
    "Generators start off": (r"initial_kw = \d+\n", ""),
    "`response_min = 10`": (r"\[islanding\]", "[islanding]\nresponse_min = 10"),
}
DISSERTATION = {"Case": "Mahoor, section 3.4", "Lost alone, kWh": "10,080", "Lost sharing, kWh": "300"}


def measure(label: str, pattern: str, replacement: str) -> dict[str, object]:
    with TemporaryDirectory() as scratch:
        case = example("cluster", scratch)
        for path in case.parent.glob("*.toml"):
            path.write_text(re.sub(pattern, replacement, path.read_text(encoding="utf-8")), encoding="utf-8")
        process = run_command("cluster", case)
    summary = process.summary
    return {
        "Case": label,
        "Lost alone, kWh": f"{summary['alone_curtailed_kwh']:,.0f}",
        "Lost sharing, kWh": f"{summary['curtailed_kwh']:,.0f}",
        "Cost alone": f"{summary['baselines']['alone']['total_cost']:,.0f}",
        "Cost sharing": f"{summary['total_cost']:,.0f}",
        "Status": summary["status"],
        "Proven gap, %": "" if summary["gap"] is None else f"{100 * summary['gap']:.2f}",
        "Whole process, s": f"{process.wall_s:.1f}",
    }


def main() -> None:
    publish(
        "cluster",
        "`python -m benchmarks.cluster`. One run of `trafolife cluster` for each row, on Mahoor's tables 3.1 to 3.5. "
        "Lost load is summed over the 24 islandings of one hour. The dissertation gives no costs or times.",
        table([*(measure(label, *change) for label, change in VARIANTS.items()), DISSERTATION]),
        "Assumed: the prices, the ambient, the transformers, a lost load worth 10,000 per MWh, stores that start and "
        "end half full and discharge at 90 %, and generators that start at their minimum output. The dissertation "
        "gives no starting state, but loses load only in hours 14 to 21, which units that start off cannot match: "
        "they ramp too slowly for an islanding in the first hour.",
    )


if __name__ == "__main__":
    main()
