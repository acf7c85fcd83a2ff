"""What each count is a count of: which probe, which measurement, which outcome."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polytomo.files.arrays import IntArray
from polytomo.lab.reading.apparatus import Apparatus, Key
from polytomo.lab.reading.tables.entries import Coded, Entries
from polytomo_compiler.errors import InputError


@dataclass(frozen=True)
class Meaning:
    """For each entry: its probe and its setting, as a name in `apparatus` for each site, and a digit for each site.

    Entries of one `run` share their shots, and entries that are also of one `record` repeat each other. Different
    runs and records may well end in one count, once qubits or registers have been left out.

    `projectors` says that the file names each projector by itself, so that a missing one was not measured; otherwise
    a missing outcome did not occur. `sizes` are the numbers of outcomes of the detectors, where those are the unknowns.
    The entries `discarded` fail a condition, and in those `leaked` a qubit was in neither of its two states.
    """

    apparatus: Apparatus
    probes: Coded
    settings: Coded
    digits: IntArray
    runs: IntArray
    records: IntArray
    projectors: bool = False
    sizes: tuple[int, ...] = ()
    discarded: NDArray[np.bool_] | None = None
    leaked: NDArray[np.bool_] | None = None


def read_each(entries: Entries, cells: Coded, read: Callable[[Key], Key], what: str) -> Coded:
    """Read every distinct key. A mistake is reported at the first row that has it."""
    found: list[Key] = []
    for code, key in enumerate(cells.keys):
        try:
            found.append(read(key))
            if len(found[-1]) != len(found[0]):
                raise InputError(
                    f"the {what} {' '.join(key)!r} and the first one, {' '.join(cells.keys[0])!r}, "
                    "are for different numbers of qubits"
                )
        except InputError as error:
            raise InputError(f"{entries.place(cells.codes == code)}: {error}") from None
    return cells.renamed(found)


def row_codes(rows: IntArray) -> IntArray:
    """A number for each row of an array, equal for equal rows."""
    return Coded.of((row.tobytes().hex(),) for row in rows).codes
