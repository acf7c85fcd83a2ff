"""Say what became of each column, and warn of any that was not used though it may change the result."""

import re

import numpy as np

from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables import names
from polytomo.lab.reading.tables.column_roles import Columns
from polytomo.lab.reading.tables.entries import Entries
from polytomo.lab.reading.tables.table import Table

# Columns that are computed from the counts, or only say when, by whom and at which angles they were taken.
_HARMLESS = (names.ERROR, names.FREQUENCY, names.EXPECTATION, names.NET, names.REMARK, names.REPETITION, names.ANGLE)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}.*|\d{1,2}:\d\d.*")


def unused(table: Table, columns: Columns, entries: Entries, options: Options) -> list[int]:
    selecting = {table.find(name) for name in options.where}
    return [column for column in columns.rest if column not in {*selecting, *entries.used}]


def column_note(table: Table, columns: Columns, left: list[int]) -> str:
    roles = {
        "probes": columns.probes,
        "measurement": columns.settings,
        "outcomes": columns.outcomes,
        "counts": list(columns.counts),
    }
    text = "; ".join(f"{role} from {table.names(indices)}" for role, indices in roles.items() if indices)
    if max(len(columns.probes), len(columns.settings), len(columns.outcomes)) > 1:
        text += ". The subsystems are in that order"
    return f"Columns: {text}." + (f" Not used: {table.names(left)}." if left else "")


def counts_rows(table: Table, column: int) -> bool:
    """Whether the column only numbers the rows."""
    cells = table.values(column)
    return len(cells) > 2 and all(map(str.isdecimal, cells)) and set(np.diff(list(map(int, cells)))) in ({1}, {-1})


def column_warnings(table: Table, left: list[int], rows: list[int], options: Options) -> list[str]:
    """`rows` are those of one group. Columns that get the same advice share a warning."""
    by_advice: dict[str, list[int]] = {}
    for column in left:
        if len({table.rows[row].cells[column] for row in rows}) > 1 and (advice := _advice(table, column, options)):
            by_advice.setdefault(advice, []).append(column)
    warnings = []
    for advice, columns in by_advice.items():
        subject = "column {} varies from row to row and was" if len(columns) == 1 else "columns {} vary and were"
        name = repr(table.header[columns[0]])
        warnings.append(
            f"The {subject.format(table.names(columns))} NOT USED, so the result may be wrong. "
            f"{advice.replace('NAME', name)}; if it does not matter, pass --ignore {name}."
        )
    return warnings


def _advice(table: Table, column: int, options: Options) -> str | None:
    title = table.titles[column]
    if table.mostly(column, _DATE.fullmatch):
        return None
    if names.TIME.fullmatch(title):
        return "It looks like a clock. If it says how long each row was counted, pass --exposure NAME"
    if names.SINGLES.search(title):
        return None if options.background else "To correct for accidentals, give the coincidence --window"
    if any(name.search(title) for name in _HARMLESS) or names.RATE.search(title) or counts_rows(table, column):
        return None
    return (
        "If the counts are proportional to it, pass --exposure NAME; if it is a background, --background NAME; "
        "if it marks different states, --by NAME"
    )
