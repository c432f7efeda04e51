"""The manual's walk-through with curl, and the status page that it leads to."""

import json
import os
import re
import shutil
import subprocess

import pytest

import trafolife
from tests.support import ROOT
from tests.trafolife.service.servers import serving


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    """The depot's server, and the answers to the walk-through."""
    if not (shutil.which("curl") and shutil.which("bash")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the walk-through needs bash and curl")
    manual = (ROOT / "docs" / "serve.md").read_text(encoding="utf-8")
    script = "".join(re.findall(r"^```bash\n(.*?)^```", manual, flags=re.MULTILINE | re.DOTALL))
    case = trafolife.example("ev-depot", tmp_path_factory.mktemp("depot"))
    with serving(case, "--state", case.with_name("state")) as server:
        command = ["bash", "-ec", script.replace("http://127.0.0.1:8000", server.address)]
        yield server, [json.loads(line) for line in subprocess.check_output(command, text=True).splitlines()]


def test_the_walk_through_runs(walked):
    reading, session, prices, first, (profile,), _, _, second, status = walked[1]
    assert [each["stored"] for each in (reading, session, prices)] == [3, 1, 2]
    assert (first["until"], first["sessions"], first["fallback"]) == ("2025-07-14T18:30:00", {"van-7": 11}, False)
    schedule = profile["payload"]["csChargingProfiles"]["chargingSchedule"]
    assert (profile["charger"], schedule["chargingSchedulePeriod"][0]["limit"]) == ("CP-03", 11_000)
    assert (second["sessions"], status["last_grid_kw"], status["stale"]) == ({}, 54, False)


def test_the_status_page_follows_the_site(walked, visit):
    server, answers = walked
    page = visit(server.address)
    page.locator(".chart .trace").first.wait_for(state="attached")
    assert page.locator("#badges span").all_inner_texts() == ["Readings are fresh", "Following the plan"]
    assert f"{answers[-1]['hot_spot_c']:.1f} °C" in page.inner_text("#facts")

    markup = "<img src=x>"
    stay = {"arrival": "2025-07-14T19:00", "charger": markup, "max_kw": 11}
    assert page.request.put(f"{server.address}/v1/sessions/{markup}", data=stay).ok
    assert page.request.post(f"{server.address}/v1/decisions", data={"time": "2025-07-14T22:00"}).ok
    page.reload()
    page.get_by_text("Fallback in force").wait_for()
    assert "Readings are stale" in page.inner_text("#badges")
    assert page.inner_text("#cars tbody").count(markup) == 2
    assert page.locator("main img").count() == 0
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
