"""From the columns that were read to the history of one transformer."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.history import LOSS_FACTORS, History
from synth.thermal.defaults import Defaults
from synth.thermal.service import loss_growth
from synth.transformer import Transformer
from synth.windings import combined_load


def for_unit(history: History, unit: Transformer, columns: Mapping[str, Floats], notes: Notes) -> History:
    """Add the windings' loads and the harmonic loss factors among `columns`, and correct the sensors' readings."""
    measured = dict(history.measured)
    if unit.winding:
        load_pu, shares = combined_load(unit, columns, notes)
        history, measured = replace(history, load_pu=load_pu), measured | shares
    if factors := {name: columns[name] for name in LOSS_FACTORS if name in columns}:
        _check_factors(factors, history, unit, notes)
        measured |= factors
    if unit.hot_spot_offset_k and "hot_spot_c" in measured:
        measured["hot_spot_c"] = measured["hot_spot_c"] - unit.hot_spot_offset_k
        notes.assume(f"The probe's hot_spot_offset_k, {unit.hot_spot_offset_k:g} K, is taken off its readings.")
    if unit.is_dry and measured.pop("top_oil_c", None) is not None:
        notes.warn("A dry type has no oil, so the column read as top oil is not used. It may be the hot spot.")
    return replace(history, measured=measured)


def _check_factors(factors: Mapping[str, Floats], history: History, unit: Transformer, notes: Notes) -> None:
    for name, values in factors.items():
        if (values < 1).any():
            row = int((values < 1).argmax())
            raise InputError(
                f"{name} is {values[row]:g} at {history.time[row]:%Y-%m-%d %H:%M}, but it is 1 for a sine wave and "
                "never less. Correct it, or leave the cell empty."
            )
        if missing := int(np.isnan(values).sum()):
            notes.warn(f"{missing:,} of {len(values):,} rows have no {name}, and take the transformer's own.")
    defaults = Defaults(unit)
    loss_growth(defaults, 1.0, 1.0)
    notes.assume(*defaults.assumptions)
    if LOSS_FACTORS[1] not in factors:
        notes.assume("Each row's stray_loss_factor is the most that its eddy_loss_factor allows.")
