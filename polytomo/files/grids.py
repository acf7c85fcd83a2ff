"""A delimited text file or a worksheet as rows of clean cells, each with its place in the file."""

import csv
import datetime
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

from polytomo.files.numerals import is_number
from polytomo.files.text import FilePath, clean, fold, read_bytes
from polytomo_compiler.errors import InputError
from polytomo_compiler.support.settings import SharedSetting

# A spreadsheet saves the label +i as #NAME?, which must be reported and not skipped as a comment.
_COMMENT = re.compile(r'\s*"?(#(?!NAME\?|N/A|VALUE!|REF!|DIV/0!|NUM!|NULL!|ERROR!|#+(?:[,;\t]|$))|//|%|```)')
_RULE = re.compile(r"[\s|:+]*(?:[-=]{3,}[\s|:+]*)+")
_DELIMITERS = "\t;,|"
_SAMPLE = 200  # Lines that are enough to tell the delimiter.


@dataclass(frozen=True, slots=True)
class Row:
    place: str
    cells: tuple[str, ...]
    comment: bool = False


@dataclass(frozen=True)
class Grid:
    rows: list[Row]
    notes: tuple[str, ...] = ()


def delimited(text: str, path: FilePath, note: str | None) -> Grid:
    """`note` is that of `read_text`."""
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE)
    comments = {number: line for number, line in enumerate(lines, 1) if _COMMENT.match(line)}
    kept = [
        "" if number in comments or _RULE.fullmatch(line) or (declared and number == 1) else line
        for number, line in enumerate(lines, 1)
    ]
    delimiter = declared[1] if declared else _delimiter(kept)
    try:
        rows = [(number, cells, False) for number, cells in _split(kept, delimiter)]
        for number, line in comments.items():
            bare = _COMMENT.sub("", line).replace('"', "")
            rows += [(number, cells, True) for _, cells in _split([bare], delimiter)]
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}") from None
    for number, cells, _ in rows if '"' in text else ():
        if any(cell.count(delimiter) > 1 and "\n" in cell for cell in cells if delimiter != " "):
            raise InputError(f"{path}, line {number}: a quotation mark is not closed, and swallows the next rows")
    cleaned = cache(_cleaned)  # most cells repeat, and then share one string
    found = [Row(f"line {number}", tuple(map(cleaned, cells)), comment) for number, cells, comment in sorted(rows)]
    return Grid([row for row in found if any(row.cells)], (note,) if note else ())


def _split(lines: list[str], delimiter: str) -> list[tuple[int, list[str]]]:
    if delimiter == " ":
        lines = [clean(line) for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows, start = [], 1
    for cells in reader:
        rows.append((start, cells))
        start = reader.line_num + 1
    return rows


def _delimiter(lines: list[str]) -> str:
    """The delimiter that gives the most rows of one width. Blanks also occur in cells, so they must win clearly."""
    sample = [line for line in lines if line.strip()][:_SAMPLE]

    def agreement(delimiter: str) -> int:
        try:
            widths = Counter(len(cells) for _, cells in _split(sample, delimiter) if len(cells) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    best = max(_DELIMITERS, key=agreement)
    return " " if agreement(" ") > 2 * agreement(best) else best


def _cleaned(cell: str) -> str:
    return clean(cell).split(" #")[0]


def read_workbook(path: FilePath, sheet: str | None) -> Grid:
    sheets = _sheets(path)
    names = ", ".join(map(repr, sheets))
    if sheet is not None:
        chosen = [name for name in sheets if fold(name) == fold(sheet)]
        if not chosen:
            raise InputError(f"{path} has no sheet {sheet!r}; it has {names}")
    else:
        chosen = [name for name, rows in sheets.items() if any(map(_holds_data, rows))]
        if not chosen:
            raise InputError(f"{path}: no sheet holds a table of counts; it has {names}")
    if len(chosen) > 1:
        raise InputError(f"{path} has tables on the sheets {', '.join(map(repr, chosen))}; choose one with --sheet")
    return Grid(sheets[chosen[0]], (f"The counts are those of the sheet {chosen[0]!r}.",) if len(sheets) > 1 else ())


def _holds_data(row: Row) -> bool:
    return sum(map(bool, row.cells)) > 1 and any(map(is_number, row.cells))


@contextmanager
def _ignoring_openpyxl() -> Iterator[None]:
    """It warns of styles and extensions, which are not read."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        yield


_quiet_workbooks = SharedSetting(_ignoring_openpyxl)


def _sheets(path: FilePath) -> dict[str, list[Row]]:
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    try:
        with _quiet_workbooks:
            book = openpyxl.load_workbook(data, data_only=True, read_only=True)
            values = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers declare too small a range
                values[sheet.title] = list(sheet.iter_rows(values_only=True))
    except Exception as error:  # a damaged workbook fails in zipfile, the XML parser or openpyxl, in many ways
        raise InputError(f"{path} is not a readable .xlsx workbook ({error}); save it again, or as CSV") from None
    sheets: dict[str, list[Row]] = {}
    for name, rows in values.items():
        texts = [(number, tuple(map(cell_text, row))) for number, row in enumerate(rows, 1)]
        sheets[name] = [
            Row(f"row {number}", cells, bool(_COMMENT.match(next(filter(None, cells)))))
            for number, cells in texts
            if any(cells)
        ]
    return sheets


def cell_text(value: object) -> str:
    """A typed value as the cell that a CSV file would hold."""
    if value is None:
        return ""
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(float(value))
        # A fourth decimal says that the point of 1.087 is not a thousands mark.
        return text + "0" if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) else text
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return clean(str(value))
