import shutil
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import trafolife
from synth import InputError
from tests.support import ROOT
from tests.trafolife.fleets.fleets import assert_same, make_fleet, run
from trafolife.fleets import batches, state

ROWS = 120
TEST_REPORT = {
    **{"top_oil_rise_k": 55, "hot_spot_gradient_k": 25, "winding_rise_k": 63, "bottom_oil_rise_k": 30},
    **{"winding_loss_w": 3500, "eddy_loss_w": 100, "stray_loss_w": 300, "core_loss_w": 600},
    **{"loss_base_temperature_c": 75, "core_and_coil_mass_kg": 700, "tank_mass_kg": 300, "fluid_volume_l": 300},
}
SAVED = Path(__file__).parent / "saved"


def in_turns(units, chunks, **options):
    out = mkdtemp(dir=".")
    return [run(units, rows, out=out, update=turn > 0, **options) for turn, rows in enumerate(chunks)][-1]


@pytest.fixture(autouse=True)
def without_the_page(monkeypatch):
    monkeypatch.setattr("trafolife.reports.page.render", lambda result: "")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    cut=st.integers(3, ROWS - 1),
    more=st.integers(1, 20),
    overlap=st.sampled_from([0, 0, 5, ROWS]),
    fault=st.tuples(st.integers(-4, 2), st.integers(0, 9), st.sampled_from(["drop", "load_kw", "ambient_c", "spike"])),
    convention=st.sampled_from(["hold", "linear"]),
    stamp=st.sampled_from(["start", "end"]),
)
def test_updates_equal_one_run_whatever_happens_at_the_seam(cut, more, overlap, fault, convention, stamp):
    units, rows = make_fleet(1, days=ROWS / 24)
    shift, length, kind = fault
    spoiled = rows.index[max(3, cut + shift) :][:length]
    if kind == "spike":
        rows.loc[spoiled[:2], "ambient_c"] += 25
    else:
        rows = (
            rows.drop(spoiled) if kind == "drop" else rows.assign(**{kind: rows[kind].mask(rows.index.isin(spoiled))})
        )
    chunks = [rows.loc[: cut - 1], rows.loc[cut - overlap : cut + more - 1], rows.loc[cut + more :]]
    units, options = units.assign(time_convention=convention), {"reading": trafolife.ReadOptions(stamp=stamp)}
    assert_same(in_turns(units, filter(len, chunks), **options), run(units, rows, **options))


@pytest.mark.parametrize(
    "model", ["iec", "annex-g", ROOT / "tests/training/saved/1/kalman"], ids=["iec", "annex-g", "trained"]
)
def test_every_kind_of_model_carries_its_state_over(model):
    units, rows = make_fleet(2, days=5)
    units, early = units.assign(**TEST_REPORT), rows["time"] < "2025-01-04"
    assert_same(in_turns(units, [rows[early], rows[~early]], model=model), run(units, rows, model=model))


@pytest.mark.parametrize("cut", ["2025-03-27", "2025-04-05"])
def test_a_zone_that_only_one_run_can_see_holds_for_both(cut):
    units, rows = make_fleet(1, days=20, start="2025-03-20")
    rows["time"] = rows["time"].dt.tz_localize("UTC").dt.tz_convert("Europe/Paris").dt.tz_localize(None)
    assert_same(in_turns(units, [rows[rows["time"] < cut], rows[rows["time"] >= cut]]), run(units, rows))


def test_no_state_is_lost_to_a_bad_update_or_a_shorter_list():
    units, rows = make_fleet(3)
    early, late = rows[rows["time"] < "2025-01-06"], rows[rows["time"] >= "2025-01-06"]
    run(units, early, out="out")
    changed = run(units[:2].assign(rated_kva=[400, 630]), late, "late.parquet", out="out", update=True)
    assert "changed since the last run: rated_kva" in changed.summary["failures"]["T1"]
    with pytest.raises(InputError, match="no longer reads as in the last run"):
        run(units, rows.assign(load_kw=rows["load_kw"] / 2, time=rows["time"]), out="out", update=True)
    with pytest.raises(InputError, match="used the model clause7"):
        run(units, late, out="out", update=True, model="iec")
    aged = units.assign(age_years=30)
    assert_same(run(aged, late, out="out", update=True), run(aged, rows))


def test_the_state_holds_few_rows():
    units, rows = make_fleet(1, days=100)
    run(units, rows, out="out")
    tail = batches.arrow.from_bytes(state.read_saved(Path("out/state.parquet"), ["T0"])["T0"].tail)
    assert len(tail) < 60


@pytest.mark.parametrize("version", range(1, state.FORMAT_VERSION + 1))
def test_the_state_of_every_release_can_be_updated(version):
    """Each holds two days of a unit at its rating in 30 °C, where the hot spot is 110 °C and an hour ages an hour."""
    shutil.copytree(SAVED / str(version), "out")
    units = pd.DataFrame(
        [{"unit": "A", "rated_kva": 400, "cooling": "ONAN", "top_oil_rise_k": 55, "hot_spot_gradient_k": 25}]
    )
    time = pd.date_range("2025-01-03 01:00", periods=24, freq="h")
    rows = pd.DataFrame({"unit": "A", "time": time, "load_pu": np.ones(24), "ambient_c": 30.0})
    assert run(units, rows, out="out", update=True).summary["aged_h"] == pytest.approx(72)


def test_a_later_or_damaged_state_is_refused(monkeypatch):
    units, rows = make_fleet(1, days=2)
    with monkeypatch.context() as later:
        later.setattr(state, "FORMAT_VERSION", 99)
        run(units, rows, out="out")
    with pytest.raises(InputError, match="later release"):
        run(units, rows, out="out", update=True)
    Path("out/state.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match="damaged"):
        run(units, rows, out="out", update=True)


def test_damage_anywhere_in_a_state_is_refused_or_harmless():
    units, rows = make_fleet(2, days=3)
    first, last = rows[rows["time"] < rows["time"][60]], rows[rows["time"] >= rows["time"][60]]
    run(units, first, out="out")
    sound, expected, refused = Path("out/state.parquet").read_bytes(), run(units, rows), 0
    for place in range(8, len(sound) // 2, len(sound) // 20):
        Path("out/state.parquet").write_bytes(sound[:place] + b"\xff" * 8 + sound[place + 8 :])
        try:
            assert_same(run(units, last, out="out", update=True), expected)
        except InputError as error:
            refused += 1
            assert "state.parquet is damaged" in str(error)  # noqa: PT017
    assert refused


def test_forgetting_update_keeps_the_history_and_says_how_to_get_it_back():
    units, rows = make_fleet(2, days=4)
    first, last = rows[rows["time"] < rows["time"][60]], rows[rows["time"] >= rows["time"][60]]
    for _ in range(2):
        run(units, first, out="out")
    assert not list(Path("out").glob("state.replaced*"))  # the same run again loses nothing
    assert "kept as state.replaced-1.parquet" in run(units, last, out="out").summary["warnings"][0]
    assert "kept as state.replaced-2.parquet" in run(units, last[:-1], out="out").summary["warnings"][0]
    Path("out/state.replaced-1.parquet").replace("out/state.parquet")
    assert_same(run(units, last, out="out", update=True), run(units, rows))


def test_an_interrupted_run_resumes_unless_its_data_changed(monkeypatch):
    units, rows = make_fleet(6, days=3)
    expected, assessed, standing = run(units, rows), [], batches.standing

    def interrupted(*arguments):
        assessed.append(arguments)
        if len(assessed) % 5 == 0:
            raise KeyboardInterrupt
        return standing(*arguments)

    monkeypatch.setattr(batches, "standing", interrupted)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            run(units, rows, out="out")  # saves the data anew, so the second starts afresh
    assert not Path("out/summary.json").exists()
    assert_same(trafolife.fleet(units, "data.csv", out="out"), expected)
    assert len(assessed) == 5 + 5 + 2
    assert not Path("out/.fleet").exists()


def test_a_second_run_into_the_same_folder_is_refused(monkeypatch):
    units, rows = make_fleet(1, days=2)
    monkeypatch.setattr(batches, "standing", lambda *_: trafolife.fleet(units, "data.csv", out="out"))
    with pytest.raises(InputError, match="Another fleet run is writing"):
        run(units, rows, out="out")
