"""States that a row gives by numbers, as amplitudes or as angles of wave plates.

Their columns are replaced by one column of names for each subsystem, and the apparatus learns the names.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.files.literals import complex_vector
from polytomo.files.numerals import is_number
from polytomo.lab import labels
from polytomo.lab.reading.apparatus import Apparatus, Measurement
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables import amounts, names
from polytomo.lab.reading.tables.column_roles import in_order
from polytomo.lab.reading.tables.table import Table
from polytomo.lab.reading.tables.wave_plates import find_plates, plate_states
from polytomo.notes import note
from polytomo.tomography.operators import projectors
from polytomo_compiler.errors import InputError

_KET = names.words(r"kets?|vectors?|jones|amplitudes?|psi")
_PART = re.compile(r"(?<![a-z])(re|real|im|imag)(?![a-z])")
_AMPLITUDE = re.compile(r"(?<![^\W\d])(?:(h|alpha|α)|v|beta|β)(?![^\W\d])")


@dataclass(frozen=True)
class _Site:
    """One subsystem's columns, and for each row a name and a ket."""

    columns: list[int]
    names: list[str]
    kets: ComplexArray


def with_named_kets(table: Table, options: Options, apparatus: Apparatus) -> tuple[Table, Options, Apparatus]:
    taken = (*options.by, *options.ignore, *options.count_columns, *options.outcome_columns, *options.singles_columns)
    free = sorted(set(range(len(table.header))) - {table.find(name) for name in taken})
    chosen = [table.find(name) for name in options.ket_columns]
    old: list[int] = []
    new: dict[str, list[str]] = {}
    for source, option in ((True, "probe_columns"), (False, "measurement_columns")):
        own = [column for column in free if bool(names.PROBE.search(table.titles[column])) == source]
        if stated := [column for column in chosen if column in own]:
            sites = _stated(table, stated, options)
        elif getattr(options, option) or (apparatus.probes if source else apparatus.measurements):
            continue
        else:
            sites = [] if any(_holds_labels(table, column) for column in own) else _found(table, own, options, source)
        titles = [" & ".join(table.header[column] for column in site.columns) for site in sites]
        old += [column for site in sites for column in site.columns]
        new |= {title: site.names for title, site in zip(titles, sites)}
        if sites:
            options, apparatus = replace(options, **{option: tuple(titles)}), _learning(apparatus, sites, source)  # type: ignore[arg-type]
    return table.replaced(old, new) if new else table, options, apparatus


def _holds_labels(table: Table, column: int) -> bool:
    """Labels say what was measured with no convention to get wrong, so they come before any angles beside them."""
    cells = table.sample(column)
    words = [cell for cell in cells if not is_number(cell)]
    plain = all(map(labels.is_label, words)) and not names.OUTCOME.search(table.titles[column])
    return plain and len(cells) > 1 and any(not set(cell) <= set("01,;[]() ") for cell in words)


def _found(table: Table, free: list[int], options: Options, source: bool) -> list[_Site]:
    vectors = [column for column in free if _holds_vectors(table, column)]
    if vectors:
        return [_site(table, [[column]], options) for column in in_order(table, vectors)]
    amplitudes: dict[str, dict[bool, list[int]]] = {}
    for column in free:
        title = _PART.sub(" ", table.titles[column])
        if (match := _AMPLITUDE.search(title)) and table.mostly(column, _length):
            site = " ".join(_AMPLITUDE.sub(" ", title, count=1).split())
            amplitudes.setdefault(site, {}).setdefault(bool(match[1]), []).append(column)
    pairs = {site: [parts[True], parts[False]] for site, parts in amplitudes.items() if len(parts) == 2}
    # Columns H and V may be counts, unless there are counts beside them.
    if pairs and any(names.COUNT_NAME.search(title) or names.WEAK_COUNT.search(title) for title in table.titles):
        return [_site(table, pairs[site], options) for site in _numbered(list(pairs))]
    plates = find_plates(table, free)
    return [
        _Site(sorted(plates[site].values()), *plate_states(table, plates[site], options, source))
        for site in _numbered(list(plates))
    ]


def _numbered(sites: list[str]) -> list[str]:
    """Subsystems that differ by a number, or by one letter, are in that order wherever their columns stand."""
    if all(len(site) == 1 for site in sites):
        return sorted(sites)
    numbers = [re.findall(r"\d+", site) for site in sites]
    return [site for _, site in sorted(zip([list(map(int, n)) for n in numbers], sites))] if all(numbers) else sites


def _length(cell: str) -> int:
    """How many numbers the cell holds."""
    if is_number(cell):
        return 1
    vector = complex_vector(cell)
    return 0 if vector is None else len(vector)


def _holds_vectors(table: Table, column: int) -> bool:
    title = table.titles[column]
    if names.OUTCOME.search(title) or not any(
        n.search(title) for n in (_KET, names.SUBSYSTEM, names.BASIS, names.PROBE)
    ):
        return False
    unlabelled = [
        cell for cell in table.sample(column) if not labels.states(cell) and not cell.replace(" ", "").isdecimal()
    ]
    return bool(unlabelled) and table.mostly(column, lambda cell: _length(cell) > 1)


def _stated(table: Table, columns: list[int], options: Options) -> list[_Site]:
    """Columns that the user named: each holds whole kets, or they hold the two amplitudes of each qubit in turn."""
    if all(table.mostly(column, lambda cell: _length(cell) > 1) for column in columns):
        return [_site(table, [[column]], options) for column in columns]
    parts: dict[str, list[int]] = {}
    for column in columns:
        parts.setdefault(" ".join(_PART.sub(" ", table.titles[column]).split()), []).append(column)
    amplitudes = list(parts.values())
    if len(amplitudes) % 2:
        raise InputError(f"--ket-columns needs two amplitudes for each qubit, and these are {len(amplitudes)}")
    return [_site(table, amplitudes[start : start + 2], options) for start in range(0, len(amplitudes), 2)]


def _site(table: Table, amplitudes: list[list[int]], options: Options) -> _Site:
    """Each member of `amplitudes` is one column, or the columns of a real and an imaginary part."""
    kets = np.hstack([sum(_numbers(table, column, options) for column in parts) for parts in amplitudes])
    norms = np.linalg.norm(kets, axis=1)
    if not norms.all():
        raise InputError(f"{table.place(int(norms.argmin()), amplitudes[0][0])}: the ket is zero")
    note("Kets that are given as numbers were normalized. They are taken as written, and not conjugated.")
    written = ["ket " + " ".join(f"{number + 0:.12g}".replace("+0j", "") for number in ket) for ket in kets]
    return _Site([column for parts in amplitudes for column in parts], written, kets / norms[:, None])


def _numbers(table: Table, column: int, options: Options) -> ComplexArray:
    """A row for each of the table's."""
    cells = table.values(column)
    unit = 1j if re.search(r"(?<![a-z])im(ag)?(?![a-z])", table.titles[column]) else 1 + 0j
    if all(map(is_number, cells)):
        return unit * amounts.read_amounts(table, column, options)[:, None].astype(complex)
    found = {cell: complex_vector(cell) for cell in set(cells)}
    lengths = {len(vector) for vector in found.values() if vector is not None}
    if 1 in lengths and not any("." in cell for cell in found):  # single amplitudes, so a comma is a decimal mark
        found = {cell: complex_vector(cell.replace(",", ".")) for cell in found}
    rows: list[ComplexArray] = []
    for row, cell in enumerate(cells):
        vector = found[cell]
        # Accountants write a negative number in parentheses, and Python only a complex one.
        if vector is None or re.fullmatch(r"\([0-9.]+\)", cell) or (rows and len(vector) != len(rows[0])):
            raise InputError(f"{table.place(row, column)}: {cell!r} is not a ket or an amplitude like the others")
        rows.append(vector)
    return unit * np.array(rows)


def _learning(apparatus: Apparatus, sites: list[_Site], source: bool) -> Apparatus:
    """Qubits' kets are read as labels are, and so can form bases. Larger ones are listed one by one."""
    known = {name: matrix for site in sites for name, matrix in zip(site.names, projectors(site.kets))}
    if all(site.kets.shape[1] == 2 for site in sites):
        return replace(apparatus, kets=apparatus.kets | known)
    if source:
        return replace(apparatus, probes=known)
    effects = {name: Measurement(matrix[None]) for name, matrix in known.items()}
    return replace(apparatus, measurements=effects, unknown_rate=True)
