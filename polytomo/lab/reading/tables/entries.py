"""A table's counts one by one, so that long and wide tables, frequencies and expectation values all look alike."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polytomo.files.arrays import IntArray, RealArray
from polytomo.files.numerals import parse_numbers
from polytomo.lab.reading.apparatus import Key
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables import amounts, count_kinds
from polytomo.lab.reading.tables.column_roles import Columns
from polytomo.lab.reading.tables.corrections import CorrectionReader
from polytomo.lab.reading.tables.table import Table
from polytomo.notes import note
from polytomo_compiler.errors import InputError

_LARGEST_SHARE = 100  # as a percentage: larger values are no shares, so their printed digits do not matter


@dataclass(frozen=True)
class Coded:
    """Entry k has the key `keys[codes[k]]`. Keys repeat so often that each is interpreted only once."""

    keys: list[Key]
    codes: IntArray

    @classmethod
    def of(cls, keys: Iterable[Key]) -> "Coded":
        numbers: dict[Key, int] = {}
        codes = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
        return cls(list(numbers), codes)

    def renamed(self, keys: Sequence[Key]) -> "Coded":
        """Replace the keys by others, of which some may be equal."""
        merged = Coded.of(keys)
        return Coded(merged.keys, merged.codes[self.codes])

    def beside(self, other: "Coded") -> tuple[list[tuple[Key, Key]], IntArray]:
        """The pairs of keys that occur, and the number of each entry's pair."""
        pairs, codes = np.unique(self.codes * len(other.keys) + other.codes, return_inverse=True)
        return [(self.keys[a], other.keys[b]) for a, b in zip(*np.divmod(pairs, len(other.keys)))], codes


@dataclass(frozen=True)
class Entries:
    """Arrays with one entry for each count. `rows` has the number of its row in `table`.

    `parities` says that the outcomes 0 and 1 are the eigenvalues of the whole observable. `slack` is how far, as a
    share of the shots, the rounding of printed frequencies may have moved a count. `timed` is that of `Corrections`.
    """

    table: Table
    rows: IntArray
    probes: Coded
    settings: Coded
    outcomes: Coded
    counts: RealArray
    shots: RealArray | None
    exposures: RealArray | None
    background: RealArray | None
    subtracted: bool
    parities: bool
    slack: float
    shots_name: str
    timed: bool
    used: list[int]

    def place(self, chosen: NDArray[np.bool_]) -> str:
        """The place of the first entry for which the mask is true."""
        return self.table.rows[self.rows[chosen.argmax()]].place


def list_entries(table: Table, columns: Columns, options: Options) -> Entries:
    table.require_filled([*columns.probes, *columns.settings, *columns.outcomes])
    reader = CorrectionReader(table, columns, options)
    found, first = reader.read(), next(iter(columns.counts))
    counted, outcomes = list(columns.counts), list(columns.counts.values())
    cells = [row.cells[column] for row in table.rows for column in counted]

    def place(index: int) -> str:
        return table.place(index // len(counted), counted[index % len(counted)])

    values = parse_numbers(cells, place, options.decimal, "the count").reshape(len(table.rows), -1)
    if found.seconds is not None:
        values = np.transpose([reader.as_counts(c, part, found.seconds) for c, part in zip(counted, values.T)])
    elif amounts.hertz_per_unit(table, first):
        note(f"{table.header[first]} is a rate, taken as the counts of one second; --exposure gives the true time.")
    parities = count_kinds.are_expectations(table, columns, values, options)
    digit = count_kinds.last_digit(cells) if np.abs(values).max() <= _LARGEST_SHARE else 0.0
    if "%" in table.heading(first):
        values, digit = values / 100, digit / 100
    if parities:
        if np.any(beyond := np.abs(values) > 1):
            raise InputError(f"{place(int(beyond.argmax()))}: an expectation value must be from -1 to 1")
        values, outcomes = np.hstack([1 + values, 1 - values]) / 2, ["0", "1"]
        note("Each expectation value is taken as the mean of ±1 over shots of its own.")
    scaled = found.shots is not None and (parities or count_kinds.are_frequencies(table, first, values, found.shots))
    if scaled and found.shots is not None:
        values = count_kinds.times_shots(values, found.shots, digit)
        note(f"The {'probabilities of ±1' if parities else 'frequencies'} were multiplied by the shots.")
    background = found.background
    if not parities and (
        lone := count_kinds.lone_outcome(table, columns, options, found.shots is not None or values.max() < 1)
    ):
        values, outcomes = count_kinds.with_complement(values, found.shots, lone, place), [lone, "10"[int(lone)]]
    if background is not None and background.shape != values.shape:
        raise InputError("a background applies to counts of every outcome; --ignore its column, or give those counts")
    subtracted = count_kinds.were_subtracted(table, first, values, options, place)
    if subtracted and background is not None:
        note("The counts had their background subtracted. It was added again, so that their errors are right.")
        values, subtracted = np.maximum(values + background, 0), False
    rows = np.repeat(np.arange(len(table.rows)), len(outcomes))

    def coded(role: list[int]) -> Coded:
        each = Coded.of(tuple(map(row.cells.__getitem__, role)) for row in table.rows)
        return Coded(each.keys, each.codes[rows])

    across = Coded([(key,) for key in outcomes], np.tile(np.arange(len(outcomes)), len(table.rows)))
    return Entries(
        table=table,
        rows=rows,
        probes=coded(columns.probes),
        settings=coded(columns.settings),
        outcomes=across if len(outcomes) > 1 else coded(columns.outcomes),
        counts=values.ravel(),
        shots=None if found.shots is None else found.shots[rows],
        exposures=None if found.exposures is None else found.exposures[rows],
        background=None if background is None else background.ravel(),
        subtracted=subtracted,
        parities=parities,
        slack=digit / 2 if scaled else 0.0,
        shots_name="--shots" if found.shots_column is None else table.header[found.shots_column],
        timed=found.timed,
        used=found.used,
    )
