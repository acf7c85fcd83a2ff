"""Add the entries up into the counts of an experiment, refusing whatever would make them incomparable."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polytomo.lab.reading.apparatus import Apparatus
from polytomo.lab.reading.assembly import Design
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.column_roles import Columns
from polytomo.lab.reading.tables.interpreter import Meaning
from polytomo.lab.reading.tables.outcome_keys import Key
from polytomo.lab.reading.tables.rows import Entry
from polytomo.lab.reading.tables.table import Table
from polytomo_compiler.errors import InputError, TooLargeError

_Cell = dict[int, list[Entry]]  # the entries of one probe and setting, by outcome


@dataclass(frozen=True)
class Tally:
    """`counts` has a row for each probe and setting in that order, or with an unknown rate for each probe."""

    design: Design
    counts: list[NDArray[np.float64]]
    shots: list[float] | None
    notes: list[str]


def tally(
    entries: list[Entry], meaning: Meaning, table: Table, columns: Columns, options: Options, apparatus: Apparatus
) -> Tally:
    cells: dict[tuple[Key, Key], _Cell] = defaultdict(lambda: defaultdict(list))
    for entry, probe, setting, outcome in zip(entries, meaning.probes, meaning.settings, meaning.outcomes):
        cells[probe, setting][outcome].append(entry)
    notes = _repeats(list(cells.values()), table, columns, options)
    probes = _ordered({probe for probe, _ in cells}, list(apparatus.probes))
    settings = _ordered({setting for _, setting in cells}, list(apparatus.measurements))
    size = {setting: _outcomes(setting, meaning, apparatus) for setting in settings}
    if len(probes) * sum(size.values()) > 2 * 10**6:
        raise TooLargeError(f"the table describes {len(probes) * sum(size.values()):,} outcomes, which is too many")
    short = [key for key, cell in cells.items() if len(cell) < size[key[1]]]
    if apparatus.unknown_rate or (meaning.projectors and short):
        return _at_one_rate(cells, probes, settings, table, columns, notes)
    if short and len(columns.counts) > 1:
        raise InputError(
            f"there are {size[short[0][1]]} outcomes, but columns for only {len(cells[short[0]])} "
            f"({', '.join(table.header[column] for column in columns.counts)}). Add any that never occurred as zeros, "
            "or if these are all, list them with --count-columns"
        )
    if short:
        missing = sum(size[key[1]] - len(cells[key]) for key in short)
        notes.append(f"Outcomes that are not listed ({missing} in all) were counted as 0.")
    for cell in cells.values():
        if meaning.projectors or not options.sum:
            _check_exposure(list(cell.values()), table, columns, by_shots=meaning.projectors)
    if meaning.projectors:
        notes.append(
            f"The projectors were grouped into complete bases ({len(settings)}), each normalized by its total."
        )
    pairs = [(probe, setting) for probe in probes for setting in settings]
    counts = [np.array([_count(cells[pair].get(k, [])) for k in range(size[pair[1]])]) for pair in pairs]
    shots = None
    if options.shots or columns.shots is not None:
        shots = [_shots(cells[pair], options) for pair in pairs]
    return Tally(Design(probes, settings, (), meaning.sizes), counts, shots, notes)


def _ordered(keys: set[Key], names: list[str]) -> tuple[Key, ...]:
    """An order that does not depend on the rows', so that equal designs are recognized."""
    rank = {name: index for index, name in enumerate(names)}
    return tuple(sorted(keys, key=lambda key: [(rank.get(name, 0), name) for name in key]))


def _outcomes(setting: Key, meaning: Meaning, apparatus: Apparatus) -> int:
    if apparatus.measurements:
        return math.prod(len(apparatus.measurements[name].elements) for name in setting)
    return math.prod(meaning.sizes) if meaning.sizes else 2 ** len(setting)


def _count(entries: list[Entry]) -> float:
    return math.fsum(entry.count for entry in entries)


def _shots(cell: _Cell, options: Options) -> float:
    """The shots that the file declares for a setting: those of its most often repeated outcome."""
    repeats = [same for entries in cell.values() for same in _by_register(entries, options)]
    return max((sum(options.shots or entry.shots or 0 for entry in same) for same in repeats), default=0.0)


def _repeats(cells: list[_Cell], table: Table, columns: Columns, options: Options) -> list[str]:
    """Rows that say the same thing are repetitions or different experiments; only the user knows which."""
    pairs = [
        (same[0], entry)
        for cell in cells
        for entries in cell.values()
        for same in _by_register(entries, options)
        for entry in same[1:]
    ]
    if not pairs:
        return []
    first, second = pairs[0]
    if first.row is second.row:
        raise InputError(f"two columns hold the outcome {' '.join(first.outcome)!r}; choose with --count-columns")
    varying = [table.header[c] for c in columns.others if any(a.row.cells[c] != b.row.cells[c] for a, b in pairs)]
    if options.sum:
        return [f"Repeated rows were added up{', over ' + ', '.join(varying) if varying else ''}."]
    advice = "Add --sum if they are repetitions, or remove one"
    if varying:
        advice = (
            f"Such rows differ in {', '.join(varying)}. Fit each group by itself with --by {varying[0]}, "
            f"choose one with --where {varying[0]}=VALUE, or add repetitions up with --sum"
        )
    raise InputError(f"{first.row.place} and {second.row.place} are counts of the same measurement. {advice}")


def _by_register(entries: list[Entry], options: Options) -> list[list[Entry]]:
    if options.register is None:
        return [entries]
    return [[entry for entry in entries if entry.outcome == key] for key in dict.fromkeys(e.outcome for e in entries)]


def _check_exposure(outcomes: list[list[Entry]], table: Table, columns: Columns, by_shots: bool) -> None:
    """Counts that share one normalization must have been collected for equally long."""
    column = columns.exposure if columns.exposure is not None or not by_shots else columns.shots
    amounts = [
        sum(1.0 if column is None else (e.exposure if column == columns.exposure else e.shots) or 0.0 for e in entries)
        for entries in outcomes
    ]
    if (column is None and not by_shots) or max(amounts) <= 1.001 * min(amounts):
        return
    least, most = (outcomes[int(pick(amounts))][0].row.place for pick in (np.argmin, np.argmax))
    if column is None:
        raise InputError(
            f"the projector of {most} is repeated {max(amounts):g} times and that of {least} {min(amounts):g}, "
            "so their sums cannot be compared. Repeat each equally often, or select rows with --where"
        )
    name = table.header[column]
    raise InputError(
        f"{name} is {min(amounts):g} for {least} and {max(amounts):g} for {most}, so their counts cannot be compared. "
        f"Scale them to one exposure, then pass --ignore {name!r}"
    )


def _at_one_rate(
    cells: dict[tuple[Key, Key], _Cell],
    probes: tuple[Key, ...],
    settings: tuple[Key, ...],
    table: Table,
    columns: Columns,
    notes: list[str],
) -> Tally:
    measured = {(setting, outcome) for (_, setting), cell in cells.items() for outcome in cell}
    projectors = tuple(sorted(measured, key=lambda pair: (settings.index(pair[0]), pair[1])))
    rows = [[cells[probe, setting][outcome] for setting, outcome in projectors] for probe in probes]
    for probe, row in zip(probes, rows):
        if not all(row):
            raise InputError(
                f"the probe {' '.join(probe)} has {sum(map(bool, row))} of the {len(row)} projectors. "
                "Where the projectors do not form complete bases, every probe needs them all"
            )
    _check_exposure([entries for row in rows for entries in row], table, columns, by_shots=True)
    notes.append(
        f"The {len(projectors)} projectors are not taken as complete bases: each is assumed to have had the same "
        "exposure, and the overall rate is fitted."
    )
    counts = [np.array([_count(entries) for entries in row]) for row in rows]
    return Tally(Design(probes, settings, projectors, ()), counts, None, notes)
