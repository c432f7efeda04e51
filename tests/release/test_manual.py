"""The manual: its commands and its Python run, and its links lead somewhere."""

import json
import re
import shlex

import pandas as pd
import pytest

from tests.support import ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
assert len(PAGES) > 1


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, monkeypatch):
    """They run in order, and each may build on the last. One process serves, as starting one costs seconds."""
    names = {"__name__": "__main__"}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for line in re.split(r"\n| && ", text.replace("\\\n", " ")):
            match shlex.split(line, comments=True):
                case ["cd", name]:
                    monkeypatch.chdir(name)
                case ["trafolife", *arguments]:
                    cli(*arguments)
                case words:
                    assert not words, f"{line!r} cannot be run here: show it in a text block"


def test_the_readme_leads_from_an_export_to_a_schedule(tmp_path, run):
    readme = PAGES[0].read_text(encoding="utf-8")
    files = re.findall(r"^```toml\n(.*?)^```", readme, flags=re.MULTILINE | re.DOTALL)
    for name, text in zip(("transformer.toml", "case.toml"), files, strict=True):
        (tmp_path / name).write_text(text, encoding="utf-8")
    day = pd.DataFrame({"time": pd.date_range("2025-07-01", periods=24, freq="h"), "load_kw": 500, "ambient_c": 25})
    day.to_csv("export.csv", index=False)
    day[["time"]].assign(**{"P total": 0.5, "P aux": 0.01}).to_excel("export.xlsx", index=False)
    day[["time", "ambient_c"]].to_csv("weather.csv", index=False)
    day.assign(price_per_mwh=range(24)).to_csv("tomorrow.csv", index=False)
    lines = re.findall(r"^trafolife (?:assess|schedule) .*", readme, flags=re.MULTILINE)
    first, second, plan = (json.loads(run(f"{line} --json", tmp_path)) for line in lines)
    assert first["aged_h"] == pytest.approx(second["aged_h"])
    assert plan["total_cost"] < plan["baselines"]["uncontrolled"]["total_cost"]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_modules_that_a_page_names_exist(page):
    pattern = r"`((?:synth|estimators|optimizers|training|trafolife|tests)/[a-z0-9_/.\-]*)`"
    assert [path for path in re.findall(pattern, page.read_text(encoding="utf-8")) if not (ROOT / path).exists()] == []
