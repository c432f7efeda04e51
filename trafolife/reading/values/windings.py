"""The loads of a three-winding transformer, each in per unit of its own winding."""

import re
from dataclasses import replace

from synth.errors import Notes
from synth.tables import WINDINGS
from synth.transformer import Transformer
from trafolife.reading.choices import ChoiceError
from trafolife.reading.columns.recording import Recording
from trafolife.reading.formats.text import listed
from trafolife.reading.values.load import read_load_pu
from trafolife.reading.values.signal import Signal

DERIVED = "hv"


def read_windings(recording: Recording, transformer: Transformer) -> dict[str, Signal]:
    """Return the signed loads by their clean headers, such as load_mv_pu. That of hv may be absent."""
    loads = {}
    for winding in WINDINGS:
        role, part = f"load_{winding}", _part(recording, winding)
        if "load" in part.options.columns or part.candidates("load"):
            loads[f"{role}_pu"] = _read(part, recording, transformer.as_winding(winding), role)
        elif winding != DERIVED:
            raise ChoiceError(
                f"{recording.name} has no load of the {winding} winding among "
                f"{listed(channel.name for channel in recording.channels)}. A three-winding unit needs load_mv_pu and "
                f"load_lv_pu, and may have load_hv_pu; kW, kVA or A will do too. Name it with --col {role}=NAME.",
                "col",
                role,
                (recording.handle(channel) for channel in recording.free() if channel.holds_numbers),
            )
    return loads


def _part(recording: Recording, winding: str) -> Recording:
    """Return the file as if it held only the columns that name this winding, and as if they were the load's."""
    options, role = recording.options, f"load_{winding}"
    unit = options.units.get(role, options.units.get("load"))
    part = recording.among([channel for channel in recording.free() if winding in channel.words.split()])
    part.options = replace(
        options,
        columns={"load": options.columns[role]} if role in options.columns else {},
        units={"load": unit} if unit else {},
    )
    return part


def _read(part: Recording, whole: Recording, winding: Transformer, role: str) -> Signal:
    def advised(text: str) -> str:
        return re.sub(r"\bload=", f"{role}=", text)

    try:
        signal = read_load_pu(part, winding, signed=True)
    except ChoiceError as error:
        error.role, error.args = role if error.role == "load" else error.role, (advised(str(error)),)
        raise
    whole.notes.add(Notes(list(map(advised, part.notes.warnings)), part.notes.assumptions))
    whole.taken |= part.taken
    whole.understood += [re.sub("^load", role, text) for text in part.understood]
    return signal
