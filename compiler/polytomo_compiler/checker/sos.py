"""The solution of a sum-of-squares program: values for its decision variables, and an identity for each constraint.

With the values put in, a constraint is a polynomial p, or a matrix M that is read as p = yᵀMy. In the variables u of
x = center + scale·u, it must equal Σ factor·(sum of squares) + Σ multiplier·equality with nothing left over. A factor
is a product of the constraints of its set, so p is nonnegative there. An equality must be the zero polynomial.
"""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

from flint import fmpq, fmpq_mat

from polytomo_compiler.checker.algebra import (
    ONE,
    ZERO,
    Matrix,
    Monomial,
    Polynomial,
    combine,
    evaluate,
    multiply,
    substitute,
)
from polytomo_compiler.checker.definite import is_semidefinite
from polytomo_compiler.checker.fields import Field
from polytomo_compiler.checker.identity import Block
from polytomo_compiler.checker.proof import Constraint, Unproved
from polytomo_compiler.checker.reading import read_constraint
from polytomo_compiler.errors import InputError

FORMAT, VERSION = "polytomo-sos-solution", 1


@dataclass(frozen=True)
class Squares:
    """The Gram matrix RᵀGR, for R = `rows`, on the basis times the rows of the factor."""

    factor: list[int]
    basis: list[Monomial]
    rows: list[dict[int, fmpq]]
    gram: Matrix


@dataclass(frozen=True)
class Claim:
    """One constraint, with the values put in. `given` is its number in the program."""

    given: int | None
    variables: list[str]
    subject: Constraint
    on: list[Constraint]
    center: list[fmpq]
    scale: list[fmpq]
    terms: list[Squares]
    multipliers: list[tuple[int, Polynomial]]

    def factor(self, term: Squares) -> list[list[Polynomial]]:
        """Return a matrix in x that is positive semidefinite on the set."""
        constraints = [self.on[number] for number in term.factor]
        if len(constraints) == 1 and constraints[0].kind == "psd":
            return constraints[0].matrix
        if any(constraint.kind != "inequality" for constraint in constraints):
            raise Unproved("a factor is neither one matrix inequality nor a product of inequalities")
        return [[reduce(multiply, (constraint.matrix[0][0] for constraint in constraints), {(): ONE})]]


@dataclass(frozen=True)
class Solved:
    decisions: list[str]
    values: list[fmpq]
    sense: str | None
    objective: Polynomial
    value: fmpq
    claims: list[Claim]


def read(data: Any) -> Solved:
    root = Field(data)
    root["format"].choice(FORMAT)
    if (version := root["version"].integer(1)) > VERSION:
        raise InputError(f"the solution has version {version}, and this polytomo reads {VERSION}: upgrade polytomo")
    decisions = [name.text() for name in root["decisions"].items()]
    values = root["values"].numbers(len(decisions))
    claims = [_claim(item, values) for item in root["constraints"].items()]
    if (objective := root["objective"]).value is None:
        return Solved(decisions, values, None, {}, ZERO, claims)
    sense, polynomial = objective["sense"].choice("minimize", "maximize"), objective["polynomial"]
    return Solved(decisions, values, sense, polynomial.polynomial(len(values)), objective["value"].number(), claims)


def prove(solved: Solved) -> None:
    """Raise `Unproved` unless the values meet every constraint and give the stated objective."""
    for claim in solved.claims:
        try:
            _prove(claim)
        except Unproved as error:
            name = "a symbol's assumption" if claim.given is None else f"constraint {claim.given}"
            raise Unproved(f"for {name}, {error}") from None
    if evaluate(solved.objective, solved.values) != solved.value:
        raise Unproved("the values do not give the stated objective")


def _prove(claim: Claim) -> None:
    matrix, n = claim.subject.matrix, len(claim.variables)
    if claim.subject.kind == "equality":
        if matrix[0][0]:
            raise Unproved("the two sides differ")
        return
    if not all(claim.scale):
        raise Unproved("a scale is zero")
    images = [combine([(c, {(): ONE}), (s, {(i,): ONE})]) for i, (c, s) in enumerate(zip(claim.center, claim.scale))]
    pairs = [(p, q) for p in range(len(matrix)) for q in range(len(matrix))]
    directions: list[Polynomial] = [{tuple(sorted((n + p, n + q))) if len(matrix) > 1 else (): ONE} for p, q in pairs]
    parts = [(-1, multiply(y, substitute(matrix[p][q], images))) for y, (p, q) in zip(directions, pairs)]
    for number, term in enumerate(claim.terms):
        factor = [[substitute(entry, images) for entry in row] for row in claim.factor(term)]
        if not is_semidefinite(term.gram):
            raise Unproved(f"the Gram matrix of term {number} is not provably positive semidefinite")
        parts.append((1, Block(factor, term.basis, _spread(term, len(term.basis) * len(factor))).polynomial()))
    for number, multiplier in claim.multipliers:
        if claim.on[number].kind != "equality":
            raise Unproved("a multiplier of any sign stands beside an inequality")
        parts.append((1, multiply(multiplier, substitute(claim.on[number].matrix[0][0], images))))
    if combine(parts):
        raise Unproved("the sums of squares do not add up to it")


def _spread(term: Squares, side: int) -> Matrix:
    if any(place >= side for row in term.rows for place in row):
        raise Unproved("a term has a row beyond its basis")
    rows = fmpq_mat(len(term.rows), side)
    for i, row in enumerate(term.rows):
        for place, value in row.items():
            rows[i, place] = value
    gram = fmpq_mat(len(term.rows), len(term.rows), [entry for row in term.gram for entry in row])
    return (rows.transpose() * gram * rows).tolist()


def _claim(field: Field, values: list[fmpq]) -> Claim:
    variables = [name.text() for name in field["variables"].items()]
    n = len(variables)
    stated = read_constraint(field, n + len(values))
    subject = Constraint(stated.kind, [[_at(entry, n, values) for entry in row] for row in stated.matrix])
    on = [read_constraint(item, n) for item in field["on"].items()]
    width = n + len(subject.matrix) * (len(subject.matrix) > 1)
    return Claim(
        given=None if field["given"].value is None else field["given"].integer(),
        variables=variables,
        subject=subject,
        on=on,
        center=field["center"].numbers(n),
        scale=field["scale"].numbers(n),
        terms=[_squares(item, len(on), width) for item in field["terms"].items()],
        multipliers=[
            (item["constraint"].integer(0, len(on) - 1), item["polynomial"].polynomial(width))
            for item in field["multipliers"].items()
        ],
    )


def _at(polynomial: Polynomial, n: int, values: list[fmpq]) -> Polynomial:
    """Put in the values of the decision variables, which are numbered from n."""
    parts = []
    for monomial, coefficient in polynomial.items():
        own = tuple(i for i in monomial if i < n)
        parts.append((math.prod((values[i - n] for i in monomial[len(own) :]), start=coefficient), {own: ONE}))
    return combine(parts)


def _squares(field: Field, constraints: int, width: int) -> Squares:
    pairs = [[item.items(2) for item in row.items()] for row in field["rows"].items()]
    lower = [row.numbers(i + 1) for i, row in enumerate(field["gram"].items(len(pairs)))]
    return Squares(
        factor=[item.integer(0, constraints - 1) for item in field["factor"].items()],
        basis=[item.monomial(width) for item in field["basis"].items()],
        rows=[{place.integer(): value.number() for place, value in row} for row in pairs],
        gram=[row + [later[i] for later in lower[i + 1 :]] for i, row in enumerate(lower)],
    )
