"""Physicality as sympy constraints on a Hermitian matrix of polynomials.

A ⪰ 0 holds just when the elementary symmetric functions of its eigenvalues are not negative. Newton's recursion

    p k_p = Σ_f (-1)^(f-1) Tr(A^f) k_(p-f),    k_0 = 1

gives them as polynomials in the entries. It is homogeneous, so it serves effects and process matrices as they are.
"""

from collections.abc import Sequence
from math import comb
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from polytomo.tomography.operators import Array
from polytomo_compiler.errors import TooLargeError
from polytomo_compiler.read.symbols import MatrixInequality, psd

MAX_TERMS = 200_000  # Of one k_p, whose expansion takes time and memory in proportion.
MAX_RANK_ONE_TERMS = 2_000_000  # Of all the equations of rank one together.

Condition: TypeAlias = sp.Rel | MatrixInequality


class Parts(NamedTuple):
    """The real and imaginary parts of a matrix, as object arrays of real polynomials."""

    real: Array
    imaginary: Array

    def times(self, other: "Parts") -> "Parts":
        return Parts(
            self.real @ other.real - self.imaginary @ other.imaginary,
            self.real @ other.imaginary + self.imaginary @ other.real,
        )

    def upper_triangle(self) -> list[sp.Expr]:
        return [part[i, j] for i, j in zip(*np.triu_indices(len(self.real))) for part in self[: 1 + (i < j)]]

    def complement(self, unit: sp.Expr | int = 1) -> "Parts":
        """Return unit·I - A."""
        return Parts(np.eye(len(self.real), dtype=int).astype(object) * unit - self.real, -self.imaginary)

    def kron(self, other: "Parts") -> "Parts":
        return Parts(
            np.kron(self.real, other.real) - np.kron(self.imaginary, other.imaginary),
            np.kron(self.real, other.imaginary) + np.kron(self.imaginary, other.real),
        )

    def matrix(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(self.real + sp.I * self.imaginary)


def symbolic(terms: list[sp.Expr], numerators: Array, denominator: int) -> Parts:
    """Return Σ terms[m]·numerators[m] / denominator, for a stack of matrices of exact floats."""
    parts = []
    for coefficients in (numerators.real, numerators.imag):
        entries = np.empty(numerators.shape[1:], object)
        for index in np.ndindex(entries.shape):
            column = coefficients[(slice(None), *index)]
            entries[index] = sp.Add(*(exact(column[m], denominator) * terms[m] for m in np.flatnonzero(column)))
        parts.append(entries)
    return Parts(*parts)


def exact(numerator: float, denominator: int = 1) -> sp.Expr:
    top, bottom = float(numerator).as_integer_ratio()
    return sp.Rational(top, bottom * denominator)


def symmetric_functions(matrix: Parts) -> list[sp.Expr]:
    """Return k_1, ..., k_n."""
    side = len(matrix.real)
    symbols = sorted(set().union(*(sp.sympify(entry).free_symbols for entry in matrix.upper_triangle())), key=str)
    if comb(len(symbols) + side, side) > MAX_TERMS:
        raise TooLargeError(f"the polynomials k_p of a {side} x {side} matrix in {len(symbols)} variables are too long")
    ring = sp.ring(symbols, sp.QQ)[0]
    base = Parts(*(np.empty((side, side), object) for _ in range(2)))
    for part, source in zip(base, matrix):
        for index in np.ndindex(side, side):
            part[index] = ring(source[index])
    powers = [base]
    while 2 * len(powers) < side:
        powers.append(powers[-1].times(base))
    traces = [np.trace(base.real)]
    for degree in range(2, side + 1):  # Tr(A^a A^b) needs no third power.
        pairs = zip(powers[degree // 2 - 1], powers[(degree + 1) // 2 - 1])
        traces.append(sum((a * b for left, right in pairs for a, b in zip(left.flat, right.flat)), ring.zero))
    functions = [ring.one]
    for p in range(1, side + 1):
        terms = ((-1) ** f * traces[f] * functions[p - 1 - f] for f in range(p))
        functions.append(sum(terms, ring.zero) * sp.QQ(1, p))
    return [function.as_expr() for function in functions[1:]]


def nonnegative(polynomial: sp.Expr) -> Condition:
    return sp.GreaterThan(polynomial, 0, evaluate=False)


def vanishing(polynomials: Sequence[sp.Expr]) -> list[Condition]:
    return [sp.Eq(polynomial, 0, evaluate=False) for polynomial in polynomials if polynomial != 0]


def semidefinite(matrix: Parts, *, semialgebraic: bool) -> list[Condition]:
    if not semialgebraic:
        return [psd(matrix.matrix())]
    return [nonnegative(function) for function in symmetric_functions(matrix) if not function.is_number]


def rank_one(matrix: Parts) -> list[Condition]:
    """Return A² = (Tr A) A, which for a 2 x 2 matrix says only that its determinant vanishes."""
    if len(matrix.real) == 2:
        return vanishing(symmetric_functions(matrix)[1:])
    lengths = np.vectorize(lambda entry: len(sp.Add.make_args(entry)))(np.array(matrix)).sum(axis=0)
    if (terms := int((lengths @ lengths).sum())) > MAX_RANK_ONE_TERMS:
        raise TooLargeError(
            f"the equations of rank one have about {terms:,} terms; the limit is {MAX_RANK_ONE_TERMS:,}"
        )
    rest = matrix.complement(np.trace(matrix.real))
    return vanishing(matrix.times(rest).upper_triangle())
