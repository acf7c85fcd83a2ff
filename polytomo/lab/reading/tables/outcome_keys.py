"""From an outcome as it is written ("01", "0x1", "+-", or one cell a qubit) to a digit for each subsystem."""

import math
import re
from collections.abc import Sequence

import numpy as np

from polytomo.files.arrays import IntArray
from polytomo.lab.reading.apparatus import Key
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.names import level_digits
from polytomo.notes import note
from polytomo_compiler.errors import InputError


def plain_keys(keys: Sequence[Key]) -> list[Key]:
    """Rewrite signs, eigenvalues and named levels as digits, cell by cell. Other cells stay as they are."""
    cells = {cell: cell if cell.isdecimal() else _plain(cell) for key in keys for cell in key}
    tokens = {token for text in cells.values() for token in re.split(r"[ ,;]+", text)}
    if tokens & {"+1", "-1"}:
        if not tokens <= {"+1", "-1", "1"}:
            raise InputError(f"the outcomes mix the eigenvalues +1 and -1 with {min(tokens - {'+1', '-1', '1'})!r}")
        note("Outcomes are eigenvalues: +1 is outcome 0 and -1 is outcome 1.")
        cells = {cell: "".join("01"[sign == "-"] for sign in re.findall(r"([+-]?)1", cells[cell])) for cell in cells}
    elif all(not token.strip("+-") for token in tokens):
        note("Outcomes are signs: + is outcome 0 and - is outcome 1.")
        cells = {cell: "".join("01"[sign == "-"] for sign in re.findall("[+-]", cells[cell])) for cell in cells}
    return [tuple(map(cells.__getitem__, key)) for key in keys]


def _plain(cell: str) -> str:
    text = re.sub(r"^['=]*\"?[|(\[]?|[>⟩〉)\]]?\"?$", "", cell)
    return level_digits(re.sub(r"^0b(?=[01])|(?<=^[0-9])[.,]0+$|(?<=^-1)[.,]0+$", "", text))


def is_numeral(key: Key) -> bool:
    return all(re.fullmatch(r"[0-9]+|0x[0-9a-fA-F]+", cell) for cell in key)


def in_sequence(key: Key, options: Options) -> str:
    """The key's characters, with the first subsystem's on the left."""
    return "".join(cell[::-1] for cell in key) if options.bit_order == "right" else "".join(key)


def spelt_out(keys: Sequence[Key], sizes: Sequence[int], options: Options) -> IntArray | None:
    """The digits, if every key has one for each subsystem that is less than its size."""
    texts = [in_sequence(key, options) for key in keys]
    if any(len(text) != len(sizes) or not (text.isascii() and text.isdecimal()) for text in texts):
        return None
    digits = np.frombuffer("".join(texts).encode(), np.uint8).reshape(len(keys), -1).astype(np.int16) - ord("0")
    if np.any(digits >= np.array(sizes)):
        return None
    if any(len(cell) > 1 for key in keys for cell in key):
        note(order_note("outcome", options.bit_order))
    return digits


def digits_of(keys: Sequence[Key], sizes: Sequence[int], options: Options) -> IntArray:
    """A row for each key, for subsystems with `sizes` outcomes each. One reading must suit all the keys."""
    total = math.prod(sizes)
    binary = [2] * (total.bit_length() - 1) if total & (total - 1) == 0 else []
    if (digits := spelt_out(keys, sizes, options)) is not None:
        return digits
    if binary and (digits := spelt_out(keys, binary, options)) is not None:
        return _split([_joined(row, binary) for row in digits.tolist()], sizes)
    shape = binary or list(sizes)
    found = _whole_numbers(keys, total, len(binary))
    numbers = [found[key] for key in keys]
    if len(shape) > 1:
        note(order_note("outcome", options.bit_order))
    if options.bit_order == "right":
        numbers = [_joined(row[::-1], shape) for row in _split(numbers, shape[::-1]).tolist()]
    return _split(numbers, sizes)


def _joined(digits: Sequence[int], sizes: Sequence[int]) -> int:
    number = 0
    for digit, size in zip(digits, sizes):
        number = number * size + digit
    return number


def _split(numbers: Sequence[int], sizes: Sequence[int]) -> IntArray:
    """Python's integers hold the outcomes of any number of qubits; NumPy's do not."""
    rest, digits = np.array(numbers, dtype=object), np.empty((len(numbers), len(sizes)), np.int16)
    for site in reversed(range(len(sizes))):
        rest, digits[:, site] = rest // sizes[site], rest % sizes[site]
    return digits


def _whole_numbers(keys: Sequence[Key], total: int, bits: int) -> dict[Key, int]:
    """Keys that are not one digit a subsystem: numbers, or bit strings whose leading zeros a spreadsheet dropped."""
    if len(set(keys)) == total and set(keys) == {(str(number + 1),) for number in range(total)}:
        note(f"The outcomes are numbered from 1 to {total} in the file, and from 0 in the results.")
        return {key: int(key[0]) - 1 for key in keys}
    options = {key: _as_number(key, total, bits) for key in keys}
    ways = [way for way in ("decimal", "binary") if all(way in found for found in options.values())]
    if not ways:
        culprit = min(keys, key=lambda key: (len(options[key]), len("".join(key)) == bits))
        expected = f"{bits} bit{'s' * (bits > 1)} each, or numbers" if bits else "numbers"
        wider = all(len("".join(key)) > bits > 0 for key in keys)
        choose = ". If the register is wider than what was measured, choose its bits with --qubits" * wider
        raise InputError(
            f"the outcome {' '.join(culprit)!r} does not fit: there are {total} outcomes, written as {expected} "
            f"from 0 to {total - 1}{choose}"
        )
    for key, found in options.items():
        if len({found[way] for way in ways}) > 1:
            raise InputError(f"is the outcome {key[0]!r} decimal or binary? Write every outcome with all {bits} bits")
    if bits > 1:
        lost = "bit strings that lost their leading zeros"
        note(f"Outcomes were read as {lost if ways[0] == 'binary' else 'numbers, and written out in binary'}.")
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
    rule = f"The {order or 'left'}most character of each {what} belongs to the first subsystem"
    return f"{rule} ({flag} {other}{hint})."
