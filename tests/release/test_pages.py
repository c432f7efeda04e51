from pathlib import Path

import pandas as pd

import trafolife
from synth.errors import Notes
from tests.trafolife.neighbourhoods import run
from trafolife.reports import charts
from trafolife.reports.blocks import Table, Text


def test_a_year_of_minutes_makes_a_small_page_that_keeps_its_peak(open_report, transformer):
    result = trafolife.synthesise(transformer, step="1min", profile="overload")
    result.write("out")
    assert Path("out/report.html").stat().st_size < 7e6
    page = open_report(Path("out/report.html"))
    drawn_c = page.evaluate("Math.max(...document.querySelector('.chart').data[0].y)")
    assert abs(drawn_c - result.series["hot_spot_c"].max()) < 1e-3


def test_the_heat_maps_of_sizing_are_drawn(open_report):
    days = {"start": "2025-07-10", "days": 4, "step_min": 60, "tariff": {"typical_days": 1}, "solar": None}
    run("sizing", "--scenarios", "--out", "out", **days, scenarios={"vehicle_share": [0, 0.6], "solar_share": [0.1]})
    assert open_report(Path("out/report.html")).locator(".hm").count() > 0


def test_markup_in_a_name_stays_text(open_report):
    name = "</script><script>window.ran = 1</script><a href='x'>y</a>"
    table = pd.DataFrame({name: [name]})
    blocks = [charts.bars(name, [name], {name: [1], "b": [2]}, name), Table(name, table, name), Text(name, name, name)]
    keys = {"facts": {name: name}, "overview": table, "notes": Notes([name], [name]), "blocks": lambda: blocks}
    trafolife.Result(title=name, headline=f"{name}.", series=table, figures={}, **keys).write("out")
    page = open_report(Path("out/report.html"))
    assert page.evaluate("window.ran") is None
    assert page.locator("main a[href], main a[*|href]").count() == 0
    assert page.locator(".legendtext").first.text_content() == name
