"""Ranges of the variables on the feasible set, by interval propagation.

A constraint g ≥ 0 is split as constant + Σ pᵢ(xᵢ) + mixed terms. If U bounds all but pᵢ from above, then
pᵢ(xᵢ) + U ≥ 0 narrows xᵢ. A constraint on one variable is solved by its roots.
An equality v·q = p narrows v where q keeps its sign.
Bounds rest on these ranges, so every step is widened past its rounding error.
The checker derives them again, so a new rule here needs its twin in checker/ranges.py.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from flint import fmpq_poly

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Monomial, Polynomial, rounded
from polytomo_compiler.algebra.program import Constraint
from polytomo_compiler.reduce.intervals import Interval, intersected, maximum, power, solutions, sum_above, times
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray

_SWEEPS = 20  # ranges may shrink for ever; the checker makes more sweeps, so that it gets as far
_MAX_ROOTS = 40  # the degree up to which roots are isolated, as in the checker
_SHRUNK = 0.95  # of its width: a range that keeps more is not worth another sweep
_FEW_PARTS = 3  # up to which the other terms are summed afresh for each, which takes quadratic time
_WIDENING = 1e-300  # of the interval around a root, for one whose float is zero, where a relative slack adds nothing


class _Split:
    def __init__(self, polynomial: Polynomial, sign: float = 1.0) -> None:
        self.constant = 0.0
        self.parts: dict[int, dict[int, float]] = {}
        self.mixed: list[tuple[float, Monomial]] = []
        for monomial, coefficient in polynomial.items():
            value = sign * rounded(coefficient)
            if not monomial:
                self.constant = value
            elif monomial[0] == monomial[-1]:
                self.parts.setdefault(monomial[0], {})[len(monomial)] = value
            else:
                self.mixed.append((value, monomial))

    def _uppers(self, ranges: list[Interval]) -> list[float]:
        uppers = [maximum(part, ranges[variable]) for variable, part in self.parts.items()]
        for value, monomial in self.mixed:
            term = (value, value)
            for variable, exponent in Counter(monomial).items():
                term = times(term, power(ranges[variable], exponent))
            uppers.append(term[1])
        return [*uppers, self.constant]

    def upper(self, ranges: list[Interval]) -> float:
        return sum_above(*self._uppers(ranges))

    def narrow(self, ranges: list[Interval], extra: float = 0.0) -> bool:
        """Narrow `ranges` by this polynomial + extra ≥ 0; return False if one becomes empty."""
        uppers = [*self._uppers(ranges), extra]
        unbounded = [place for place, upper in enumerate(uppers) if not math.isfinite(upper)]
        total = sum_above(*(upper for upper in uppers if math.isfinite(upper)))
        for place, (variable, part) in enumerate(self.parts.items()):
            if unbounded not in ([], [place]):
                continue
            if len(self.parts) <= _FEW_PARTS:  # subtracting from the total loses a small bound beside a large one
                others = sum_above(*uppers[:place], *uppers[place + 1 :])
            else:
                others = total if unbounded else sum_above(total, -uppers[place])
            low, high = solutions(part, others)
            if low > high:
                return False
            ranges[variable] = intersected(ranges[variable], low, high)
            if ranges[variable][0] > ranges[variable][1]:
                return False
        return True


class _Quotient:
    """An equality v·q = p in which v, its last variable, is in neither p nor q, as that of a ratio is."""

    def __init__(self, polynomial: Polynomial, variable: int) -> None:
        self.variable = variable
        above = {monomial: -value for monomial, value in polynomial.items() if variable not in monomial}
        below = {monomial[:-1]: value for monomial, value in polynomial.items() if variable in monomial}
        self.parts = [(_Split(part, -1.0), _Split(part)) for part in (above, below)]

    @classmethod
    def of(cls, constraint: Constraint) -> "_Quotient | None":
        if constraint.kind != "equality" or constraint.degree < 2:
            return None
        last = max(constraint.variables)
        holders = [monomial for monomial in constraint.support if last in monomial]
        is_quotient = all(monomial.count(last) == 1 for monomial in holders) and exact.degree(holders) > 1
        return cls(constraint.entries[0], last) if is_quotient else None

    def narrow(self, ranges: list[Interval]) -> bool:
        above, below = ((-negated.upper(ranges), plain.upper(ranges)) for negated, plain in self.parts)
        if below[0] <= 0 <= below[1]:
            return True
        low, high = times(above, (1 / below[1], 1 / below[0]))
        ranges[self.variable] = intersected(ranges[self.variable], -sum_above(-low), sum_above(high))
        return ranges[self.variable][0] <= ranges[self.variable][1]


def range_of(polynomial: Polynomial, ranges: FloatArray) -> Interval:
    intervals = [(low, high) for low, high in ranges.tolist()]
    return -_Split(polynomial, -1.0).upper(intervals), _Split(polynomial).upper(intervals)


def real_roots(polynomial: Polynomial) -> list[Interval]:
    """Return a narrow interval around each real root of a polynomial in one variable."""
    coefficients = [exact.ZERO] * (exact.degree(polynomial) + 1)
    for monomial, value in polynomial.items():
        coefficients[len(monomial)] = value
    # FLINT isolates the roots rigorously, and gives the real ones an imaginary part of exactly zero.
    roots = [root.real for root, _ in fmpq_poly(coefficients).complex_roots() if root.imag.is_zero()]
    return [(-sum_above(-float(root.lower()), _WIDENING), sum_above(float(root.upper()), _WIDENING)) for root in roots]


def _hull(constraint: Constraint) -> Interval:
    """A constraint on one variable confines it between its real roots, unless it holds out to infinity."""
    polynomial = constraint.entries[0]
    rising = polynomial[max(polynomial, key=len)] > 0
    ends = [end for root in real_roots(polynomial) for end in root]
    holds_above = constraint.kind == "inequality" and rising
    holds_below = constraint.kind == "inequality" and rising == (constraint.degree % 2 == 0)
    low = -math.inf if holds_below else min(ends, default=math.inf)
    high = math.inf if holds_above else max(ends, default=-math.inf)
    return low, high


def find_ranges(constraints: Sequence[Constraint], count: int) -> FloatArray | None:
    """Return a (count, 2) array of lower and upper bounds, or None if they show that no point is feasible."""
    rules: list[tuple[_Split, tuple[_Split, _Split] | None]] = []
    for constraint in constraints:
        side, entries = constraint.side, constraint.entries
        diagonal = [_Split(entries[p * side + p]) for p in range(side)]
        rules += [(split, None) for split in diagonal]
        if constraint.kind == "equality":
            rules.append((_Split(entries[0], -1.0), None))
        for p in range(side):
            for q in (q for q in range(p) if entries[p * side + q]):
                rules += [(_Split(entries[p * side + q], sign), (diagonal[p], diagonal[q])) for sign in (1.0, -1.0)]
    ranges = [(-math.inf, math.inf)] * count
    for constraint in constraints:
        if constraint.kind != "psd" and len(constraint.variables) == 1 and 2 < constraint.degree <= _MAX_ROOTS:
            (variable,), (low, high) = constraint.variables, _hull(constraint)
            if low > high or max(low, ranges[variable][0]) > min(high, ranges[variable][1]):
                return None
            ranges[variable] = intersected(ranges[variable], low, high)
    quotients = list(filter(None, map(_Quotient.of, constraints)))
    for _ in range(_SWEEPS):
        limits.check()
        before = list(ranges)
        for split, corners in rules:
            uppers = [max(corner.upper(ranges), 0.0) for corner in corners] if corners else [0.0, 0.0]
            if not all(map(math.isfinite, uppers)):
                continue
            if not split.narrow(ranges, sum_above(math.sqrt(uppers[0]) * math.sqrt(uppers[1]))):
                return None
        if not all(quotient.narrow(ranges) for quotient in quotients):
            return None
        if not any(map(_has_shrunk, before, ranges)):
            break
    return np.array(ranges, dtype=float).reshape(count, 2)


def _has_shrunk(old: Interval, new: Interval) -> bool:
    return old != new and not new[1] - new[0] > _SHRUNK * (old[1] - old[0])
