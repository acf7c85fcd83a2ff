"""Sparse polynomials with exact rational coefficients.

A monomial is a sorted tuple of variable indices, so x₀²x₃ is (0, 0, 3), whatever the number of variables.
A polynomial maps monomials to nonzero coefficients.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

from flint import fmpq

from polytomo_compiler.support import limits

Monomial = tuple[int, ...]
Polynomial = dict[Monomial, fmpq]

ONE = fmpq(1)
ZERO = fmpq(0)

_LONG_PRODUCT = 50  # pairs of terms, beside which a look at the clock costs nothing


def rational(number: float) -> fmpq:
    return fmpq(*float(number).as_integer_ratio())


def rounded(number: fmpq) -> float:
    """Return the nearest float."""
    return int(number.p) / int(number.q)


def rounded_up(number: fmpq) -> float:
    nearest = rounded(number)
    return nearest if rational(nearest) >= number else math.nextafter(nearest, math.inf)


def rounded_down(number: fmpq) -> float:
    return 0.0 - rounded_up(-number)


def add_to(total: Polynomial, other: Polynomial, factor: fmpq = ONE) -> Polynomial:
    """Add factor·other to `total` in place, and return it."""
    for monomial, coefficient in other.items():
        if value := total.get(monomial, ZERO) + factor * coefficient:
            total[monomial] = value
        else:
            total.pop(monomial, None)
    return total


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    product: Polynomial = {}
    is_long = len(left) * len(right) > _LONG_PRODUCT
    for first, a in left.items():
        if is_long:
            limits.check()
        for second, b in right.items():
            monomial = tuple(sorted(first + second)) if first and second else first or second
            product[monomial] = product[monomial] + a * b if monomial in product else a * b
    return {monomial: value for monomial, value in product.items() if value}


def substitute(polynomial: Polynomial, images: Mapping[int, Polynomial]) -> Polynomial:
    """Replace every variable by its image, by Horner's rule on the first variable of each monomial."""
    tails: dict[int, Polynomial] = {}
    total: Polynomial = {}
    for monomial, coefficient in polynomial.items():
        if monomial:
            tails.setdefault(monomial[0], {})[monomial[1:]] = coefficient
        else:
            total[()] = coefficient
    for variable, tail in tails.items():
        limits.check()
        add_to(total, multiply(images[variable], tail if len(tail) == 1 and () in tail else substitute(tail, images)))
    return total


def evaluate(polynomial: Polynomial, point: Sequence[fmpq]) -> fmpq:
    total = ZERO
    for monomial, term in polynomial.items():
        for variable in monomial:
            term = term * point[variable]
        total += term
    return total


def degree(monomials: Iterable[Monomial]) -> int:
    return max(map(len, monomials), default=0)


def variables_of(monomials: Iterable[Monomial]) -> set[int]:
    return {variable for monomial in monomials for variable in monomial}


def absolute(polynomial: Polynomial) -> Polynomial:
    return {monomial: abs(value) for monomial, value in polynomial.items()}


def largest_coefficient(polynomial: Polynomial) -> fmpq:
    return max(map(abs, polynomial.values()), default=ZERO)
