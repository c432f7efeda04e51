"""The outcomes of a fleet's tasks as one ranked result, with notes short enough to read."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import pandas as pd

from synth.errors import InputError, Notes
from synth.lifetime import NEARLY_A_YEAR_H
from trafolife.fleets import months, replacements
from trafolife.fleets.batches import Outcome
from trafolife.fleets.register import UNIT, Entry
from trafolife.fleets.sorting import Sorted
from trafolife.reading.formats.text import listed, quoted
from trafolife.reports import fleet as report
from trafolife.result import Result
from trafolife.wording import counted, span

FEW, MAX_LISTED = 3, 10
UNLIKE_HOURS = 1.25
DEFAULT = re.compile(r"[\w.]+ = \S+(?= \()")


def note_files(pieces: Sequence[Sorted], unit_column: str, notes: Notes) -> None:
    notes.warn(*_some([f"Left out: {reason}" for piece in pieces for reason in piece.unread], "files were left out"))
    if strangers := list(dict.fromkeys(name for piece in pieces for name in piece.strangers)):
        notes.warn(
            f"The data has rows for {listed(strangers)}, which the table of units does not list. These are left out. "
            f"A file with no column {quoted(unit_column)} counts as the unit of its own name; --col unit=NAME names "
            "another column."
        )
    notes.warn(*_some([text for piece in pieces for text in piece.warnings], "warnings on files"))
    notes.assume(*_some([text for piece in pieces for text in piece.assumptions], "assumptions on files"))


def fleet_result(entries: Sequence[Entry], outcomes: Sequence[Outcome], model: str, notes: Notes) -> Result:
    by_name = {entry.name: outcome for entry, outcome in zip(entries, outcomes, strict=True)}
    failures = {name: outcome.row["failure"] for name, outcome in by_name.items() if "failure" in outcome.row}
    by_reason = _owners({name: [reason] for name, reason in failures.items()})
    reasons = _some([f"{listed(names)} failed. {reason}" for reason, names in by_reason], "reasons are in units.csv")
    if len(failures) == len(entries):
        raise InputError("\n  - ".join(["No unit could be assessed.", *reasons, *notes.warnings]))

    table = _ranked(entries, outcomes)
    done = table[table["failure"].isna()]
    notes.warnings = [*reasons, *_period_warnings(done["hours"]), *notes.warnings]
    notes.warn(*_shared_notes({name: outcome.warnings for name, outcome in by_name.items()}, "warnings"))
    notes.assume(*_shared_notes({name: outcome.assumptions for name, outcome in by_name.items()}, "assumptions"))
    series = pd.DataFrame(
        [(name, month, *values) for name in done[UNIT] for month, values in by_name[name].months.items()],
        columns=[UNIT, "month", *months.COLUMNS],
    )
    unit_notes = pd.DataFrame(
        [
            (name, kind, text)
            for name in done[UNIT]
            for kind, texts in (("warning", by_name[name].warnings), ("assumption", by_name[name].assumptions))
            for text in texts
        ],
        columns=[UNIT, "kind", "note"],
    )
    figures = {
        "model": model.partition(" ")[0],
        "units": len(table),
        "failed": len(failures),
        "flagged": int(done["concern"].notna().sum()),
        "rows": done["rows"].sum(),
        "aged_h": done["aged_h"].sum(),
        "first": done[UNIT].head(MAX_LISTED).tolist(),
        "failures": failures,
    }
    tables = {"units": table, "unit-notes": unit_notes}
    if "replacement_year" in table:
        tables["replacements"] = due = replacements.by_year(table, {entry.name: entry for entry in entries})
        figures["replacements"] = due.groupby("year").size().to_dict()
    return Result(
        title=f"A fleet of {counted(len(table), 'transformer')}",
        headline=report.headline(figures, done),
        figures=figures,
        notes=notes,
        series=series,
        tables=tables,
        facts=report.facts(figures, done),
        overview=report.overview(done),
        blocks=partial(report.blocks, table, series, tables.get("replacements")),
    )


def _ranked(entries: Sequence[Entry], outcomes: Sequence[Outcome]) -> pd.DataFrame:
    table = pd.DataFrame([outcome.row for outcome in outcomes])
    table = table.reindex(columns=[*table.columns.drop(["concern", "failure"], errors="ignore"), "concern", "failure"])
    table = table.astype({"rows": "Int64", "heat_limits_life": "boolean", "concern": object, "failure": object})
    table = table.astype({name: "Int64" for name in replacements.YEARS if name in table})
    table.insert(0, UNIT, [entry.name for entry in entries])
    remarks = pd.DataFrame([entry.remarks for entry in entries])
    table = table.join(remarks.rename(columns={name: f"{name}_given" for name in (*table, "rank")}))
    table = table.sort_values("loss_of_life_pct", ascending=False, kind="stable", ignore_index=True)
    table.insert(1, "rank", pd.Series(table.index + 1, dtype="Int64").where(table["failure"].isna()))
    return table


def _period_warnings(hours: pd.Series) -> list[str]:
    warnings = []
    if hours.max() > UNLIKE_HOURS * hours.min():
        warnings.append(
            f"The units' data covers from {span(hours.min())} to {span(hours.max())}, and a short record uses little "
            "life. Compare equivalent_ageing as well as the rank."
        )
    if short := int((hours < NEARLY_A_YEAR_H).sum()):
        warnings.append(
            f"The data of {counted(short, 'unit')} covers less than a year, so their lifetimes and ratings hold for "
            "that load and weather only."
        )
    return warnings


def _shared_notes(by_unit: dict[str, list[str]], kind: str) -> list[str]:
    """Say each note once. The defaults that the same units share take one line, to leave room for the rest."""
    lines: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for text, names in _owners(by_unit):
        who = listed(names) if len(names) <= FEW else counted(len(names), "unit")
        who = "Every unit" if len(names) == len(by_unit) > 1 else who
        if default := DEFAULT.match(text):
            lines[(f"{who}: By default, ", *names)].append(default[0])
        else:
            lines[(f"{who}: {text}",)] = []
    texts = [f"{start}{', '.join(defaults)}." if defaults else start for (start, *_), defaults in lines.items()]
    return _some(texts, f"{kind} are in unit-notes.csv, which --out writes")


def _owners(by_unit: dict[str, list[str]]) -> list[tuple[str, list[str]]]:
    """Return each text with the units that it concerns, the commonest first."""
    owners = defaultdict(list)
    for name, texts in by_unit.items():
        for text in texts:
            owners[text].append(name)
    return sorted(owners.items(), key=lambda item: -len(item[1]))


def _some(texts: Sequence[str], rest: str) -> list[str]:
    texts = list(dict.fromkeys(texts))
    return [*texts[:MAX_LISTED], *[f"{len(texts) - MAX_LISTED:,} more {rest}."] * (len(texts) > MAX_LISTED)]
