"""Counts as people write them: 1087, 1.087e3, 1 087, 1'087, 12,5.

"1,087" and "1.087" can each mean a thousand or one. They are read only where another cell, or the user,
settles which mark is the decimal one.
"""

import math
import re
from collections.abc import Sequence

from polytomo_compiler.errors import InputError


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


def parse_counts(cells: Sequence[tuple[str, str]], decimal: str | None) -> list[float]:
    """Read the cells, given as (place, text), with one decimal mark for all."""
    options = [readings(text) for _, text in cells]
    marks, witness = ({decimal}, f"--decimal {decimal}") if decimal else (set(_STYLES), "")
    for (place, text), option in zip(cells, options):
        if not text:
            raise InputError(f"{place}: the count is empty. Write 0 if nothing was counted, or remove the row")
        if not option:
            raise InputError(f"{place}: the count {text!r} is not a number")
        if not marks & option.keys():
            raise InputError(f"{place}: the decimal mark of {text!r} does not agree with {witness}")
        if marks - option.keys():
            marks, witness = set(option), f"{text!r} ({place})"
    counts = []
    for (place, text), option in zip(cells, options):
        count, *others = {option[mark] for mark in marks}
        if others:
            raise InputError(
                f"{place}: {text!r} is {option['point']:g} with a decimal point and {option['comma']:g} with a "
                "decimal comma. Say which with --decimal point or --decimal comma"
            )
        if count < 0:
            raise InputError(f"{place}: the count {text} is negative; give the counts before background subtraction")
        if not math.isfinite(count) or count > 1e18:
            raise InputError(f"{place}: the count {text} is too large")
        counts.append(count)
    return counts
