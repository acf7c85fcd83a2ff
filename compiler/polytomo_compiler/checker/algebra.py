"""Polynomials with exact rational coefficients, as {sorted tuple of variable indices: coefficient}."""

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from flint import fmpq, fmpq_mat

from polytomo_compiler.errors import InputError

Monomial = tuple[int, ...]
Polynomial = dict[Monomial, fmpq]
Matrix = list[list[fmpq]]

ZERO, ONE = fmpq(0), fmpq(1)
MOST_TERMS = 5_000_000  # so that a short certificate cannot ask for unbounded time and memory
_TERMS_PER_GIVEN = 256  # allowed beyond those, so that a problem is not refused merely for being long


def exact(number: float | Fraction) -> fmpq:
    return fmpq(*number.as_integer_ratio())


def fraction(number: fmpq) -> Fraction:
    return Fraction(int(number.p), int(number.q))


def nearest(number: fmpq) -> float:
    """Return the nearest finite float."""
    try:
        return int(number.p) / int(number.q)
    except OverflowError:
        return sys.float_info.max if number > 0 else -sys.float_info.max


def above(number: fmpq) -> float:
    """Return the least float that is not below `number`."""
    rounded = nearest(number)
    return rounded if exact(rounded) >= number else math.nextafter(rounded, math.inf)


def below(number: fmpq) -> float:
    return 0.0 - above(-number)


def combine(parts: Iterable[tuple[fmpq | int, Polynomial]]) -> Polynomial:
    """Return the sum of weight * polynomial."""
    total: Polynomial = {}
    for weight, polynomial in parts:
        for monomial, coefficient in polynomial.items():
            total[monomial] = total.get(monomial, ZERO) + weight * coefficient
    return _pruned(total)


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    _limit(len(left) * len(right), len(left) + len(right))
    total: Polynomial = {}
    for first, a in left.items():
        for second, b in right.items():
            monomial = tuple(sorted(first + second))
            total[monomial] = total.get(monomial, ZERO) + a * b
    return _pruned(total)


def quadratic_form(basis: Sequence[Monomial], matrix: Matrix) -> Polynomial:
    """Return the sum of matrix[a][b] * basis[a] * basis[b]."""
    total: Polynomial = {}
    for a, first in enumerate(basis):
        for b in range(a + 1):
            monomial = tuple(sorted(first + basis[b]))
            total[monomial] = total.get(monomial, ZERO) + (matrix[a][b] + matrix[b][a] if a != b else matrix[a][a])
    return _pruned(total)


def sum_of_squares(squares: Sequence[tuple[fmpq, Polynomial]]) -> Polynomial:
    """Return the sum of weight * polynomial**2, by one matrix product where the squares share their monomials."""
    basis = sorted({monomial for _, polynomial in squares for monomial in polynomial})
    if sum(len(polynomial) ** 2 for _, polynomial in squares) <= len(basis) ** 2:
        return combine((weight, multiply(polynomial, polynomial)) for weight, polynomial in squares)
    _limit(len(basis) ** 2 // 2, sum(len(polynomial) for _, polynomial in squares))
    rows = [[polynomial.get(monomial, ZERO) for monomial in basis] for _, polynomial in squares]
    weighted = [[weight * entry for entry in row] for (weight, _), row in zip(squares, rows)]
    return quadratic_form(basis, (fmpq_mat(rows).transpose() * fmpq_mat(weighted)).tolist())


def substitute(polynomial: Polynomial, images: Sequence[Polynomial] | Mapping[int, Polynomial]) -> Polynomial:
    """Return the polynomial with each variable i replaced by images[i]."""
    sizes = (
        math.prod(math.comb(len(images[i]) + power - 1, power) for i, power in Counter(monomial).items())
        for monomial in polynomial
    )
    _limit(sum(sizes), len(polynomial))
    return _horner(polynomial, images)


def term_values(polynomial: Polynomial, point: Sequence[fmpq] | Mapping[int, fmpq]) -> list[fmpq]:
    return [math.prod((point[i] for i in monomial), start=value) for monomial, value in polynomial.items()]


def evaluate(polynomial: Polynomial, point: Sequence[fmpq] | Mapping[int, fmpq]) -> fmpq:
    return sum(term_values(polynomial, point), ZERO)


def size_at(polynomial: Polynomial, point: Sequence[fmpq] | Mapping[int, fmpq]) -> fmpq:
    """Return the sum of the terms' absolute values."""
    return sum(map(abs, term_values(polynomial, point)), ZERO)


def _horner(polynomial: Polynomial, images: Sequence[Polynomial] | Mapping[int, Polynomial]) -> Polynomial:
    quotients: dict[int, Polynomial] = defaultdict(dict)
    for monomial, coefficient in polynomial.items():
        if monomial:
            quotients[monomial[0]][monomial[1:]] = coefficient
    parts = [(1, multiply(images[i], _horner(quotient, images))) for i, quotient in quotients.items()]
    return combine([(1, {(): polynomial.get((), ZERO)}), *parts])


def _pruned(polynomial: Polynomial) -> Polynomial:
    return {monomial: coefficient for monomial, coefficient in polynomial.items() if coefficient}


def _limit(terms: int, given: int) -> None:
    """Refuse an expansion out of all proportion to the `given` terms."""
    if terms > MOST_TERMS + _TERMS_PER_GIVEN * given:
        raise InputError(f"the certificate is too large to check: a polynomial expands to over {MOST_TERMS} terms")
