"""Deductions on a box with infinite ranges, where no rounding error is small.

The terms that could grow without bound must cancel exactly. A solver's weights cancel them to ten digits or so; a
linear system in rationals finds the small change that does the rest, and the checker's own code reads the result.
"""

import math

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.linalg import qr

from polytomo_compiler.algebra.exact import ZERO, Monomial, Polynomial, multiply, rational
from polytomo_compiler.branch.steps import Combination, Part, Square
from polytomo_compiler.branch.table import Table
from polytomo_compiler.checker.algebra import above, below, combine, nearest
from polytomo_compiler.checker.sums import Expanded, Local
from polytomo_compiler.checker.tree import Product
from polytomo_solvers.sdp import BoolArray, FloatArray, IntArray

_MOST_EQUATIONS = 80  # terms to cancel at once: elimination in rationals is slow, and lengthens the weights
_LONGEST_WEIGHT = 6000  # bits: a certificate's numbers have at most 2,000 digits
_ATTEMPTS = 3  # cancelling some terms can make others grow


class Exact:
    """A deduction in rationals. It holds for the cutoff 0 as it stands, and the real one is added at each use."""

    def __init__(self, polynomial: Polynomial, local: Local, cut_weight: fmpq, reason: Combination) -> None:
        self.reason, self.uses_cut = reason, cut_weight > 0
        self._polynomial, self._local, self._cut_weight = polynomial, local, cut_weight

    def bound(self) -> float:
        expanded = Expanded(self._polynomial, self._local)
        if expanded.growing or not self.uses_cut:
            return math.inf if expanded.refutes_box() else -math.inf
        return math.nextafter(below(-expanded.top / self._cut_weight), -math.inf)

    def ends(self, cutoff: float) -> tuple[IntArray, BoolArray, FloatArray]:
        allowance: Polynomial = {(): self._cut_weight * rational(cutoff)} if self.uses_cut else {}
        expanded = Expanded(combine([(1, self._polynomial), (1, allowance)]), self._local)
        found = [end for m in self._polynomial if len(m) == 1 and (end := expanded.narrowing(m[0]))]
        return (
            np.array([end.variable for end in found], dtype=np.intp),
            np.array([end.upper for end in found], dtype=bool),
            np.array([above(end.end) if end.upper else below(end.end) for end in found]),
        )


def cancel(table: Table, local: Local, reason: Combination, doubtful: list[Monomial], spared: Monomial) -> Exact | None:
    """Return a deduction in which the `doubtful` terms vanish, and only the `spared` one may grow."""
    parts = reason.source.parts()
    polynomials = [_polynomial(local, part) for part in parts]
    signed = [not (isinstance(part, Product) and local.vanishes(part)) for part in parts]
    weights: list[fmpq] | None = [rational(weight) for weight in reason.weights]
    for _ in range(_ATTEMPTS):
        assert weights is not None
        weights = _corrected(polynomials, weights, doubtful)
        if weights is None or any(weight < 0 for weight, has_sign in zip(weights, signed) if has_sign):
            return None
        total = combine(zip(weights, polynomials))
        if not (new := sorted(Expanded(total, local).growing - {spared})):
            cut_weight = weights[0] if parts[0] == table.pool.products[0] else ZERO
            return Exact(total, local, cut_weight, Combination(reason.source, weights))
        doubtful = doubtful + new
    return None


def _polynomial(local: Local, part: Part) -> Polynomial:
    if isinstance(part, Product):
        return local.product(part)
    if isinstance(part, Square):
        root = dict(zip(part.monomials, map(rational, part.coefficients)))
        return multiply(root, root)
    return local.form(part.constraint, list(map(rational, part.vector)))


def _corrected(polynomials: list[Polynomial], weights: list[fmpq], monomials: list[Monomial]) -> list[fmpq] | None:
    """Change a few weights, those that do most for their size, so that the sum has none of the monomials."""
    if len(monomials) > _MOST_EQUATIONS:
        return None
    involved = [k for k, polynomial in enumerate(polynomials) if any(m in polynomial for m in monomials)]
    if not involved:
        return weights
    effects = np.array([[nearest(polynomials[k].get(m, ZERO) * weights[k]) for k in involved] for m in monomials])
    largest = np.abs(effects).max(axis=1, keepdims=True)
    order = qr(effects / np.where(largest > 0, largest, 1.0), mode="r", pivoting=True)[1]
    involved = [involved[k] for k in order]
    echelon, rank = fmpq_mat([[polynomials[k].get(m, ZERO) for k in involved] for m in monomials]).rref()
    corrected = list(weights)
    for row in echelon.tolist()[:rank]:
        (pivot, _), *others = [(k, entry) for k, entry in zip(involved, row) if entry]
        corrected[pivot] = -sum((entry * weights[k] for k, entry in others), ZERO)
    return corrected if max(weight.height_bits() for weight in corrected) <= _LONGEST_WEIGHT else None
