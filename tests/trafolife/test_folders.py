"""An output folder loses nothing of the user's, and never mixes two runs."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import trafolife
from synth import InputError
from synth.errors import Notes
from tests.support import cli, cli_json
from trafolife.manifest import FILE_NAME

UNIT = trafolife.example("substation")
STATION = trafolife.example("swap-station")
SAVED = Path(__file__).parent / "saved" / "manifest"


def contents(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.name != FILE_NAME}


def result(mark, *tables, **keys):
    table = pd.DataFrame({"mark": [mark]})
    keys |= {"series": table, "tables": dict.fromkeys(tables, table), "figures": {"mark": mark}}
    return trafolife.Result(title="Test", headline="Done.", notes=Notes(), **keys)


def test_another_cases_series_is_refused_before_the_work(monkeypatch):
    cli("example", "ev-depot", ".")
    before = contents(".")
    monkeypatch.setattr("trafolife.jobs.schedule.job.schedule", lambda *_, **__: pytest.fail("the work began"))
    message = cli("schedule", "week.toml", "--out", ".", "--no-track", status=2).stderr
    assert "series.csv, which trafolife did not write" in message
    assert contents(".") == before


def test_a_users_file_with_the_name_of_a_table_is_kept():
    result(1).write("out")
    Path("out/cars.csv").write_text("mine")
    before = contents()
    with pytest.raises(InputError, match=r"cars\.csv, which trafolife did not write"):
        result(2, "cars").write("out")
    assert contents() == before
    result(3).write("out")
    assert Path("out/cars.csv").read_text() == "mine"


def test_an_output_that_the_user_edited_is_theirs():
    result(1, "cars").write("out")
    Path("out/cars.csv").write_text("edited")
    with pytest.raises(InputError, match="was changed after trafolife wrote it"):
        result(2, "cars").write("out")
    (other := result(3)).write("out")
    assert Path("out/cars.csv").read_text() == "edited"
    assert "cars.csv" in other.summary["warnings"][0]


def test_a_sweep_leaves_no_state_of_the_plan_before_it():
    cli("schedule", STATION, "--ignore-ageing", "--no-track", "--out", "out")
    assert "state.json" in contents()
    cli("schedule", STATION, "--ignore-ageing", "--no-track", "--out", "out", "--sweep", "station.batteries=12")
    assert contents().keys() == {"summary.json", "series.csv", "report.html"}
    cli("schedule", STATION, "--no-track", "--start", "out", status=2)


def test_what_later_runs_take_as_input_stays_with_a_warning():
    result(1, extras={"transformer.toml": Path.touch}).write("out")
    (later := result(2)).write("out")
    assert "transformer.toml" in contents()
    assert "transformer.toml" in later.summary["warnings"][0]
    result(3, extras={"transformer.toml": lambda path: path.write_text("new")}).write("out")
    assert contents()["transformer.toml"] == b"new"


@pytest.mark.parametrize("locked", ["series.csv", "summary.json", "old.csv"])
def test_a_file_that_is_open_elsewhere_is_named_and_nothing_changes(locked, monkeypatch):
    result(1, "old", "both").write("out")
    before = contents()

    def refusing(operation):
        def run(*paths, **keys):
            if Path(paths[-1]) == Path("out", locked):
                raise PermissionError(13, "Permission denied")
            return operation(*paths, **keys)

        return run

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refusing(os.replace))
        patch.setattr(os, "unlink", refusing(os.unlink))
        with pytest.raises(InputError, match=f"Cannot replace out.{locked}"):
            result(2, "new", "both").write("out")
    assert contents() == before
    result(2, "new", "both").write("out")
    assert contents().keys() == before.keys() - {"old.csv"} | {"new.csv"}


def test_a_full_disk_leaves_the_old_files():
    def fail(path):
        raise OSError(28, "No space left on device")

    result(1).write("out")
    before = contents()
    with pytest.raises(InputError, match="No space left"):
        result(2, extras={"state.json": fail}).write("out")
    assert contents() == before


def test_a_folder_of_the_first_release_which_has_no_record_can_be_written_again():
    Path("out").mkdir()
    Path("out/vans-sessions.csv").write_text("mine")
    summary = cli_json("schedule", STATION, "--ignore-ageing", "--no-track", "--out", "out")
    first_release = {"summary.json", "series.csv", "report.html", "state.json", "shortfalls.csv"}
    for path in Path("out").iterdir():
        if path.name not in {*first_release, "station-batteries.csv", "vans-sessions.csv"}:
            path.unlink()
    assert json.loads(contents()["summary.json"]) == summary
    result(2).write("out")
    assert contents().keys() == {"summary.json", "series.csv", "report.html", "vans-sessions.csv"}


@pytest.mark.parametrize("version", [1])
def test_a_record_of_each_version_is_understood(version):
    shutil.copytree(SAVED / str(version), "out")
    result(2).write("out")
    assert contents().keys() == {"summary.json", "series.csv", "report.html"}


def test_a_record_cannot_claim_a_file_outside_its_folder():
    result(1, "cars").write("out")
    shutil.copy("out/cars.csv", "cars.csv")
    record = Path("out", FILE_NAME)
    record.write_text(record.read_text().replace("cars.csv", "../cars.csv"))
    result(2).write("out")
    assert Path("cars.csv").exists()


def test_files_are_written_in_a_folder_with_the_usual_permissions():
    """On Windows they would keep those of a private one."""
    modes = []
    result(1, extras={"probe": lambda path: modes.append(path.parent.stat().st_mode)}).write("out")
    assert modes == [Path("out").stat().st_mode]


def test_an_input_is_never_replaced():
    cli("synth", "-t", UNIT, "--days", 2, "--out", ".")
    assert "would replace the input" in cli("assess", "series.csv", "-t", UNIT, "--out", ".", status=2).stderr


def test_a_file_in_the_folders_place_is_refused():
    Path("taken").touch()
    assert "is not a folder" in cli("synth", "-t", UNIT, "--out", "taken/x", status=2).stderr
