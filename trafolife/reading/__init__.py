"""Readers of the files that users bring.

The data passes through five stages. Each adds its repairs to a `Notes` as warnings, and its defaults as assumptions.

1. `formats` turns bytes into a `Table`: named columns, with the line of each row and the text above the header. A
   `Column` holds its cells as the file wrote them, not yet understood.
2. `times` finds the columns that tell the time, and turns them into instants, in order and in a zone.
3. `columns` makes a `Channel` of each series: a column, or one tag's rows in a long table, with its times and with the
   role and unit that its header names. A `Recording` holds a file's channels and chooses among them by role.
4. `values` reads a channel into a `Signal`: finite values at increasing times, converted to a base unit (kW, °C, price
   per MWh, per unit), with bad readings removed and short gaps bridged.
5. The entry points, which are the modules beside this one, put signals on common rows. `measurements` returns a
   `synth.History`: a transformer's load and air temperature by step, ready for a thermal model. `series`, `quantity`
   and `profiles` return other values over time. `sessions` and `records` read tables whose rows are not steps.

A `Recording` remembers the channels that were read from it, and does not offer them for another role. So the order of
reading matters: the load comes first, and the columns that go with it are chosen by their likeness to its header.

`options.ReadOptions` holds what the user says about a file, `keys` is its form in a case file, and `toml` reads
transformer and case files.
"""
