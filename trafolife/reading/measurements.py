"""A transformer's measurements, as a `History`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.history import History
from synth.transformer import Transformer
from trafolife.reading.options import ReadOptions
from trafolife.reading.table import Table, TableSource, read_table


def read_history(source: TableSource, transformer: Transformer, options: ReadOptions | None, notes: Notes) -> History:
    options = options or ReadOptions()
    table = read_table(source, notes)
    if options.columns or options.units or options.ambient or options.tz or options.dayfirst is not None:
        raise InputError("Only clean CSV files can be read. Name the columns time, load_kw and ambient_c.")
    measured = {name: table.numbers(name, gaps=True) for name in ("top_oil_c", "hot_spot_c") if name in table.frame}
    history = History.unbroken(
        table.times(), _load_pu(table, transformer, notes), table.numbers("ambient_c"), **measured
    )
    if options.stamp == "start":
        step_min = np.roll(history.step_min, -1)
        history = replace(history, time=history.time + pd.to_timedelta(step_min, "min"), step_min=step_min)
    return history


def _load_pu(table: Table, transformer: Transformer, notes: Notes) -> Floats:
    if "load_pu" in table.frame:
        return table.numbers("load_pu")
    if "load_kva" in table.frame:
        return table.numbers("load_kva") / transformer.rated_kva
    if "load_a" in table.frame:
        if transformer.rated_current_a is None and transformer.rated_kv is None:
            raise InputError(f"{table.name} is in amperes. Give the transformer's rated_current_a or rated_kv.")
        rated_a = transformer.rated_current_a or transformer.rated_kva / (np.sqrt(3) * (transformer.rated_kv or 0))
        return table.numbers("load_a") / rated_a
    if "load_kvar" in table.frame:
        return np.hypot(table.numbers("load_kw"), table.numbers("load_kvar")) / transformer.rated_kva
    notes.assume("Power factor 1, as the data has no reactive power.")
    return table.numbers("load_kw") / transformer.rated_kva
