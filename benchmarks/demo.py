"""How soon `--help` answers and `demo` ends. Also takes the README's picture, which needs Chromium."""

import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

import trafolife
from benchmarks.harness import ROOT, best_s, publish, run_command, table


def python_s(*arguments: str) -> float:
    return best_s(partial(subprocess.run, [sys.executable, *arguments], capture_output=True, check=True))


def photograph(report: Path, picture: Path) -> None:
    """Keep the page down to the end of its first chart."""
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page(offline=True)
        page.set_viewport_size({"width": 1090, "height": 1400})
        page.goto(report.as_uri())
        page.wait_for_selector(".chart .trace")
        chart = page.locator(".chart").first.bounding_box()
        page.screenshot(
            path=picture, clip={"x": 0, "y": 16, "width": 1090, "height": chart["y"] + chart["height"] - 16}
        )


def main() -> None:
    demo = run_command("demo", "--out", "demo")
    rows = [
        {"Process": "`trafolife --help`", "Time": f"{python_s('-m', 'trafolife', '--help'):.2f} s", "Memory": ""},
        {"Process": "`import pandas`, for comparison", "Time": f"{python_s('-c', 'import pandas'):.2f} s"},
        {"Process": "`trafolife demo --out demo`", "Time": f"{demo.wall_s:.0f} s", "Memory": f"{demo.peak_mb:.0f} MB"},
    ]
    publish("demo", table(rows))
    with TemporaryDirectory() as folder:
        trafolife.schedule(trafolife.example("swap-station"), track=False).write(folder)
        photograph(Path(folder) / "report.html", ROOT / "docs" / "schedule.png")


if __name__ == "__main__":
    main()
