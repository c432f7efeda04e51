"""How soon `--help` answers and `demo` ends. Also takes the manual's pictures, which needs Chromium."""

import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

import trafolife
from benchmarks.harness import ROOT, best_s, publish, run_command, table
from trafolife.jobs.demo import WORKPLACE_START


def python_s(*arguments: str) -> float:
    return best_s(partial(subprocess.run, [sys.executable, *arguments], capture_output=True, check=True))


def photograph(result: trafolife.Result, name: str) -> None:
    """Keep the report down to the end of its first chart, as docs/NAME.png."""
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        result.write(folder)
        flags = ["--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page(offline=True)
        page.set_viewport_size({"width": 1090, "height": 1800})
        page.goto((Path(folder) / "report.html").as_uri())
        page.wait_for_selector(".chart .trace")
        chart = page.locator(".chart").first.bounding_box()
        clip = {"x": 0, "y": 16, "width": 1090, "height": chart["y"] + chart["height"] - 16}
        page.screenshot(path=ROOT / "docs" / f"{name}.png", clip=clip)


def take_pictures() -> None:
    with TemporaryDirectory() as folder:
        case = trafolife.example("export", Path(folder, "market-street"))
        export, unit = case.with_name("export.csv"), case.with_name("transformer.toml")
        photograph(trafolife.assess(export, unit), "tutorial-assessment")
        tomorrow = trafolife.forecast(export, unit, track=False)
        photograph(replace(tomorrow, extras={}), "tutorial-forecast")  # without the path of a saved forecaster
        tomorrow.write(case.with_name("tomorrow"))
        photograph(trafolife.schedule(case, track=False), "tutorial-plan")
    photograph(trafolife.operate(trafolife.example("workplace"), start=WORKPLACE_START, track=False), "operate")


def main() -> None:
    demo = run_command("demo", "--out", "demo")
    rows = [
        {"Process": "`trafolife --help`", "Time": f"{python_s('-m', 'trafolife', '--help'):.2f} s", "Memory": ""},
        {"Process": "`import pandas`, for comparison", "Time": f"{python_s('-c', 'import pandas'):.2f} s"},
        {"Process": "`trafolife demo --out demo`", "Time": f"{demo.wall_s:.0f} s", "Memory": f"{demo.peak_mb:.0f} MB"},
    ]
    publish("demo", table(rows))
    take_pictures()


if __name__ == "__main__":
    main()
