"""What an inequality g >= 0 rules out in a box, by bounding each term of g from above in exact interval arithmetic.

An extended number is a pair: (0, x) is the rational x, and (±1, 0) is ±∞. Pairs compare as these numbers do.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

from flint import fmpq

from polytomo_compiler.checker.algebra import ZERO, Monomial, Polynomial
from polytomo_compiler.checker.proof import Range
from polytomo_compiler.checker.tree import Narrowing

Extended = tuple[int, fmpq]
Interval = tuple[Extended, Extended]

_NOUGHT: Extended = (0, ZERO)


class Termwise:
    """The polynomial must be nonnegative at the feasible points of the box, which must not be empty."""

    def __init__(self, polynomial: Polynomial, box: Sequence[Range]) -> None:
        self._polynomial = polynomial
        self._box = {i: _interval(box[i]) for monomial in polynomial for i in monomial}
        self._tops = {monomial: _top(value, monomial, self._box) for monomial, value in polynomial.items()}

    def refutes_box(self) -> bool:
        return _total(self._tops.values()) < _NOUGHT

    def implies(self, narrowing: Narrowing) -> bool:
        """Whether the polynomial is negative all over the slab that is cut off, which is open at the new end."""
        i, near = narrowing.variable, (0, narrowing.end)
        if i not in self._box:
            return False
        far = self._box[i][narrowing.upper]
        if (near >= far) if narrowing.upper else (near <= far):
            return True
        low, high = sorted((near, far))
        slab = self._box | {i: (low, high)}
        tops = {m: _top(value, m, slab) for m, value in self._polynomial.items() if i in m}
        total = _total((self._tops | tops).values())
        if total != _NOUGHT:
            return total < _NOUGHT
        # A term is convex in a power of the variable. Where that power is monotone, and the term is lower at the
        # far end than its top, it reaches the top only at the new end, which is not cut off.
        face = self._box | {i: (far, far)}
        one_signed = not low < _NOUGHT < high
        return any(
            (one_signed or m.count(i) % 2) and _top(self._polynomial[m], m, face) < top for m, top in tops.items()
        )


def _interval(ends: Range) -> Interval:
    low, high = ends
    return (-1, ZERO) if low is None else (0, low), (1, ZERO) if high is None else (0, high)


def _top(coefficient: fmpq, monomial: Monomial, box: Mapping[int, Interval]) -> Extended:
    if len(monomial) == 1:
        low, high = box[monomial[0]]
        return _times((0, coefficient), high if coefficient > ZERO else low)
    values = [(0, coefficient)]
    for i, repeats in groupby(monomial):
        power, (low, high) = len(list(repeats)), box[i]
        factors = [(infinity**power, finite**power) for infinity, finite in (low, high)]
        if power % 2 == 0 and low < _NOUGHT < high:
            factors.append(_NOUGHT)
        products = [_times(value, factor) for value in values for factor in factors]
        values = [min(products), max(products)]
    return values[-1]


def _times(a: Extended, b: Extended) -> Extended:
    return (_sign(a) * _sign(b), ZERO) if a[0] or b[0] else (0, a[1] * b[1])


def _sign(number: Extended) -> int:
    return number[0] or (number[1] > ZERO) - (number[1] < ZERO)


def _total(tops: Iterable[Extended]) -> Extended:
    total = ZERO
    for infinity, finite in tops:
        if infinity:
            return (1, ZERO)
        total += finite
    return (0, total)
