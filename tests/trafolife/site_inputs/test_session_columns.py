"""What a file of sessions says beside each stay's times and energy."""

import pandas as pd
import pytest

from synth.errors import Notes
from tests.trafolife.reading.support import saved, warned
from trafolife.reading.options import ReadOptions
from trafolife.reading.sessions import read_sessions

STAY = "2025-07-01 01:00,2025-07-01 07:00,30"


def read(*lines, **options):
    notes = Notes()
    return read_sessions(saved("\n".join(lines) + "\n"), ReadOptions(**options), notes), notes


@pytest.mark.parametrize(
    "head",
    [
        "arrival,departure,energy_kwh,stated_departure,stated_kwh,charger,vehicle",
        "Start,End,Delivered (kWh),Estimated departure,Requested energy (kWh),EVSE ID,Car",
    ],
)
def test_statements_and_names_are_kept(head):
    sessions, _ = read(head, f"{STAY},2025-07-01 09:00,45,007,bus-1", f"{STAY},,,A2,")
    assert sessions.loc[1, "departure":"vehicle"].drop("max_kw").tolist() == [
        *(pd.Timestamp("2025-07-01 07:00"), 30),
        *(pd.Timestamp("2025-07-01 09:00"), 45, "007", "bus-1"),
    ]
    assert sessions.loc[2, ["stated_departure", "stated_kwh", "vehicle"]].isna().all()


def test_a_statement_is_absent_without_its_column_and_unknown_when_blank():
    sessions, _ = read("arrival,planned departure,requested kWh", STAY)
    assert list(sessions) == ["arrival", "departure", "energy_kwh", "max_kw"]
    sessions, _ = read("arrival,departure,energy_kwh,stated_departure,stated_kwh", f"{STAY},,", f"{STAY},,")
    assert sessions[["stated_departure", "stated_kwh"]].isna().all(axis=None)


@pytest.mark.parametrize("columns", [{}, {"departure": "Charging Time (minutes)"}, {"duration": "4"}])
def test_a_duration_stands_for_a_departure(columns):
    head = "Station Name;Transaction Date;Transaction Start Time; Charging Time (minutes) ;Energy (kWh)"
    sessions, _ = read(head, "ST0;6/14/2024;7:10 AM;190;12.5", "ST1;6/14/2024;1:05 PM;240;20", columns=columns)
    assert sessions["departure"].dt.strftime("%d %H:%M").tolist() == ["14 10:20", "14 17:05"]
    assert sessions["charger"].tolist() == ["ST0", "ST1"]


def test_a_transaction_written_twice_counts_once_as_it_ends():
    sessions, notes = read("transaction_id,arrival,departure,energy_kwh", f"7,{STAY}", f"7,{STAY}.5", f"8,{STAY}")
    assert sessions["energy_kwh"].to_dict() == {2: 30.5, 3: 30}
    assert warned(notes, "1 session that a later row repeats", "line 2")


def test_vehicles_on_one_timetable_are_no_repeats_but_logged_stays_are():
    sessions, notes = read("arrival,departure,energy_kwh", STAY, STAY)
    assert (len(sessions), notes.warnings) == (2, [])
    sessions, notes = read("arrival,departure,energy_kwh", *["2025-07-01 01:03:17,2025-07-01 07:41:09,30"] * 2)
    assert len(sessions) == 1


def test_two_stays_at_once_on_one_charger_are_pointed_out():
    sessions, notes = read("charger,arrival,departure,energy_kwh", f"A,{STAY}", f"B,{STAY}", f"A,{STAY}")
    assert len(sessions) == 3
    assert warned(notes, "1 session with a charger that is still in another", "line 4")


def test_a_header_alone_is_a_day_without_sessions():
    sessions, notes = read("arrival,departure,energy_kwh")
    assert sessions.empty
    assert warned(notes, "no sessions")
