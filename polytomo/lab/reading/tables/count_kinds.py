"""Tell what a table's numbers are, if not plain counts: frequencies, expectation values, one outcome, net counts."""

import re
from collections.abc import Callable

import numpy as np

from polytomo.files.arrays import RealArray
from polytomo.lab import labels
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables import names
from polytomo.lab.reading.tables.column_roles import Columns
from polytomo.lab.reading.tables.table import Table
from polytomo.notes import note
from polytomo_compiler.errors import InputError

# A count below zero by more than this many standard deviations of the largest count is a marker, such as -999.
NOISE_REACH = 5
_ROUNDING = 1e-9  # A computed frequency may exceed 1 by this much.


def last_digit(cells: list[str]) -> float:
    """One unit of the last decimal that is printed. Trailing zeros are often dropped, so two decimals are assumed."""
    return 10.0 ** -max(2, *(len(digits) for cell in set(cells) for digits in re.findall(r"[.,](\d*)", cell + ".")))


def _under_bases(table: Table, columns: Columns) -> bool:
    return bool(columns.settings) and all(table.mostly(column, labels.bases) for column in columns.settings)


def are_expectations(table: Table, columns: Columns, values: RealArray, options: Options) -> bool:
    if len(columns.counts) > 1 or columns.outcomes or not _under_bases(table, columns):
        if options.expectations:
            raise InputError("--expectations is for a table with one number for each Pauli string")
        return False
    (column,) = columns.counts
    named = names.EXPECTATION.search(table.titles[column]) or re.search(r"[<⟨].*[>⟩]", table.header[column])
    return bool(options.expectations or named or (values.min() < 0 and np.abs(values).max() <= 1))


def are_frequencies(table: Table, column: int, values: RealArray, shots: RealArray) -> bool:
    if values.max() > 1 + _ROUNDING or shots.max() <= 1:
        return False
    return bool(np.any(values % 1) or names.FREQUENCY.search(table.titles[column]) or "%" in table.heading(column))


def times_shots(frequencies: RealArray, shots: RealArray, digit: float) -> RealArray:
    """A product that the printed digits do not tell from a whole number is that number."""
    counts = frequencies * shots[:, None]
    return np.where(np.abs(counts - counts.round()) <= shots[:, None] * digit / 2, counts.round(), counts)


def lone_outcome(table: Table, columns: Columns, options: Options, completable: bool) -> str | None:
    """The outcome that was counted, if each row has only one of two and the shots give the other."""
    listed = {tuple(row.cells[column] for column in columns.outcomes) for row in table.rows}
    if len(columns.counts) > 1 or len(listed) > 1:
        if options.outcome:
            raise InputError("--outcome is for a table that counts one outcome only, but this one has several")
        return None
    written = "".join(listed.pop())
    if not options.outcome:
        header = names.outcome_header(table.header[next(iter(columns.counts))])
        stated = written if len(table.rows) > 1 else ""
        if not columns.outcomes and (_under_bases(table, columns) or not columns.settings):
            stated = header[1] if header else ""
        return stated if completable and stated in ("0", "1") and not options.lossy else None
    if options.outcome not in ("0", "1") or written not in ("", options.outcome):
        raise InputError(f"--outcome must be {written or '0 or 1'}, not {options.outcome!r}")
    return options.outcome


def with_complement(values: RealArray, shots: RealArray | None, outcome: str, place: Callable[[int], str]) -> RealArray:
    if shots is None and values.max() > 1:
        raise InputError("the count of one outcome needs the number of shots: add a column 'shots', or give --shots")
    rest = (1 if shots is None else shots[:, None]) - values
    if rest.min() < 0:
        raise InputError(f"{place(int(rest.argmin()))}: there are more counts than shots")
    note(f"The counts are those of outcome {outcome}; the rest of each row's shots gave the other outcome.")
    return np.hstack([values, rest])


def were_subtracted(
    table: Table, column: int, values: RealArray, options: Options, place: Callable[[int], str]
) -> bool:
    lowest = values.min()
    if options.subtracted:
        return True
    if lowest < -NOISE_REACH * np.sqrt(max(values.max(), 0)):
        raise InputError(
            f"{place(int(values.argmin()))}: the count {lowest:g} is negative, by more than noise would explain. "
            "Correct it, or pass --subtracted if a large background was subtracted"
        )
    if lowest < 0:
        note(f"A count is negative ({place(int(values.argmin()))}), so a background is taken to have been subtracted.")
    return bool(lowest < 0 or names.NET.search(table.titles[column]))
