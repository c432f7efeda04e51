"""The page for engineers, in Chromium against a real server."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support import cli_json
from tests.trafolife.service.servers import serving

MARKUP = "<img src=x onerror='window.ran=1'>"


@pytest.fixture(scope="module")
def server():
    with serving() as process:
        yield process


def write_messy_export():
    """A title above the header, semicolons, decimal commas, cp1252, a bad value, and two loads."""
    time = pd.date_range("2025-07-10", periods=24 * 7, freq="h")
    load_kw = 700 + 400 * np.sin((time.hour.to_numpy() - 10) * np.pi / 12)
    table = pd.DataFrame({"Zeit": time.strftime("%d.%m.%Y %H:%M"), "T1 P (kW)": load_kw / 3})
    table[f"{MARKUP} T2 P (kW)"] = [f"{value:.1f}".replace(".", ",") for value in load_kw]
    table.iloc[30, 2] = "Bad"
    text = table.to_csv(sep=";", decimal=",", float_format="%.1f", index=False)
    Path("Süd.csv").write_text(f"Umspannwerk Süd\n\n{text}", encoding="cp1252")
    pd.DataFrame({"time": time, "temperature_c": 20 + load_kw / 100}).to_csv("weather.csv", index=False)


def report_of(page):
    report = page.frame_locator("iframe")
    report.locator(".trace").first.wait_for(state="attached")
    return report


def test_a_messy_export_gives_the_figures_of_the_command_line(server, visit):
    write_messy_export()
    page = visit(server.address)
    page.set_input_files("#data", "Süd.csv")
    page.set_input_files("#weather", "weather.csv")
    page.get_by_label("Name", exact=True).fill(MARKUP)
    page.get_by_label("Top oil rise (K)").first.fill("52,5")
    page.get_by_label("Rating (kVA)").fill("1000")
    page.get_by_label("Cooling", exact=True).select_option("ONAN")

    choices = page.locator(".question select")
    choices.wait_for()
    assert choices.locator("option").all_inner_texts()[1:3] == ["T1 P (kW)", f"{MARKUP} T2 P (kW)"]
    assert page.locator("#run").is_disabled()
    choices.select_option(index=2)
    page.locator("#preview .trace").first.wait_for(state="attached")
    assert page.evaluate("Math.max(...document.querySelector('#preview .chart').data[0].y)") == 1.1
    assert "'Bad'" in page.inner_text("#preview .warning")

    page.click("#run")
    report = report_of(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="summary.json").click()
    shown = json.loads(download.value.path().read_text(encoding="utf-8"))
    Path("unit.toml").write_text(f'name = "{MARKUP}"\nrated_kva = 1000\ncooling = "ONAN"\ntop_oil_rise_k = 52.5')
    flags = ["--col", f"load={MARKUP} T2 P (kW)", "--ambient", "weather.csv"]
    assert shown == cli_json("assess", "Süd.csv", "-t", "unit.toml", *flags)
    assert f"{shown['max_hot_spot_c']:.0f} °C" in report.locator("h1").inner_text()
    command = ["trafolife", "assess", "Süd.csv", "-t", "nameplate.toml", *flags, "--out", "assess"]
    assert shlex.split(page.inner_text("#command")) == command

    assert MARKUP in report.locator(".kicker").inner_text()
    assert [frame.locator("main img").count() for frame in page.frames] == [0, 0]
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_one_click_tries_an_example_and_long_work_can_be_cancelled(server, visit):
    page = visit(server.address)
    page.get_by_role("button", name="A substation's year").click()
    assert "Example substation" in report_of(page).locator(".kicker").inner_text()

    page.get_by_text("Forecast", exact=True).click()
    page.get_by_label("Backtest").select_option("yes")
    page.click("#run")
    page.locator("#job-progress", has_text=" s").wait_for()
    with page.expect_response(lambda response: response.request.method == "DELETE") as cancelled:
        page.get_by_role("button", name="Cancel").click()
    assert cancelled.value.status == 204
    assert page.locator("#job-progress").is_hidden()

    page.locator("[name=loss_ratio]").evaluate("input => input.value = -1")
    page.click("#run")
    expect(page.locator("[name=loss_ratio]")).to_have_attribute("aria-invalid", "true", timeout=30_000)
    assert page.locator("[name=loss_ratio]").is_visible()
    assert "Loss ratio: -1 is not accepted" in page.inner_text("#job-faults")
