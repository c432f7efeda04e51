"""The demo and every bundled example, run as a user would, with each report opened in a browser."""

import json
import re

import pytest

from tests.release import surface
from trafolife.examples import descriptions


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "my transformer études"
    path.mkdir()
    return path


@pytest.mark.parametrize("name", descriptions())
def test_an_example_runs_as_its_file_says(name, folder, run, open_report):
    lines = re.findall(r"^  (trafolife .*)$", run(f"trafolife example {name}", folder), flags=re.MULTILINE)
    assert lines
    for line in lines:
        run(f"{line} --no-track", folder / name)
    reports = list((folder / name).glob("*/report.html"))
    assert reports
    for report in reports:
        open_report(report).close()
        assert {"warnings", "assumptions"} <= json.loads(report.with_name("summary.json").read_text()).keys()
        assert report.with_name("series.csv").stat().st_size
    promised = {file: keys for file, keys in surface.promised("outputs").items() if file.startswith(f"{name}/")}
    assert surface.lost(promised, surface.outputs(folder / name)) == []


def test_the_demo_leads_to_each_report_and_its_model_loads(folder, run, open_report):
    summary = json.loads(run("trafolife demo --out demo --json", folder))
    plan = summary["schedule"]
    assert plan["model"] == summary["train"]["best"]
    assert plan["total_cost"] == pytest.approx(33.040, rel=0.005)  # the optimum, from an independent solver

    links = [link.get_attribute("href") for link in open_report(folder / "demo/report.html").locator("main p a").all()]
    assert len(links) == 5
    for link in links:
        open_report(folder / "demo" / link).close()

    run("trafolife example substation .", folder)
    run(f"trafolife evaluate {summary['train']['model_uri']} load.csv -t case.toml --out scored", folder)
    open_report(folder / "scored/report.html")
