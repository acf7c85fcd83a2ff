"""Columns of numbers with a unit: times, rates, angles."""

import re

from polytomo.files.arrays import RealArray
from polytomo.files.numerals import is_number, parse_numbers, readings, shown_mark
from polytomo.files.text import clean, fold
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.names import RATE
from polytomo.lab.reading.tables.table import Table
from polytomo_compiler.errors import InputError

AMOUNT = re.compile(r"[-+]?[.,]?[0-9][0-9.,' ]*([eE][-+]?[0-9]+)?( ?([a-zA-Zμ]+|[%°]))?")
SECONDS = {"min": 60, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "ps": 1e-12}
SECONDS |= dict.fromkeys(("s", "sec", "secs", "seconds"), 1)
_HERTZ = {"khz": 1e3, "kcps": 1e3, "mhz": 1e6}


def holds_amounts(table: Table, column: int) -> bool:
    return table.mostly(column, AMOUNT.fullmatch)


def unit_words(table: Table, column: int) -> list[str]:
    """The words of a column's heading, followed by the unit in its first cell."""
    return fold(f"{table.heading(column)} {_suffix(table.rows[0].cells[column])}").split()


def _suffix(cell: str) -> str:
    return re.findall(r"[^\d.]*$", cell)[0]


def read_amounts(table: Table, column: int, options: Options, *, whole: bool = False) -> RealArray:
    """A unit may follow each number, if it is that of the first row. In a `whole` number, 1.000 is a thousand."""
    unit, name = _suffix(table.rows[0].cells[column]), table.header[column]
    cells = [cell.removesuffix(unit) for cell in table.values(column)]
    distinct = dict.fromkeys(cells)
    if (wrong := next((cell for cell in distinct if not is_number(cell)), None)) is not None:
        row = table.rows[cells.index(wrong)]
        raise InputError(
            f"{row.place}: {name} is {row.cells[column]!r}, which is not a number in the first row's unit. "
            f"Correct it, or pass --ignore {name!r}"
        )
    others = (cell for index in range(len(table.header)) for cell in table.sample(index))
    mark = options.decimal or shown_mark(distinct) or shown_mark(others)
    if mark is None and (whole or len(distinct) == 1):
        mark = "comma" if whole and any("." in cell for cell in distinct) else "point"
    values = parse_numbers(cells, lambda row: table.place(row, column), mark, name)
    return values / 100 if "%" in unit + table.heading(column) else values


def seconds_per_unit(table: Table, column: int) -> float | None:
    return next((SECONDS[word] for word in reversed(unit_words(table, column)) if word in SECONDS), None)


def hertz_per_unit(table: Table, column: int) -> float | None:
    """None unless the column holds rates."""
    words = unit_words(table, column)
    if not (RATE.search(" ".join(words)) or re.search(r"/ ?s(ec)?\b|s\^?-1", table.heading(column).lower())):
        return None
    return next((_HERTZ[word] for word in words if word in _HERTZ), 1.0)


def stated_amount(text: str, flag: str, units: dict[str, float], usual: float) -> float:
    """An option's value, such as "5 ns". `usual` is the size of the unit that may be left out."""
    unit = _suffix(clean(text))
    number = readings(clean(text).removesuffix(unit)).get("point")
    if number is None or number < 0 or (unit and unit.strip().lower() not in units):
        raise InputError(f"{flag} cannot be {text!r}; give a number{', with a unit such as s or ns' * bool(units)}")
    return number * units.get(unit.strip().lower(), usual)
