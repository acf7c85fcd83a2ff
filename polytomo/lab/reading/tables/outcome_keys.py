"""From an outcome as it is written ("01", "0x1", "+-", "01 0", or one cell a qubit) to its number.

Outcomes are numbered row-major over the subsystems, with the first subsystem as the most significant digit.
"""

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from polytomo.lab.reading.options import Options
from polytomo_compiler.errors import InputError

Key = tuple[str, ...]


def digit_strings(keys: Collection[Key], options: Options, notes: list[str]) -> dict[Key, Key]:
    """Rewrite signs, eigenvalues and registers as plain digits, cell by cell. Other cells stay as they are."""
    cells = {cell: _plain(cell) for key in sorted(keys) for cell in key}
    tokens = {token for text in cells.values() for token in re.split(r"[ ,;]+", text)}
    if tokens & {"+1", "-1"}:
        if not tokens <= {"+1", "-1", "1"}:
            raise InputError(f"the outcomes mix the eigenvalues +1 and -1 with {min(tokens - {'+1', '-1', '1'})!r}")
        notes.append("Outcomes are eigenvalues: +1 is outcome 0 and -1 is outcome 1.")
        cells = {cell: "".join("01"[sign == "-"] for sign in re.findall(r"([+-]?)1", cells[cell])) for cell in cells}
    elif set("".join(tokens)) <= set("+-"):
        notes.append("Outcomes are signs: + is outcome 0 and - is outcome 1.")
        cells = {cell: "".join("01"[sign == "-"] for sign in re.findall("[+-]", cells[cell])) for cell in cells}
    elif "".join(tokens).isdecimal():
        cells = {cell: _register(text, options.register) for cell, text in cells.items()}
        if options.register not in (None, "all"):
            notes.append(f"Register {options.register} from the left of each key was used, summed over the others.")
    return {key: tuple(cells[cell] for cell in key) for key in keys}


def _plain(cell: str) -> str:
    text = re.sub(r"^['=]*\"?[|(\[]?|[>⟩〉)\]]?\"?$", "", cell)
    return re.sub(r"^0b(?=[01])|(?<=^[0-9])[.,]0+$|(?<=^-1)[.,]0+$", "", text)


def _register(text: str, register: str | None) -> str:
    parts = text.split()
    if len(parts) == 1 and register is None:
        return text
    if register == "all":
        return "".join(parts)
    if register is None or register not in [str(number + 1) for number in range(len(parts))]:
        raise InputError(
            f"the key {text!r} has {len(parts)} register{'s' * (len(parts) > 1)}. Choose one with --register N "
            "(1 is the leftmost), or join them with --register all"
        )
    return parts[int(register) - 1]


def is_numeral(key: Key) -> bool:
    return all(re.fullmatch(r"[0-9]{1,64}|0x[0-9a-fA-F]{1,16}", cell) for cell in key)


def number_outcomes(keys: Collection[Key], sizes: Sequence[int], options: Options, notes: list[str]) -> dict[Key, int]:
    """Number the keys for subsystems with `sizes` outcomes each. One reading must suit them all."""
    total = math.prod(sizes)
    binary = [2] * (total.bit_length() - 1) if total & (total - 1) == 0 else None
    backwards = options.bit_order == "right"
    joined = {key: "".join(cell[::-1] if backwards else cell for cell in key) for key in keys}
    for shape in filter(None, (list(sizes), binary)):
        if all(_fits(text, shape) for text in joined.values()):
            if any(len(cell) > 1 for key in keys for cell in key):
                notes.append(order_note("outcome", options.bit_order))
            return {key: int(np.ravel_multi_index(tuple(map(int, text)), shape)) for key, text in joined.items()}
    shape = binary or list(sizes)
    numbers = _whole_numbers(keys, total, len(binary or ()), notes)
    if len(shape) == 1:
        return numbers
    notes.append(order_note("outcome", options.bit_order))
    if not backwards:
        return numbers
    return {
        key: int(np.ravel_multi_index(np.unravel_index(number, shape[::-1])[::-1], shape))
        for key, number in numbers.items()
    }


def _fits(text: str, shape: Sequence[int]) -> bool:
    return len(text) == len(shape) and text.isdecimal() and all(int(digit) < size for digit, size in zip(text, shape))


def _whole_numbers(keys: Collection[Key], total: int, bits: int, notes: list[str]) -> dict[Key, int]:
    """Keys that are not one digit a subsystem: numbers, or bit strings whose leading zeros a spreadsheet dropped."""
    if len(keys) == total and set(keys) == {(str(number + 1),) for number in range(total)}:
        notes.append(f"The outcomes are numbered from 1 to {total} in the file, and from 0 in the results.")
        return {key: int(key[0]) - 1 for key in keys}
    options = {key: _as_number(key, total, bits) for key in keys}
    ways = [way for way in ("decimal", "binary") if all(way in found for found in options.values())]
    if not ways:
        culprit = min(keys, key=lambda key: (len(options[key]), _fits("".join(key), [2] * bits)))
        expected = f"{bits} bit{'s' * (bits > 1)} each, or numbers" if bits else "numbers"
        raise InputError(
            f"the outcome {' '.join(culprit)!r} does not fit: there are {total} outcomes, written as {expected} "
            f"from 0 to {total - 1}"
        )
    for key, found in options.items():
        if len({found[way] for way in ways}) > 1:
            raise InputError(f"is the outcome {key[0]!r} decimal or binary? Write every outcome with all {bits} bits")
    if bits > 1:
        lost = "bit strings that lost their leading zeros"
        notes.append(f"Outcomes were read as {lost if ways[0] == 'binary' else 'numbers, and written out in binary'}.")
    return {key: found[ways[0]] for key, found in options.items()}


def _as_number(key: Key, total: int, bits: int) -> dict[str, int]:
    if len(key) > 1 or re.match(r"0[0-9]", key[0]):
        return {}
    found = {"decimal": int(key[0], 0)}
    if bits and set(key[0]) <= set("01"):
        found["binary"] = int(key[0], 2)
    return {way: number for way, number in found.items() if number < total}


def order_note(what: str, order: str | None) -> str:
    flag = "--bit-order" if what == "outcome" else "--label-order"
    other = "left" if order == "right" else "right"
    hint = " for Qiskit's order" if other == "right" else " for the other order"
    note = f"The {order or 'left'}most character of each {what} belongs to the first subsystem"
    return f"{note} ({flag} {other}{hint})."
