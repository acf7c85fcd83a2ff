"""Select and group a table's rows, and list their counts one by one, so that long and wide tables look alike."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

from polytomo.files.grids import Row
from polytomo.files.numerals import parse_counts, readings
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.column_roles import Columns
from polytomo.lab.reading.tables.table import Table
from polytomo_compiler.errors import InputError

GroupValue = str | int | float


@dataclass(frozen=True)
class Entry:
    """One count, with the cells that say what was counted."""

    row: Row
    probe: tuple[str, ...]
    setting: tuple[str, ...]
    outcome: tuple[str, ...]
    count: float
    shots: float | None
    exposure: float | None


def select(table: Table, options: Options) -> Table:
    """Keep the rows that `where` asks for."""
    rows, notes = table.rows, table.notes
    for name, wanted in options.where.items():
        column = table.find(name)
        present = {_identity(row.cells[column], options): row.cells[column] for row in rows}
        for value in wanted:
            if _identity(value, options) not in present:
                shown = ", ".join(list(present.values())[:12]) + (", ..." if len(present) > 12 else "")
                raise InputError(f"no row has {name} = {value}; there are {shown}")
        keys = {_identity(value, options) for value in wanted}
        rows = [row for row in rows if _identity(row.cells[column], options) in keys]
    if options.where:
        conditions = " and ".join(f"{name} = {' or '.join(wanted)}" for name, wanted in options.where.items())
        notes += (f"Only the {len(rows)} of {len(table.rows)} rows with {conditions} were used.",)
    return replace(table, rows=rows, notes=notes)


def _value(cell: str, options: Options) -> GroupValue:
    """A number if the cell is one. Codes such as 007, and 1,500 with no stated decimal mark, stay text."""
    found = readings(cell)
    if not found or (cell[0] == "0" and cell[1:2].isdecimal()):
        return cell
    if cell.lstrip("+-").isdecimal():
        return int(cell)
    if len(set(found.values())) > 1 and "," in cell and not options.decimal:
        return cell
    number = found.get(options.decimal or "point", next(iter(found.values())))
    return cell if abs(number) > 1e15 else int(number) if number.is_integer() else number


def _identity(cell: str, options: Options) -> GroupValue:
    value = _value(cell, options)
    return value.casefold() if isinstance(value, str) else value


def grouped(table: Table, columns: Columns, options: Options) -> list[tuple[dict[str, GroupValue], list[Entry]]]:
    """The entries of each group, in the order of the file."""
    by = [table.find(name) for name in options.by]
    cells = [
        (f"{row.place}, column {table.header[c].removeprefix('column ')}", row.cells[c])
        for row in table.rows
        for c in columns.counts
    ]
    counts = iter(parse_counts(cells, options.decimal))
    groups: dict[tuple[GroupValue, ...], list[Entry]] = defaultdict(list)
    for row in table.rows:
        for column in (*by, *columns.probes, *columns.settings, *columns.outcomes):
            if not row.cells[column]:
                raise InputError(f"{row.place}: the cell in column {table.header[column]} is empty")
        probe, setting, outcome = (
            tuple(row.cells[column] for column in role) for role in (columns.probes, columns.settings, columns.outcomes)
        )
        shots, exposure = (_amount(table, row, column, options) for column in (columns.shots, columns.exposure))
        groups[tuple(_identity(row.cells[column], options) for column in by)] += [
            Entry(row, probe, setting, (key,) if key else outcome, next(counts), shots, exposure)
            for key in columns.counts.values()
        ]
    return [
        ({name: _value(entries[0].row.cells[column], options) for name, column in zip(options.by, by)}, entries)
        for entries in groups.values()
    ]


def _amount(table: Table, row: Row, column: int | None, options: Options) -> float | None:
    """The shots or the exposure. A unit may follow the number, if it is that of the first row."""
    if column is None:
        return None
    unit = re.findall(r"[^\d]*$", table.rows[0].cells[column])[0]
    found = readings(row.cells[column].removesuffix(unit))
    if not found:
        name = table.header[column]
        raise InputError(
            f"{row.place}: {name} is {row.cells[column]!r}, which is not a number in the first row's unit. "
            f"Correct it, or pass --ignore {name!r}"
        )
    return found.get(options.decimal or "point", next(iter(found.values())))
