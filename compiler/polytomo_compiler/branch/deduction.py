"""What a weighted sum of rows proves, in spite of rounding and whatever solver suggested the weights.

The sum is a polynomial in t that is nonnegative at every feasible point of the box. With each monomial in [0, 1] it is
at most its constant plus its positive coefficients. A negative top empties the box; a top that is negative for low
cutoffs bounds the objective; and a large linear coefficient narrows its variable. The checker repeats this exactly.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from polytomo_compiler.branch.answer import Squares
from polytomo_compiler.branch.box import EPSILON
from polytomo_compiler.branch.rows import Chosen, Rows
from polytomo_compiler.branch.shift import totals
from polytomo_compiler.branch.steps import Combination, Part, Square
from polytomo_compiler.branch.table import Table
from polytomo_solvers.sdp import BoolArray, FloatArray, IntArray

_NOISE = 1e-13  # of the largest weight of a scaled row: a smaller one only lengthens the proof
_END_ERROR = 4 * EPSILON  # of the two parts of a new end: more than the five operations that compute it can lose


class Deduction(Protocol):
    @property
    def reason(self) -> Combination: ...

    @property
    def uses_cut(self) -> bool: ...

    def bound(self) -> float:
        """Return a cutoff at and below which the box is empty: ∞ if it is so without the cut, and -∞ for none."""
        ...

    def ends(self, cutoff: float) -> tuple[IntArray, BoolArray, FloatArray]:
        """Return variables, whether it is their upper end that moves, and where to."""
        ...


class Sum(NamedTuple):
    """A polynomial on the pool's columns. Each coefficient is within `errors` of the exact one."""

    coefficients: FloatArray
    errors: FloatArray


class WithSquares(NamedTuple):
    chosen: Chosen
    squares: Sequence[Squares]

    @property
    def bytes(self) -> int:
        return self.chosen.bytes + sum(part.roots.nbytes for part in self.squares)

    def parts(self) -> list[Part]:
        return self.chosen.parts() + [Square(part.basis, root) for part in self.squares for root in part.roots.tolist()]


def combination(table: Table, rows: Rows, weights: FloatArray, squares: Sequence[Squares]) -> Combination:
    used = np.flatnonzero(weights)
    chosen = table.chosen(rows.choice.only(used))
    if not squares:
        return Combination(chosen, weights[used])
    ones = np.ones(sum(len(part.roots) for part in squares))
    return Combination(WithSquares(chosen, squares), np.concatenate([weights[used], ones]))


def cleaned(table: Table, rows: Rows, weights: FloatArray) -> FloatArray:
    """Return the weights without those that have the wrong sign, stand on an invalid row, or are mere noise."""
    pool, chosen = table.pool, rows.choice.rows
    strength = np.where(pool.is_equality[chosen], np.abs(weights), weights) * rows.scales * table.valid[chosen]
    return np.where(strength > _NOISE * strength.max(initial=0.0), weights, 0.0)


def add_up(table: Table, rows: Rows, weights: FloatArray, squares: Sequence[Squares]) -> Sum | None:
    """Return the sum without the cutoff's part, or None if it leaves the range of floats."""
    each, count = weights[rows.row], len(table.pool.columns)
    try:
        with np.errstate(all="raise"):
            coefficients = totals(rows.column, rows.values * each, count)
            sizes = totals(rows.column, rows.sizes * np.abs(each), count)
            for _, places, roots in squares:
                coefficients += totals(places.ravel(), (roots.T @ roots).ravel(), count)
                sizes += totals(places.ravel(), (np.abs(roots.T) @ np.abs(roots)).ravel(), count)
            additions = np.count_nonzero(weights) + sum(2 * len(part.basis) + 1 for part in squares)
            errors = (table.pool.error + EPSILON * additions) * sizes
    except FloatingPointError:
        return None
    return Sum(coefficients, errors) if math.isfinite(errors.sum()) else None


def growing(table: Table, total: Sum) -> IntArray:
    """Return the columns whose term may have no upper bound on the box."""
    rises = total.coefficients + total.errors > 0
    return np.flatnonzero((table.endless & rises) | (table.signless & (total.errors > 0)))


class Rounded:
    """A deduction in floating point, from a sum with no growing term."""

    def __init__(self, table: Table, total: Sum, cut_weight: float, reason: Combination) -> None:
        self.reason, self.uses_cut = reason, cut_weight > 0
        self._box, self._cut_weight = table.box, cut_weight
        highest = total.coefficients + total.errors
        self._slopes = highest[table.pool.columns.linear]
        rise = float(np.maximum(highest[1:], 0.0).sum())
        self._top = float(highest[0]) + rise * (1 + EPSILON * len(highest))

    def bound(self) -> float:
        if not self.uses_cut:
            return math.inf if self._top < 0 else -math.inf
        quotient = -self._top / self._cut_weight
        return math.nextafter(quotient - EPSILON * abs(quotient), -math.inf) if math.isfinite(quotient) else -math.inf

    def ends(self, cutoff: float) -> tuple[IntArray, BoolArray, FloatArray]:
        allowance = self._cut_weight * cutoff if self.uses_cut else 0.0
        top = self._top + allowance + 2 * EPSILON * abs(allowance)
        # A term slope·t takes at most max(slope, 0) of the top, and the other terms have the rest.
        box, slopes = self._box, self._slopes
        variables = np.flatnonzero(((np.abs(slopes) > top) | (box.unbounded & (slopes < 0))) & (box.unit != 0))
        slopes, anchor, unit = slopes[variables], box.anchor[variables], box.unit[variables]
        with np.errstate(all="ignore"):
            distance = unit * ((np.maximum(slopes, 0.0) - top) / slopes)
            upper = (slopes < 0) == (unit > 0)
            margin = _END_ERROR * (np.abs(anchor) + np.abs(distance))
            return variables, upper, anchor + distance + np.where(upper, margin, -margin)
