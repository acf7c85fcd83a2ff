"""Between the user's variables and those of an SDP.

The SDP's unknowns are moments of u = (x − center)/scale, where x are the real variables that remain once the linear
equalities are solved and free phases are fixed. The moment of a polynomial is linear in those of u.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq
from scipy import sparse

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.exact import Monomial, Polynomial
from polytomo_compiler.errors import InputError
from polytomo_compiler.read.expressions import ExpressionReader, shorten
from polytomo_compiler.read.products import Complex
from polytomo_compiler.read.variables import Variables
from polytomo_compiler.reduce.frames import Frame
from polytomo_compiler.reduce.reduction import Reduction
from polytomo_solvers.sdp import IntArray

_LONG_DENOMINATOR = 10**6  # from here on, a fraction is easier to read as a float


@dataclass(frozen=True, eq=False)
class Coordinates:
    reduction: Reduction
    variables: Variables
    frame: Frame

    @cached_property
    def real(self) -> list[sp.Expr]:
        """Every real variable: a symbol, or a part of a complex one."""
        return [
            part
            for symbol, slot in zip(self.variables.symbols, self.variables.slots)
            for part in (
                (symbol,) if len(slot) == 1 else (sp.re(symbol, evaluate=False), sp.im(symbol, evaluate=False))
            )
        ]

    @cached_property
    def free(self) -> list[sp.Expr]:
        return [self.real[variable] for variable in self.reduction.free]

    def named(self, cliques: Sequence[Sequence[int]]) -> list[tuple[sp.Expr, ...]]:
        return [tuple(self.free[variable] for variable in clique) for clique in cliques]

    @cached_property
    def scaled(self) -> list[sp.Expr]:
        """Each u, in the user's variables."""
        parts = zip(self.free, self.frame.center.tolist(), self.frame.scale.tolist())
        return [(x - sp.Rational(center)) / sp.Rational(scale) for x, center, scale in parts]

    @cached_property
    def images(self) -> dict[int, Polynomial]:
        """Each free variable, in u."""
        return self.frame.images()

    @cached_property
    def _reader(self) -> ExpressionReader:
        parts = {variable: exact.substitute(image, self.images) for variable, image in self.reduction.images.items()}
        pairs = zip(self.variables.symbols, self.variables.slots)
        return ExpressionReader({x: Complex(parts[slot[0]], parts[slot[1]] if slot[1:] else {}) for x, slot in pairs})

    def read(self, given: Any) -> tuple[list[Polynomial], list[Polynomial], tuple[int, ...]]:
        """Return the real and imaginary parts, in u, of a polynomial or of a matrix's entries, and its shape."""
        try:
            expression = given.as_expr() if isinstance(given, sp.Poly) else sp.sympify(given, strict=True)
        except sp.SympifyError:
            expression = None
        is_matrix = isinstance(expression, sp.MatrixBase)
        if not (is_matrix or isinstance(expression, sp.Expr)):
            raise InputError(f"a moment is that of a sympy polynomial or matrix, not of {shorten(repr(given))}")
        known = set().union(*(symbol.free_symbols for symbol in self.variables.symbols))
        if strays := sorted(map(str, expression.free_symbols - known)):
            raise InputError(f"{strays[0]} is not a variable of the problem; use the very symbols of problem.variables")
        entries = [self._reader.read(entry) for entry in (expression if is_matrix else [expression])]
        return [e.real for e in entries], [e.imaginary for e in entries], expression.shape if is_matrix else ()

    def restored(self, polynomial: Polynomial) -> sp.Expr:
        """Return a polynomial in u, multiplied out in the user's variables."""
        back = {
            variable: exact.add_to({}, {(variable,): exact.ONE, (): -image.get((), exact.ZERO)}, 1 / image[(variable,)])
            for variable in exact.variables_of(polynomial)
            for image in [self.images[variable]]
        }
        terms = exact.substitute(polynomial, back).items()
        return sp.Add(*(_number(value) * product(monomial, self.free) for monomial, value in terms))


def _number(value: fmpq) -> sp.Expr:
    return sp.Rational(int(value.p), int(value.q)) if value.q < _LONG_DENOMINATOR else sp.Float(exact.rounded(value))


def product(monomial: Monomial, factors: Sequence[sp.Expr]) -> sp.Expr:
    return sp.Mul(*(factors[variable] for variable in monomial))


def linear_forms(polynomials: Sequence[Polynomial]) -> tuple[sparse.csr_array, IntArray]:
    """Return a matrix and the monomials whose moments it takes to the moments of the polynomials."""
    monomials, (columns,) = mono.unique(mono.to_array([(), *(m for polynomial in polynomials for m in polynomial)]))
    values = [exact.rounded(value) for polynomial in polynomials for value in polynomial.values()]
    starts = np.cumsum([0, *map(len, polynomials)])
    return sparse.csr_array((values, columns[1:], starts), (len(polynomials), len(monomials)), dtype=float), monomials
