"""Choose a table's rows with `where`, and group them with `by`."""

from collections import defaultdict
from dataclasses import replace

from polytomo.files.grids import Row
from polytomo.files.numerals import readings
from polytomo.files.text import MOST_LISTED
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.table import Table
from polytomo.lab.reporting.findings import Group
from polytomo_compiler.errors import InputError

GroupValue = str | int | float
_LARGEST_EXACT = 1e15  # a larger number stays text, since a float may not hold its last digits


def select(table: Table, options: Options) -> Table:
    """Keep the rows that `where` asks for."""
    if not options.where:
        return table
    rows, notes = table.rows, table.notes
    for name, wanted in options.where.items():
        column = table.find(name)
        present = {_identity(row.cells[column], options): row.cells[column] for row in rows}
        for value in wanted:
            if _identity(value, options) not in present:
                more = ", ..." if len(present) > MOST_LISTED else ""
                shown = ", ".join(list(present.values())[:MOST_LISTED]) + more
                raise InputError(f"no row has {name} = {value}; there are {shown}")
        keys = {_identity(value, options) for value in wanted}
        rows = [row for row in rows if _identity(row.cells[column], options) in keys]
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
    return cell if abs(number) > _LARGEST_EXACT else int(number) if number.is_integer() else number


def _identity(cell: str, options: Options) -> GroupValue:
    value = _value(cell, options)
    return value.casefold() if isinstance(value, str) else value


def groups(table: Table, options: Options) -> list[tuple[Group, list[int]]]:
    """The values of `by` and the numbers of the rows of each group, in the order of the file."""
    by = [table.find(name) for name in options.by]
    if not by:
        return [({}, list(range(len(table.rows))))]
    table.require_filled(by)
    identities = [{cell: _identity(cell, options) for cell in set(table.values(column))} for column in by]
    found: dict[tuple[GroupValue, ...], list[int]] = defaultdict(list)
    for number, row in enumerate(table.rows):
        found[tuple(known[row.cells[column]] for known, column in zip(identities, by))].append(number)

    def named(row: Row) -> Group:
        return {name: _value(row.cells[column], options) for name, column in zip(options.by, by)}

    return [(named(table.rows[numbers[0]]), numbers) for numbers in found.values()]
