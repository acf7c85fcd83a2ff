"""What users need to state a sum-of-squares program: unknown polynomials, and the demand that one is nonnegative."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement, count
from math import comb

import numpy as np
import sympy as sp

from polytomo_compiler.errors import InputError, TooLargeError
from polytomo_compiler.read.expressions import shorten
from polytomo_compiler.read.reading import as_constraints
from polytomo_compiler.read.symbols import MatrixInequality, psd
from polytomo_compiler.support.arguments import require_whole

_MOST_COEFFICIENTS = 200_000  # of an unknown polynomial: each is a sympy symbol, made before any limit applies
_numbers = count(1)


class Coefficient(sp.Dummy):
    """A fresh symbol, which remembers the variables of its polynomial."""

    indeterminates: tuple[sp.Symbol, ...] = ()

    def __getstate__(self) -> dict[str, object]:
        return {"indeterminates": self.indeterminates}


@dataclass(frozen=True)
class Nonnegative:
    """The constraint that `matrix` is positive semidefinite wherever `on` holds. A polynomial is a 1 x 1 matrix."""

    matrix: sp.ImmutableMatrix
    variables: tuple[sp.Symbol, ...]
    on: tuple[sp.Basic | MatrixInequality, ...]
    order: int | None

    def __repr__(self) -> str:
        subject = self.matrix[0, 0] if self.matrix.rows == 1 else self.matrix.tolist()
        return f"nonnegative({subject}, {list(self.variables)}{f', on={list(self.on)}' if self.on else ''})"


def polynomial(variables: sp.Symbol | Iterable[sp.Symbol], degree: int, *, lowest: int = 0) -> sp.Expr:
    """Return the sum of all monomials of degree `lowest` to `degree`, each with a fresh symbol as its coefficient."""
    symbols = as_symbols("variables", variables)
    require_whole("degree", degree, 0)
    require_whole("lowest", lowest, 0)
    if lowest > degree:
        raise InputError(f"lowest is {lowest}, which is above the degree {degree}")
    if (terms := comb(len(symbols) + degree, degree)) > _MOST_COEFFICIENTS:
        raise TooLargeError(f"degree {degree} in {len(symbols)} variables has {terms:,} monomials; lower the degree")
    monomials = [m for k in range(lowest, degree + 1) for m in combinations_with_replacement(symbols, k)]
    number = next(_numbers)
    coefficients = [Coefficient(f"c{number}_{place}") for place in range(len(monomials))]
    for coefficient in coefficients:
        coefficient.indeterminates = symbols
    return sp.Add(*(sp.Mul(coefficient, *monomial) for coefficient, monomial in zip(coefficients, monomials)))


def nonnegative(
    expression: object, variables: sp.Symbol | Iterable[sp.Symbol], *, on: object = (), order: int | None = None
) -> Nonnegative:
    """Return the constraint that a polynomial is nonnegative, or a symmetric matrix positive semidefinite.

    It is to hold for all values of `variables` that meet the constraints `on`. `order` is half the degree of its
    proof, which sets the degrees of the multipliers of those constraints.
    """
    if order is not None:
        require_whole("order", order)
    return Nonnegative(_as_matrix(expression), as_symbols("variables", variables), as_constraints(on), order)


def _as_matrix(expression: object) -> sp.ImmutableMatrix:
    if isinstance(expression, MatrixInequality):
        return expression.matrix
    if isinstance(expression, sp.MatrixBase | sp.MatrixExpr | list | tuple | np.ndarray):
        return psd(expression).matrix
    try:
        scalar = expression.as_expr() if isinstance(expression, sp.Poly) else sp.sympify(expression, strict=True)
    except sp.SympifyError:
        scalar = None
    if not isinstance(scalar, sp.Expr):
        hint = "; for a >= b write a - b" if isinstance(scalar, sp.Rel) else ""
        raise InputError(f"nonnegative needs a polynomial or a square matrix, not {shorten(repr(expression))}{hint}")
    return sp.ImmutableMatrix([[scalar]])


def as_symbols(name: str, given: object) -> tuple[sp.Symbol, ...]:
    symbols = tuple(given) if isinstance(given, sp.MatrixBase) else as_constraints(given)
    if not all(isinstance(symbol, sp.Symbol | sp.Indexed) for symbol in symbols) or len(set(symbols)) < len(symbols):
        raise InputError(f"{name} must be distinct symbols, not {shorten(list(symbols))}")
    return tuple(sorted(symbols, key=str)) if isinstance(given, set | frozenset) else symbols
