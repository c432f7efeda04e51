import json
from pathlib import Path

import pandas as pd
import pytest

from synth.errors import Notes
from tests.support import ROOT, cli, cli_json
from trafolife.cases.cluster import read_cluster

SITE = """
series = "series.csv"
transformer = { rated_kva = 1000, cooling = "ONAN", replacement_cost = 1 }
"""
CASE = f"""
[[site]]
name = "north"
case = "sites/north.toml"

[[site]]
name = "<south>"
{SITE}
"""


def arguments(old="", new=""):
    """Write a cluster whose north has 10 kW for its own load and the south's, with one change."""
    assert old in CASE
    Path("sites").mkdir()
    Path("case.toml").write_text(CASE.replace(old, new))
    Path("sites/north.toml").write_text(SITE + 'generator = { name = "unit", cost_per_mwh = 100, max_kw = 10 }')
    time = pd.date_range("2025-07-15", periods=3, freq="h", name="time")
    for path, load_kw in (("sites/series.csv", [2, 7, 2]), ("series.csv", [5, 5, 0])):
        pd.DataFrame({"price_per_mwh": 10, "ambient_c": 20, "load_kw": load_kw}, time).to_csv(path)
    return "cluster", "case.toml", "--no-track"


def test_the_files_say_who_supports_whom():
    assert "loses 2 kWh by sharing" in cli(*arguments(), "--out", "out").stdout
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["curtailed_kwh"], summary["alone_curtailed_kwh"]) == pytest.approx((2, 10))
    support = pd.read_csv("out/support.csv")[["from", "to", "power_kw"]]
    assert support.to_numpy().tolist() == [["north", "<south>", 5], ["north", "<south>", 3]]
    assert pd.read_csv("out/north-islanded.csv")["unit_kw"].tolist() == [-7, -10, -2]
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert "north → &lt;south&gt; 5" in report
    assert "<south>" not in report


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"<south>"', '"North"', "taken by another site"),
        ('name = "north"', "", "site[1] needs a name"),
        ("north.toml", "nowhere.toml", "nowhere.toml"),
        ('north.toml"', 'north.toml"\nseries = "series.csv"', "either case"),
        ("series =", "uncertainty = {}\nseries =", "Remove [uncertainty]"),
        (", replacement_cost = 1", "", "Site '<south>'"),
        (
            "series =",
            'storage = { name = "s", capacity_kwh = 9, initial_kwh = 1, min_kwh = 2, max_kw = 1 }\nseries =',
            "outside its band",
        ),
        (CASE, SITE, "the case of one site"),
        (CASE, CASE + "[islanding]\nduration = 2", "duration_h"),
    ],
    ids=range(9),
)
def test_a_bad_case_is_refused(old, new, words):
    assert words in cli(*arguments(old, new), status=2).stderr


def test_a_site_with_no_plan_is_named():
    message = cli(*arguments("series =", "grid = { import_limit_kw = 1 }\nseries ="), status=3).stderr
    assert "Site '<south>'" in message
    assert "import_limit_kw" in message
    assert "--best-effort" not in message


def test_the_example_holds_the_dissertations_tables():
    """Mahoor, tables 3.1, 3.2, 3.4 and 3.5: the net load of hour 18 and the sum of the units, in MW."""
    cluster, _ = read_cluster(ROOT / "trafolife/examples/cluster/case.toml", None, Notes())
    sites = cluster.sites.values()
    net_mw = [16.14 - 0.82, 6.41 - 0.72, 15.31 - 0.69, 4.91 - 0.19, 9.01 - 0.11]
    assert [site.horizon.fixed_kw[17] / 1000 for site in sites] == pytest.approx(net_mw)
    sources = [[asset for asset in site.assets if asset.table != "flexible_load"] for site in sites]
    assert [sum(asset.max_kw for asset in own) / 1000 for own in sources] == [18, 9, 21, 9, 9]


def test_a_model_learned_from_measurements_holds_the_limit_too(shared):
    folder = shared / "faults/plans/guarantee-ignores-estimator"
    for name in ("day.csv", "t.toml", "case.toml"):
        Path(name).write_text((folder / name).read_text(encoding="utf-8").partition("[uncertainty]")[0], "utf-8")
    Path("cluster.toml").write_text("".join(f'[[site]]\nname = "{name}"\ncase = "case.toml"\n' for name in "ab"))
    summary = cli_json("cluster", "cluster.toml", "--model", folder / "anfis", "--no-track")
    assert summary["max_hot_spot_c"] < summary["model_max_hot_spot_c"] <= 110
