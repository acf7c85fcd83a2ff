"""Numbers as people write them: 1087, 1.087e3, 1 087, 1'087, 12,5.

"1,087" and "1.087" can each mean a thousand or one. They are read only where another cell, or the user,
settles which mark is the decimal one.
"""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from polytomo.files.arrays import RealArray
from polytomo_compiler.errors import InputError

LARGEST_NUMBER = 1e18  # beyond any count, time or rate, and still within 64-bit integers


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} '][0-9]{{3}})+(?!.*[eE]))"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_STYLES = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_PLAIN = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    return {mark: float(cell.translate(_PLAIN[mark])) for mark, style in _STYLES.items() if style.fullmatch(cell)}


def is_number(cell: str) -> bool:
    return any(style.fullmatch(cell) for style in _STYLES.values())


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that some of the cells show and none contradicts."""
    marks = {next(iter(found)) for found in map(readings, cells) if len(found) == 1}
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(cells: Sequence[str], place: Callable[[int], str], decimal: str | None, what: str) -> RealArray:
    """Read the cells with one decimal mark for all. `place` says where a cell stands, and `what` what it is."""
    options = {text: readings(text) for text in dict.fromkeys(cells)}

    def refusal(text: str, problem: str) -> InputError:
        return InputError(f"{place(cells.index(text))}: {problem}")

    marks, witness = ({decimal}, None) if decimal else (set(_STYLES), None)
    for text, option in options.items():
        if not text:
            raise refusal(text, f"{what} is empty. Write 0 if it was zero, or remove the row")
        if not option:
            raise refusal(text, f"{what} {text!r} is not a number")
        if not marks & option.keys():
            other = f"--decimal {decimal}" if witness is None else f"{witness!r} ({place(cells.index(witness))})"
            raise refusal(text, f"the decimal mark of {text!r} does not agree with {other}")
        if marks - option.keys():
            marks, witness = set(option), text
    values = {}
    for text, option in options.items():
        values[text], *others = {option[mark] for mark in marks}
        if others:
            raise refusal(
                text,
                f"{text!r} is {option['point']:g} with a decimal point and {option['comma']:g} with a "
                "decimal comma. Say which with --decimal point or --decimal comma",
            )
        if not abs(values[text]) <= LARGEST_NUMBER:
            raise refusal(text, f"{what} {text} is too large")
    return np.array([values[text] for text in cells], dtype=float)
