"""Each column that looks like a load, an export or a unit is either used or named in a warning."""

from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.recording import Channel, Recording
from trafolife.reading.columns.registers import is_backward
from trafolife.reading.columns.roles import OWN_OUTPUT
from trafolife.reading.columns.units import LOADS, Unit, is_unit, unit_in
from trafolife.reading.formats.table import distinct
from trafolife.reading.formats.text import listed, quoted, words


def report_unused(recording: Recording) -> None:
    """Call this once all roles are read."""
    if any(channel.meaning.rank == OWN_OUTPUT for channel in recording.taken):
        return  # a plan's other columns are the parts of its grid power
    unused = [
        channel
        for channel in recording.channels
        if channel.meaning.role in ("load", "export")
        and channel not in recording.taken
        and channel not in recording.accounted
        and channel.holds_numbers
    ]
    for is_export, advice in (
        (False, "--col load=NAME chooses the load, and --col load=A+B adds columns."),
        (True, "If the load is a meter's import, in kW or kWh, --col export=NAME takes the export off it."),
    ):
        if names := [channel.name for channel in unused if is_backward(channel) == is_export]:
            recording.notes.warn(
                f"{recording.name}: {listed(names)} {'is' if len(names) == 1 else 'are'} not used. {advice}"
            )


def report_other_unit(recording: Recording, channel: Channel, unit: Unit | None) -> None:
    """Name a column of units that does not give the unit in which `channel` is read; None if it has none."""
    for column in channel.table.columns:
        if column.is_typed or not say.UNIT.search(words(column.name)) or column is channel.column:
            continue
        texts = distinct(column.text.take(channel.rows))[0]
        stated = [(text, unit_in(text) if is_unit(text) else None) for text in texts]
        if any(own == unit for _, own in stated if own) and len(stated) == 1:
            return
        may_name_equipment = "unit" in words(column.name).split() and unit is not None
        others = [
            text for text, own in stated if (own.kind in LOADS and own != unit if own else not may_name_equipment)
        ]
        if others:
            recording.notes.warn(
                f"{recording.name}: {quoted(column.name)} holds {listed(others)}, which is not taken for the unit of "
                f"{quoted(channel.name)}. --unit load=UNIT sets one."
            )
