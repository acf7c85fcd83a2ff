"""Polynomials in x, rewritten in the coordinates t of a box.

Each coefficient comes with a size, the sum of the absolute values that were added to get it. Its rounding error is at
most `roundings`·ε times that size.
"""

from collections.abc import Sequence

import numpy as np

from polytomo_compiler.algebra.divisors import divisions
from polytomo_compiler.algebra.exact import ZERO, Monomial, Polynomial, rounded
from polytomo_compiler.branch.box import EPSILON, Box
from polytomo_compiler.checker.algebra import nearest
from polytomo_compiler.checker.sums import Local
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray, IntArray

_NEGLIGIBLE = 1e-80  # a smaller coefficient is counted as error, so that no product of three can underflow
_TERM_ROUNDINGS = 4  # of a term's coefficient, and of its products with the binomial, the anchors and the units


def totals(groups: IntArray, values: FloatArray, count: int = 0) -> FloatArray:
    """Return the sum of the values in each group."""
    return np.bincount(groups, values, count).astype(float, copy=False)


class Columns:
    """Monomials with all their divisors, in graded order: 1, then each variable, then the others."""

    def __init__(self, monomials: set[Monomial], variables: int) -> None:
        self.monomials = sorted(monomials, key=lambda monomial: (len(monomial), monomial))
        self.place = {monomial: place for place, monomial in enumerate(self.monomials)}
        self.linear = slice(1, variables + 1)
        self.degree = len(self.monomials[-1])
        self.factors = padded(self.monomials)
        self.degrees = (self.factors >= 0).sum(axis=0)

    def __len__(self) -> int:
        return len(self.monomials)

    def values(self, point: FloatArray) -> FloatArray:
        return np.append(point, 1.0)[self.factors].prod(axis=0)


def padded(monomials: Sequence[Monomial]) -> IntArray:
    """Return one column of variable indices for each monomial, filled up with -1."""
    degree = max([1, *map(len, monomials)])
    return np.array([m + (-1,) * (degree - len(m)) for m in monomials], dtype=np.intp).reshape(-1, degree).T.copy()


class Shift:
    """`slots[k]` says where each coefficient of polynomial k lies in the flat array of all of them."""

    def __init__(self, polynomials: Sequence[Polynomial], columns: Columns) -> None:
        self._polynomials, self._columns = polynomials, columns
        self.slots: list[dict[Monomial, int]] = []
        self.size = 0
        known: dict[Monomial, list[tuple[Monomial, Monomial, int]]] = {}
        terms, coefficients = [], []
        for polynomial in polynomials:
            limits.check()
            slots: dict[Monomial, int] = {(): self.size}
            for monomial, value in polynomial.items():
                if monomial not in known:
                    known[monomial] = list(divisions(monomial))
                coefficient = rounded(value)
                for kept, rest, binomial in known[monomial]:
                    slot = slots.setdefault(kept, self.size + len(slots))
                    terms.append((slot, columns.place[kept], columns.place[rest]))
                    coefficients.append(coefficient * binomial)
            self.slots.append(slots)
            self.size += len(slots)
        self._slot, self._kept, self._rest = np.array(terms, dtype=np.intp).reshape(-1, 3).T.copy()
        self._coefficients = np.array(coefficients)
        self.roundings = int(np.bincount(self._slot, minlength=1).max()) + 2 * columns.degree + _TERM_ROUNDINGS
        self.terms = len(terms)

    def in_floats(self, box: Box) -> tuple[FloatArray, FloatArray] | None:
        """Return the coefficients and their sizes, or None if they leave the range of floats."""
        try:
            with np.errstate(all="raise"):
                anchors, units = self._columns.values(box.anchor), self._columns.values(box.unit)
                terms = self._coefficients * anchors[self._rest] * units[self._kept]
        except FloatingPointError:
            return None
        return _cleaned(totals(self._slot, terms, self.size), totals(self._slot, np.abs(terms), self.size))

    def exactly(self, box: Box) -> tuple[FloatArray, FloatArray]:
        """Return the same with one rounding each, however much cancels."""
        local = Local([], box.exactly())
        shifted = map(local.shifted, self._polynomials)
        exact = [polynomial.get(m, ZERO) for polynomial, slots in zip(shifted, self.slots) for m in slots]
        values = np.array([nearest(value) for value in exact])
        return _cleaned(values, np.maximum(np.abs(values), [_NEGLIGIBLE if value else 0.0 for value in exact]))


def _cleaned(values: FloatArray, sizes: FloatArray) -> tuple[FloatArray, FloatArray]:
    values[np.abs(values) < _NEGLIGIBLE] = 0.0
    return values, np.where(sizes > 0, np.maximum(sizes, _NEGLIGIBLE / EPSILON), 0.0)
