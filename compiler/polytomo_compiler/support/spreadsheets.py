"""Writing tables for spreadsheets."""

import csv
import math
import os
import re
from collections.abc import Iterable
from pathlib import Path

from polytomo_compiler.errors import InputError
from polytomo_compiler.support.writing import replacing


def check_output_path(path: str | os.PathLike[str]) -> None:
    """Results are saved whole as JSON, or as a table."""
    if Path(path).suffix.lower() not in (".json", ".csv"):
        raise InputError(f"cannot save to {path}: the name must end in .csv or .json")


def write_table(path: str | os.PathLike[str], rows: Iterable[Iterable[object]], encoding: str = "utf-8-sig") -> None:
    """Write CSV that a spreadsheet opens as it is meant."""
    with replacing(path) as scratch, scratch.open("w", encoding=encoding, newline="") as stream:
        csv.writer(stream).writerows([_spreadsheet_cell(cell) for cell in row] for row in rows)


def _spreadsheet_cell(value: object) -> object:
    """A spreadsheet would take +i for a formula, 01 for a number and MAR1 for a date; an apostrophe prevents it."""
    if isinstance(value, float) and not math.isfinite(value):
        return "inf" if value > 0 else ""
    months = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    changed = rf"[\s=+\-@\d.,#($€£']|(true|false)$|({months})[a-z]*[-/ ]?\d"
    return f"'{value}" if isinstance(value, str) and re.match(changed, value, re.IGNORECASE) else value
