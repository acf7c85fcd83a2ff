"""A table's counts one by one, so that long and wide tables, frequencies and expectation values all look alike."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from polytomo.files.arrays import IntArray, RealArray
from polytomo.files.numerals import parse_numbers
from polytomo.lab import labels
from polytomo.lab.reading.apparatus import Key
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables import amounts, names
from polytomo.lab.reading.tables.column_roles import Columns
from polytomo.lab.reading.tables.corrections import CorrectionReader
from polytomo.lab.reading.tables.table import Table
from polytomo.notes import note
from polytomo_compiler.errors import InputError

# A count below zero by more than this many standard deviations of the largest count is a marker, such as -999.
NOISE_REACH = 5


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
    share of the shots, the rounding of printed frequencies may have moved a count.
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
    used: list[int]

    def place(self, chosen: IntArray | np.ndarray) -> str:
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
    parities = _are_expectations(table, columns, values)
    digit = _last_digit(cells) if np.abs(values).max() <= 100 else 0.0
    if "%" in table.heading(first):
        values, digit = values / 100, digit / 100
    if parities:
        if np.any(beyond := np.abs(values) > 1):
            raise InputError(f"{place(int(beyond.argmax()))}: an expectation value must be from -1 to 1")
        values, outcomes = np.hstack([1 + values, 1 - values]) / 2, ["0", "1"]
        note("Each expectation value is taken as the mean of ±1 over shots of its own.")
    scaled = found.shots is not None and (parities or _are_frequencies(table, first, values, found.shots))
    if scaled and found.shots is not None:
        values = _times_shots(values, found.shots, digit)
        note(f"The {'probabilities of ±1' if parities else 'frequencies'} were multiplied by the shots.")
    background = found.background
    if not parities and (lone := _lone_outcome(table, columns, options, found.shots is not None)):
        values, outcomes = _with_complement(values, found.shots, lone, place), [lone, "10"[int(lone)]]
    if background is not None and background.shape != values.shape:
        raise InputError("a background applies to counts of every outcome; --ignore its column, or give those counts")
    subtracted = _were_subtracted(table, first, values, options, place)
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
        used=found.used,
    )


def _last_digit(cells: list[str]) -> float:
    """One unit of the last decimal that is printed. Trailing zeros are often dropped, so two decimals are assumed."""
    return 10.0 ** -max(2, *(len(digits) for cell in set(cells) for digits in re.findall(r"[.,](\d*)", cell + ".")))


def _under_bases(table: Table, columns: Columns) -> bool:
    return bool(columns.settings) and all(table.mostly(column, labels.bases) for column in columns.settings)


def _are_expectations(table: Table, columns: Columns, values: RealArray) -> bool:
    if len(columns.counts) > 1 or columns.outcomes or not _under_bases(table, columns):
        return False
    (column,) = columns.counts
    named = names.EXPECTATION.search(table.titles[column]) or re.search(r"[<⟨].*[>⟩]", table.header[column])
    return bool(named or (values.min() < 0 and np.abs(values).max() <= 1))


def _are_frequencies(table: Table, column: int, values: RealArray, shots: RealArray) -> bool:
    if values.max() > 1 + 1e-9 or shots.max() <= 1:
        return False
    return bool(np.any(values % 1) or names.FREQUENCY.search(table.titles[column]) or "%" in table.heading(column))


def _times_shots(frequencies: RealArray, shots: RealArray, digit: float) -> RealArray:
    """A product that the printed digits do not tell from a whole number is that number."""
    counts = frequencies * shots[:, None]
    return np.where(np.abs(counts - counts.round()) <= shots[:, None] * digit / 2, counts.round(), counts)


def _lone_outcome(table: Table, columns: Columns, options: Options, has_shots: bool) -> str | None:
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
        return stated if has_shots and stated in ("0", "1") and not options.lossy else None
    if options.outcome not in ("0", "1") or written not in ("", options.outcome):
        raise InputError(f"--outcome must be {written or '0 or 1'}, not {options.outcome!r}")
    return options.outcome


def _with_complement(
    values: RealArray, shots: RealArray | None, outcome: str, place: Callable[[int], str]
) -> RealArray:
    if shots is None and values.max() > 1:
        raise InputError("the count of one outcome needs the number of shots: add a column 'shots', or give --shots")
    rest = (1 if shots is None else shots[:, None]) - values
    if rest.min() < 0:
        raise InputError(f"{place(int(rest.argmin()))}: there are more counts than shots")
    note(f"The counts are those of outcome {outcome}; the rest of each row's shots gave the other outcome.")
    return np.hstack([values, rest])


def _were_subtracted(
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
