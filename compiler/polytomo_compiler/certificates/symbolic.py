"""The checker's exact objects as sympy expressions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import sympy as sp
from flint import fmpq
from numpy.typing import NDArray

from polytomo_compiler.checker.algebra import Monomial, Polynomial
from polytomo_compiler.checker.proof import Unproved
from polytomo_compiler.errors import InputError


@dataclass(frozen=True, eq=False)
class CertificateTerm:
    """factor * basisᵀ gram basis. For a k x k matrix factor, row a*k + p of `gram` is basis[a] with its row p."""

    factor: sp.Expr | sp.ImmutableMatrix
    basis: tuple[sp.Expr, ...]
    gram: NDArray[np.float64]


@contextmanager
def consistent() -> Iterator[None]:
    try:
        yield
    except Unproved as error:
        raise InputError(f"the certificate is inconsistent: {error}") from error


def rational(number: fmpq | int) -> sp.Rational:
    return sp.Rational(int(number.numerator), int(number.denominator))


def product(monomial: Monomial, variables: Sequence[sp.Expr]) -> sp.Expr:
    return sp.Mul(*(variables[i] for i in monomial))


def expression(polynomial: Polynomial, variables: Sequence[sp.Expr]) -> sp.Expr:
    return sp.Add(*(rational(value) * product(monomial, variables) for monomial, value in polynomial.items()))


def symbols_for(names: Sequence[str]) -> tuple[sp.Symbol, ...]:
    """Names become symbols, and are never parsed."""
    uses = Counter(names)
    return tuple(sp.Symbol(name) if uses[name] == 1 else sp.Dummy(name) for name in names)


def for_reading(exact: sp.Expr, digits: int | None) -> sp.Expr:
    """Return an expression with its fractions rounded to `digits`, if that is given."""
    if digits is None:
        return exact
    if not isinstance(digits, int) or digits < 1:
        raise InputError(f"digits must be a positive integer or None, not {digits!r}")
    return exact.xreplace({n: sp.Float(n, digits) for n in exact.atoms(sp.Rational) if not n.is_Integer})
