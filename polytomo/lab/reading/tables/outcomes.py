"""The numbered outcomes of a table, under the three things that they can be outcomes of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polytomo.files.arrays import IntArray
from polytomo.lab.reading.apparatus import Apparatus, Key, position
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.entries import Coded, Entries
from polytomo.lab.reading.tables.meaning import row_codes
from polytomo.lab.reading.tables.names import LEAK
from polytomo.lab.reading.tables.outcome_keys import (
    digits_of,
    in_sequence,
    is_numeral,
    order_note,
    plain_keys,
    spelt_out,
)
from polytomo.lab.reading.tables.registers import narrowed
from polytomo.notes import note
from polytomo_compiler.errors import InputError

LEAKED = 2  # The digit of a qubit that was found in neither of its states.


@dataclass(frozen=True)
class Outcomes:
    """For each entry, as in `Meaning`."""

    digits: IntArray
    records: IntArray
    discarded: NDArray[np.bool_] | None = None
    sizes: tuple[int, ...] = ()


class Keys:
    """The entries' outcomes as plain digits, narrowed to the chosen registers and qubits."""

    def __init__(self, entries: Entries, options: Options) -> None:
        self.entries, self.options = entries, options
        self.whole = entries.outcomes.renamed(plain_keys(entries.outcomes.keys))
        parts, met = narrowed(self.whole.keys, options)
        self.parts = self.whole.renamed(parts)
        self.discarded = ~np.array(met)[self.whole.codes] if options.given else None

    def require_numerals(self) -> None:
        for code, key in enumerate(self.parts.keys):
            if not is_numeral(key):
                place = self.entries.place(self.parts.codes == code)
                raise InputError(f"{place}: the outcome {' '.join(key)!r} is not a number or bits")

    def outcomes(self, digits: IntArray, codes: IntArray, sizes: tuple[int, ...] = ()) -> Outcomes:
        """Entry k has `digits[codes[k]]`. Unless a part was chosen, 1 and 01 are two spellings of one record."""
        chosen = self.options.register or self.options.qubits or self.options.given
        return Outcomes(digits[codes], self.whole.codes if chosen else row_codes(digits)[codes], self.discarded, sizes)


def of_qubits(keys: Keys, bases: Coded) -> Outcomes:
    """Bits under bases of one qubit each. An unmeasured qubit may have no bit, and a leaked one has the digit 2."""
    qubits, options, parts = len(bases.keys[0]), keys.options, keys.parts
    if any("I+" in basis for basis in bases.keys):
        parts = _filled(parts, bases, options)
    leaks = np.array([bool(LEAK.fullmatch(key[0])) for key in parts.keys])
    counted = [key for key, leak in zip(parts.keys, leaks) if not leak]
    # One qubit's outcomes 1 and 2 are numbered from 1, unless there is a 0 too.
    found = spelt_out(counted, [LEAKED + 1] * qubits, options) if qubits > 1 or ("0",) in counted else None
    digits = np.full((len(parts.keys), qubits), LEAKED, dtype=np.int16)
    digits[~leaks] = digits_of(counted, [2] * qubits, options) if found is None else found
    return keys.outcomes(digits, parts.codes)


def _filled(parts: Coded, bases: Coded, options: Options) -> Coded:
    """If the keys have bits for the measured qubits alone, add a 0 for each of the others."""
    pairs, codes = bases.beside(parts)
    if not all(len("".join(key)) == len(basis) - basis.count("I+") for basis, key in pairs):
        return parts
    filled = []
    for basis, key in pairs:
        bits = iter(in_sequence(key, options))
        filled.append(tuple("0" if state == "I+" else next(bits) for state in basis))
    note(order_note("outcome", options.bit_order))
    return Coded(filled, codes).renamed(filled)


def of_listed(entries: Entries, settings: Coded, apparatus: Apparatus, options: Options) -> Outcomes:
    """Names or numbers under measurements that are given as matrices."""
    listed = apparatus.measurements
    pairs, codes = settings.beside(entries.outcomes)
    digits = np.zeros((len(pairs), len(settings.keys[0])), dtype=np.int16)
    named = [len(key) == len(setting) and all(listed[name].outcomes for name in setting) for setting, key in pairs]
    chosen = bool(options.given or options.register or options.qubits)
    keys = Keys(entries, options) if chosen or not all(named) else None
    narrow: dict[Key, Key] = {}
    if keys is not None:
        for written, part in set(zip(entries.outcomes.codes.tolist(), keys.parts.codes.tolist())):
            narrow[entries.outcomes.keys[written]] = keys.parts.keys[part]
    numbered: dict[tuple[int, ...], list[int]] = {}
    for index, (setting, key) in enumerate(pairs):
        try:
            if named[index]:
                cells = narrow[key] if chosen else key
                cells = cells if len(cells) == len(setting) else (_rejoined(cells, options),)
                digits[index] = [_named(cell, listed[name].outcomes, options) for cell, name in zip(cells, setting)]
            elif is_numeral(narrow[key]):
                numbered.setdefault(tuple(len(listed[name].elements) for name in setting), []).append(index)
            else:
                raise InputError(f"the outcome {' '.join(key)!r} is not a number or bits")
        except InputError as error:
            raise InputError(f"{entries.place(codes == index)}: {error}") from None
    for sizes, indices in numbered.items():
        digits[indices] = digits_of([narrow[pairs[index][1]] for index in indices], sizes, options)
    return Outcomes(digits[codes], row_codes(digits)[codes]) if keys is None else keys.outcomes(digits, codes)


def _rejoined(cells: Key, options: Options) -> str:
    """Chosen bits as one key again, in the file's order."""
    return "".join(cells[::-1] if options.bit_order == "right" else cells)


def _named(cell: str, names: Sequence[str], options: Options) -> int:
    if not all(len(name) > 1 and set(name) <= set("01") for name in names):
        return position(cell, list(names), "outcome")
    ((bits,),) = plain_keys([(cell,)])
    note(order_note("outcome", options.bit_order))
    return position(in_sequence((bits.zfill(len(names[0])),), options), list(names), "outcome")


def of_detectors(keys: Keys, apparatus: Apparatus, subsystems: int) -> Outcomes:
    keys.require_numerals()
    sizes = tuple(factor.outcomes for factor in apparatus.factors if factor.kind == "detector")
    sizes = sizes or _detector_sizes(keys.parts.keys, subsystems, keys.options)
    return keys.outcomes(digits_of(keys.parts.keys, sizes, keys.options), keys.parts.codes, sizes)


def _detector_sizes(keys: list[Key], subsystems: int, options: Options) -> tuple[int, ...]:
    """Each digit of the keys is one detector's outcome."""
    detectors = 1 if options.joint else len(options.dimensions) or subsystems
    if any("x" in cell for key in keys for cell in key):
        raise InputError("hexadecimal keys do not show each detector's outcome; write them as bits")
    width = max(len("".join(key)) for key in keys)
    texts = [in_sequence(key if key[1:] else (key[0].zfill(width),), options) for key in keys]
    digits = [max(2, 1 + int(max(column))) for column in zip(*texts)]
    if detectors == 1 and set(digits) != {2} and all(len(key) == 1 for key in keys):
        return (1 + max(int(key[0]) for key in keys),)
    if width % detectors or (width > detectors > 1 and set(digits) != {2}):
        raise InputError(
            f"there are {detectors} detectors, but an outcome has {width} digit{'s' * (width > 1)}. Write one digit "
            "for each, choose among them with --qubits, or use --joint for one detector on the whole system"
        )
    share = width // detectors
    sizes = [math.prod(digits[start : start + share]) for start in range(0, width, share)]
    return (max(sizes),) * detectors if options.identical else tuple(sizes)
