"""Find the table in a grid: its header and its data, without titles, units, totals and empty columns."""

import re
from collections import Counter
from collections.abc import Collection
from functools import cache

from polytomo.files.grids import Grid, Row
from polytomo.files.literals import complex_vector
from polytomo.files.numerals import is_number
from polytomo.files.text import fold
from polytomo.lab import labels
from polytomo.lab.reading.tables.names import COUNT_NAME, SIGNS, outcome_header
from polytomo.lab.reading.tables.table import Table
from polytomo_compiler.errors import InputError

_MISSING = re.compile(r"#.+|n/a|nan|null|none|inf|\?+", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub ?)?totals?|sum|summe|gesamt")
LONGEST_PREAMBLE = 200  # Rows in which the header is sought.
_WIDTH_SAMPLE = 1000  # Rows from the middle on that are enough to tell the usual width.
_LONG_CELL = 20  # Characters. So long a cell is no word for a total, and is not folded to find out.


def find_table(grid: Grid, named: Collection[str]) -> Table:
    """`named` holds the column names that the user mentioned, which mark the header too."""
    rows = [row for row in grid.rows if not row.comment]
    wanted = {fold(name) for name in named}
    start = next((index for index, row in enumerate(rows) if _is_data(row) and not _is_header(row)), len(rows))
    candidates = [
        index
        for index in range(min(start, LONGEST_PREAMBLE))
        if _is_header(rows[index]) and not _like_next(rows, index)
    ]
    # Of the rows that could be it: one with a known name, then the widest, then a row of words, then the last.
    position = max(candidates, key=lambda index: _merit(rows[index], wanted, index), default=None)
    if position is not None and position + 1 < len(rows) and _filled(rows[position]) * 2 > _usual_width(rows):
        header, body = rows[position], rows[position + 1 :]
    elif position is not None and position + 1 == len(rows):
        raise InputError("there is a header but no rows of counts")
    else:
        usual = _usual_width(rows)
        body = [row for index, row in enumerate(rows) if index >= start or _filled(row) >= usual]
        header = _missing_header(grid, body)
    return _trimmed(header, body, list(grid.notes))


def _like_next(rows: list[Row], index: int) -> bool:
    """A row such as "H,V,broken" has its labels where the next row has, and no name that only a header would have."""
    cells, below = rows[index].cells, rows[min(index + 1, len(rows) - 1)].cells
    labelled = [column for column, cell in enumerate(cells[: len(below)]) if _is_label(cell) and cell not in "aA"]
    aligned = bool(labelled) and all(labels.states(cells[c]) and labels.states(below[c]) for c in labelled)
    wide = len(labelled) == sum(map(is_number, below)) == sum(map(bool, below))
    return aligned and not wide and not any(COUNT_NAME.search(fold(cell)) for cell in cells)


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(_filled(row) for row in rows[len(rows) // 2 :][:_WIDTH_SAMPLE])
    return max(2, widths.most_common(1)[0][0]) if rows else 2


def _is_label(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and labels.is_label(cell)


def _is_data(row: Row) -> bool:
    return any(map(is_number, row.cells)) and any(map(_is_label, row.cells))


def _is_ket(cell: str) -> bool:
    """A complex amplitude or a list of them, which no heading is."""
    return bool(re.search(r"[0-9]\.[0-9]|[0-9]j", cell)) and complex_vector(cell) is not None and not is_number(cell)


def _is_header(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    numbers = [cell for cell in cells if is_number(cell)]
    if len(cells) < 2 or any(map(_is_ket, cells)):
        return False
    if numbers:  # only as the outcomes of a wide table
        width = len(numbers[0])
        digits = sorted(numbers) == sorted(map(str, range(len(numbers))))
        bits = len(set(numbers)) == 2**width and all(re.fullmatch(f"[01]{{{width}}}", cell) for cell in numbers)
        stripped = sorted(numbers) == sorted(f"{index:b}" for index in range(len(numbers)))
        outcomes = len(numbers) > 1 and (digits or bits or stripped or sorted(numbers) == list(SIGNS))
        return outcomes and not any(map(_is_label, cells))
    # Columns may be called A and B, but "H,V,n/a" is a row of data.
    names = [cell for cell in cells if not _is_label(cell) and not _MISSING.fullmatch(cell)]
    paulis = {cell for cell in cells if labels.bases(cell)}
    return (
        len(set(names)) > 1
        or (len(paulis) > 2 and len(set(cells)) == len(cells))
        or (len(set(cells)) == len(cells) and _has_known_name(row, {"n"}))
    )


def _has_known_name(row: Row, wanted: set[str]) -> bool:
    outcomes = [cell for cell in row.cells if outcome_header(cell)]
    wide = len(outcomes) > 1 and not any(map(_MISSING.fullmatch, row.cells))
    return wide or any(COUNT_NAME.search(fold(cell)) or fold(cell) in wanted for cell in row.cells if cell)


def _merit(row: Row, wanted: set[str], index: int) -> tuple[int, ...]:
    units = any(re.fullmatch(r"[(\[].*[)\]]|-", cell) and not outcome_header(cell + "0") for cell in row.cells)
    words = not any(map(is_number, row.cells))
    names = {cell for cell in row.cells if cell and not _is_label(cell)}
    width = len(set(row.cells) - {""})
    return not units, _has_known_name(row, wanted), width, words, len(names), index if words else -index


def _missing_header(grid: Grid, body: list[Row]) -> Row:
    """The comment just above the data if it fits, as numpy.savetxt writes it, or else numbered columns."""
    if not body:
        raise InputError("no table was found. It needs columns of labels and a column of counts, such as 'H,V,324'")
    above = grid.rows[: grid.rows.index(body[0])][-1:]
    if above and len(above[0].cells) == len(body[0].cells) and _is_header(above[0]):
        return above[0]
    return Row("the first row", ("",) * len(body[0].cells))


def _trimmed(header: Row, body: list[Row], notes: list[str]) -> Table:
    width, rows, units = len(header.cells), [], ("",) * len(header.cells)
    is_total = cache(lambda cell: len(cell) < _LONG_CELL and bool(_TOTAL.fullmatch(fold(cell))))
    for index, row in enumerate(body):
        if row.cells == header.cells and not any(map(is_number, row.cells)):  # files joined end to end
            continue
        if index == 0 and _is_units(row):
            units = row.cells + units
            notes.append(f"{row.place.capitalize()} was taken for units and skipped.")
        elif is_total(next(filter(None, row.cells))):
            notes.append(f"{row.place.capitalize()} holds totals and was skipped.")
        elif any(row.cells[width:]):
            raise InputError(
                f"{row.place} has {len(row.cells)} cells, but {header.place} has {width}. "
                "A number with a comma in it needs quotation marks, or semicolons between the cells"
            )
        elif _filled(row) == 1 and _filled(header) > 2:
            text = next(filter(None, row.cells))
            raise InputError(f"{row.place} holds only {text!r}; complete it, or start it with # if it is a comment")
        else:
            rows.append(row if len(row.cells) == width else Row(row.place, (row.cells + ("",) * width)[:width]))
    if not rows:
        raise InputError("there is a header but no rows of counts")
    kept = [column for column in range(width) if header.cells[column] or any(row.cells[column] for row in rows)]
    return Table(
        tuple(header.cells[column] or f"column {column + 1}" for column in kept),
        rows if len(kept) == width else [Row(row.place, tuple(row.cells[column] for column in kept)) for row in rows],
        tuple(notes),
        tuple(units[column] for column in kept),
    )


def _is_units(row: Row) -> bool:
    """A dash is a label too, so it means "no unit" only beside other units, or where it ends the row."""
    words = [cell for cell in row.cells if cell not in ("", "-")]
    if any(is_number(cell) or _is_label(cell) or _is_ket(cell) or _MISSING.fullmatch(cell) for cell in words):
        return False
    if "-" not in row.cells or not words:
        return bool(words) or row.cells[-1] == "-"
    return all(re.fullmatch(r"[(\[]\D*[)\]]|counts?|deg|rad|[mμunp]?s|[kM]?Hz|k?cps|[%°]", cell) for cell in words)
