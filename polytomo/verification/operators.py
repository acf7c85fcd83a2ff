"""Matrices of complex polynomials in exact arithmetic. The imaginary unit is the variable of index -1."""

from collections.abc import Iterable

from flint import fmpq

from polytomo_compiler.checker.algebra import ONE, Polynomial, combine, multiply
from polytomo_compiler.checker.fields import Field
from polytomo_compiler.checker.proof import Constraint

Operator = list[list[Polynomial]]

UNIT: Polynomial = {(): ONE}
IMAGINARY: Polynomial = {(-1,): ONE}


def real(z: Polynomial) -> Polynomial:
    return {monomial: value for monomial, value in z.items() if monomial[:1] != (-1,)}


def imaginary(z: Polynomial) -> Polynomial:
    return {monomial[1:]: value for monomial, value in z.items() if monomial[:1] == (-1,)}


def from_parts(re: Polynomial, im: Polynomial) -> Polynomial:
    return re | {(-1, *monomial): value for monomial, value in im.items()}


def conjugate(z: Polynomial) -> Polynomial:
    return {monomial: -value if monomial[:1] == (-1,) else value for monomial, value in z.items()}


def dot(pairs: Iterable[tuple[Polynomial, Polynomial]]) -> Polynomial:
    """Return the sum of the products."""
    total = combine((1, multiply(a, b)) for a, b in pairs if a and b)
    twice = {monomial[2:]: total.pop(monomial) for monomial in list(total) if monomial[:2] == (-1, -1)}
    return combine([(1, total), (-1, twice)]) if twice else total


def scalar(value: Polynomial, size: int) -> Operator:
    return [[value if i == j else {} for j in range(size)] for i in range(size)]


def mix(parts: Iterable[tuple[fmpq | int, Operator]]) -> Operator:
    """Return the sum of weight * operator."""
    weights, operators = zip(*parts)
    return [[combine(zip(weights, entries)) for entries in zip(*rows)] for rows in zip(*operators)]


def product(left: Operator, right: Operator) -> Operator:
    return [[dot(zip(row, column)) for column in zip(*right)] for row in left]


def kron(left: Operator, right: Operator) -> Operator:
    return [[dot([(a, b)]) for a in first for b in second] for first in left for second in right]


def trace(operator: Operator) -> Polynomial:
    return combine((1, row[i]) for i, row in enumerate(operator))


def trace_output(operator: Operator, inputs: int) -> Operator:
    """Return the partial trace over the left factor, where the right one has dimension `inputs`."""
    starts = range(0, len(operator), inputs)
    return mix((1, [row[a : a + inputs] for row in operator[a : a + inputs]]) for a in starts)


def positive(operator: Operator) -> Constraint:
    """Return the real constraint that a Hermitian A + iB is positive semidefinite."""
    a, b = ([[part(z) for z in row] for row in operator] for part in (real, imaginary))
    if any(map(any, b)):
        a = [left + right for left, right in [*zip(a, mix([(-1, b)])), *zip(b, a)]]
    return Constraint("psd" if len(a) > 1 else "inequality", a)


def vanishing(operator: Operator) -> list[Constraint]:
    """Return the real equalities that make a Hermitian matrix zero."""
    entries = [z for i, row in enumerate(operator) for z in row[i:]]
    return [Constraint("equality", [[part(z)]]) for z in entries for part in (real, imaginary)]


def read_operator(field: Field, size: int | None, variables: int | None = None) -> Operator:
    """Read a Hermitian matrix of [re, im] pairs: numbers, or polynomials if `variables` is given."""

    def part(item: Field) -> Polynomial:
        if variables is not None:
            return item.polynomial(variables)
        return {(): number} if (number := item.number()) else {}

    rows = field.items(size)
    operator = [[from_parts(*map(part, entry.items(2))) for entry in row.items(len(rows))] for row in rows]
    if not rows or any(z != conjugate(operator[j][i]) for i, row in enumerate(operator) for j, z in enumerate(row)):
        field.refuse("a Hermitian matrix")
    return operator
