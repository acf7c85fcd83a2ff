"""A table with a column of expectation values for each Pauli string, laid out with a row for each."""

from dataclasses import replace

from polytomo.files.grids import Row
from polytomo.files.numerals import is_number, readings
from polytomo.lab import labels
from polytomo.lab.reading.tables.names import COUNT_NAME, outcome_header
from polytomo.lab.reading.tables.table import Table


def with_pauli_rows(table: Table) -> Table:
    """Any other table stays as it is. X, Y and Z beside labels or counts, or beyond ±1, are positions of a stage."""
    paulis = [column for column, name in enumerate(table.header) if labels.bases(name) and _within_one(table, column)]
    others = [column for column in range(len(table.header)) if column not in paulis]
    labelled = any(
        table.mostly(column, lambda cell: not is_number(cell) and labels.is_label(cell)) for column in others
    )
    if len(paulis) < 2 or labelled or any(COUNT_NAME.search(title) or outcome_header(title) for title in table.titles):
        return table
    rows = [
        Row(row.place, (*(row.cells[other] for other in others), table.header[column].strip("<>⟨⟩"), row.cells[column]))
        for row in table.rows
        for column in paulis
    ]
    return replace(table, header=(*(table.header[c] for c in others), "pauli", "expectation"), rows=rows, units=())


def _within_one(table: Table, column: int) -> bool:
    return table.mostly(column, lambda cell: any(abs(value) <= 1 for value in readings(cell).values()))
