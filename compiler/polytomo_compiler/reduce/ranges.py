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
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray

Interval = tuple[float, float]

_SWEEPS = 20
_MAX_ROOTS = 40
_SLACK = 1e-14
_NEAR = 1e-30  # a bound nearer to zero is rounded outward, lest its powers underflow
_LEAST = 1e-250  # a smaller product may have lost its digits
_FAR = 1e60  # a bound past this is of no use, and its powers would overflow


def _up(*terms: float) -> float:
    """Return a number no smaller than the sum of terms that each carry a few roundings."""
    return math.fsum(terms) + _SLACK * math.fsum(map(abs, terms)) if all(map(math.isfinite, terms)) else math.inf


def _around(product: float) -> tuple[float, ...]:
    """Return the ends of what a product of nonzero floats can be, where it may have underflowed or overflowed."""
    if abs(product) < _LEAST:
        return 0.0, math.copysign(_LEAST, product)
    return (product,) if math.isfinite(product) else (math.copysign(1 / _LEAST, product), product)


def _times(left: Interval, right: Interval) -> Interval:
    products = [end for a in left for b in right for end in (_around(a * b) if a and b else (0.0,))]
    return min(products), max(products)


def _power(interval: Interval, exponent: int) -> Interval:
    ends = [end for base in interval for end in (_around(math.prod([base] * exponent)) if base else (0.0,))]
    return 0.0 if exponent % 2 == 0 and interval[0] < 0 < interval[1] else min(ends), max(ends)


def _radius(part: dict[int, float], constant: float = 0.0) -> float:
    """Past this radius, a polynomial of even degree with a negative leading coefficient is negative."""
    top = max(part)
    if top % 2 or part[top] > 0:
        return math.inf
    ratios = [(abs(value) / -part[top]) ** (1 / (top - k)) for k, value in {0: constant, **part}.items() if k < top]
    return max(ratios) * (1 if len(part) == 1 else 2) * (1 + 1e-12)


def _maximum(part: dict[int, float], interval: Interval) -> float:
    top = max(part)
    if top == 2:
        a, b = part[2], part.get(1, 0.0)
        vertex = -b / (2 * a)
        if a < 0 and interval[0] - _SLACK * abs(vertex) <= vertex <= interval[1] + _SLACK * abs(vertex):
            return _up(-b * b / (4 * a))
        return max(_up(a * x * x, b * x) if math.isfinite(x) else a * math.inf for x in interval)
    bound = _up(*(_times((value, value), _power(interval, k))[1] for k, value in part.items()))
    if math.isinf(bound) and (radius := _radius(part)) < _FAR:
        low, high = (min(max(end, -radius), radius) for end in interval)
        return max(0.0, _up(*(_times((value, value), _power((low, high), k))[1] for k, value in part.items())))
    return bound


def _solutions(part: dict[int, float], constant: float) -> Interval:
    """Return an interval that holds every x with part(x) + constant ≥ 0."""
    top = max(part)
    if top == 1:
        end = -constant / part[1]
        return (-_up(-end), math.inf) if part[1] > 0 else (-math.inf, _up(end))
    if top == 2 and part[2] < 0:
        vertex = -part.get(1, 0.0) / (2 * part[2])
        square = _up(vertex * vertex, -constant / part[2])
        if square < 0:
            return math.inf, -math.inf
        return -_up(-vertex, math.sqrt(square)), _up(vertex, math.sqrt(square))
    radius = _radius(part, max(constant, 0.0))
    return -radius, radius


def _met(interval: Interval, low: float, high: float) -> Interval:
    low = low if abs(low) >= _NEAR else -_NEAR if low < 0 else 0.0
    high = high if abs(high) >= _NEAR else _NEAR if high > 0 else 0.0
    return (
        max(interval[0], min(low, _FAR) if low > -_FAR else -math.inf),
        min(interval[1], max(high, -_FAR) if high < _FAR else math.inf),
    )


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
        uppers = [_maximum(part, ranges[variable]) for variable, part in self.parts.items()]
        for value, monomial in self.mixed:
            term = (value, value)
            for variable, exponent in Counter(monomial).items():
                term = _times(term, _power(ranges[variable], exponent))
            uppers.append(term[1])
        return [*uppers, self.constant]

    def upper(self, ranges: list[Interval]) -> float:
        return _up(*self._uppers(ranges))

    def narrow(self, ranges: list[Interval], extra: float = 0.0) -> bool:
        """Narrow `ranges` by this polynomial + extra ≥ 0; return False if one becomes empty."""
        uppers = [*self._uppers(ranges), extra]
        unbounded = [place for place, upper in enumerate(uppers) if not math.isfinite(upper)]
        total = _up(*(upper for upper in uppers if math.isfinite(upper)))
        for place, (variable, part) in enumerate(self.parts.items()):
            if unbounded not in ([], [place]):
                continue
            if len(self.parts) <= 3:  # a difference from the total would lose a small bound beside a large one
                others = _up(*uppers[:place], *uppers[place + 1 :])
            else:
                others = total if unbounded else _up(total, -uppers[place])
            low, high = _solutions(part, others)
            if low > high:
                return False
            ranges[variable] = _met(ranges[variable], low, high)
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
        low, high = _times(above, (1 / below[1], 1 / below[0]))
        ranges[self.variable] = _met(ranges[self.variable], -_up(-low), _up(high))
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
    return [(-_up(-float(root.lower()), 1e-300), _up(float(root.upper()), 1e-300)) for root in roots]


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
            ranges[variable] = _met(ranges[variable], low, high)
    quotients = list(filter(None, map(_Quotient.of, constraints)))
    for _ in range(_SWEEPS):
        limits.check()
        before = list(ranges)
        for split, corners in rules:
            uppers = [max(corner.upper(ranges), 0.0) for corner in corners] if corners else [0.0, 0.0]
            if not all(map(math.isfinite, uppers)):
                continue
            if not split.narrow(ranges, _up(math.sqrt(uppers[0]) * math.sqrt(uppers[1]))):
                return None
        if not all(quotient.narrow(ranges) for quotient in quotients):
            return None
        if not any(map(_has_shrunk, before, ranges)):
            break
    return np.array(ranges, dtype=float).reshape(count, 2)


def _has_shrunk(old: Interval, new: Interval) -> bool:
    return old != new and not new[1] - new[0] > 0.95 * (old[1] - old[0])
