"""Interval arithmetic in floats, with every result widened past its rounding error.

A `part` is a polynomial in one variable without its constant term, as {power: coefficient}.
"""

import math

Interval = tuple[float, float]
_SLACK = 1e-14  # of each term: some ninety roundings, where it carries a few
NEAR = 1e-30  # a bound nearer to zero is rounded outward, lest its powers underflow
_LEAST = 1e-250  # a smaller product may have lost its digits
_FAR = 1e60  # a bound past this is of no use, and its powers would overflow
_ROOT_SLACK = 1e-12  # more, for a root: the rounding of its exponent is magnified by the logarithm of its base


def sum_above(*terms: float) -> float:
    """Return a number no smaller than the sum of terms that each carry a few roundings."""
    return math.fsum(terms) + _SLACK * math.fsum(map(abs, terms)) if all(map(math.isfinite, terms)) else math.inf


def _around(product: float) -> tuple[float, ...]:
    """Return the ends of what a product of nonzero floats can be, where it may have underflowed or overflowed."""
    if abs(product) < _LEAST:
        return 0.0, math.copysign(_LEAST, product)
    return (product,) if math.isfinite(product) else (math.copysign(1 / _LEAST, product), product)


def times(left: Interval, right: Interval) -> Interval:
    products = [end for a in left for b in right for end in (_around(a * b) if a and b else (0.0,))]
    return min(products), max(products)


def power(interval: Interval, exponent: int) -> Interval:
    ends = [end for base in interval for end in (_around(math.prod([base] * exponent)) if base else (0.0,))]
    return 0.0 if exponent % 2 == 0 and interval[0] < 0 < interval[1] else min(ends), max(ends)


def _radius(part: dict[int, float], constant: float = 0.0) -> float:
    """Past this radius, a polynomial of even degree with a negative leading coefficient is negative."""
    top = max(part)
    if top % 2 or part[top] > 0:
        return math.inf
    ratios = [(abs(value) / -part[top]) ** (1 / (top - k)) for k, value in {0: constant, **part}.items() if k < top]
    return max(ratios) * (1 if len(part) == 1 else 2) * (1 + _ROOT_SLACK)


def maximum(part: dict[int, float], interval: Interval) -> float:
    top = max(part)
    if top == 2:
        a, b = part[2], part.get(1, 0.0)
        vertex = -b / (2 * a)
        if a < 0 and interval[0] - _SLACK * abs(vertex) <= vertex <= interval[1] + _SLACK * abs(vertex):
            return sum_above(-b * b / (4 * a))
        return max(sum_above(a * x * x, b * x) if math.isfinite(x) else a * math.inf for x in interval)
    bound = sum_above(*(times((value, value), power(interval, k))[1] for k, value in part.items()))
    if math.isinf(bound) and (radius := _radius(part)) < _FAR:
        low, high = (min(max(end, -radius), radius) for end in interval)
        return max(0.0, sum_above(*(times((value, value), power((low, high), k))[1] for k, value in part.items())))
    return bound


def solutions(part: dict[int, float], constant: float) -> Interval:
    """Return an interval that holds every x with part(x) + constant ≥ 0."""
    top = max(part)
    if top == 1:
        end = -constant / part[1]
        return (-sum_above(-end), math.inf) if part[1] > 0 else (-math.inf, sum_above(end))
    if top == 2 and part[2] < 0:
        vertex = -part.get(1, 0.0) / (2 * part[2])
        square = sum_above(vertex * vertex, -constant / part[2])
        if square < 0:
            return math.inf, -math.inf
        return -sum_above(-vertex, math.sqrt(square)), sum_above(vertex, math.sqrt(square))
    radius = _radius(part, max(constant, 0.0))
    return -radius, radius


def intersected(interval: Interval, low: float, high: float) -> Interval:
    low = low if abs(low) >= NEAR else -NEAR if low < 0 else 0.0
    high = high if abs(high) >= NEAR else NEAR if high > 0 else 0.0
    return (
        max(interval[0], min(low, _FAR) if low > -_FAR else -math.inf),
        min(interval[1], max(high, -_FAR) if high < _FAR else math.inf),
    )
