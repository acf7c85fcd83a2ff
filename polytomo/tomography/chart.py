"""A stack of matrices as a polynomial in real variables, with the constraints on those."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy as sp

from polytomo.tomography import constraints, physical
from polytomo.tomography.constraints import Condition, Parts
from polytomo.tomography.operators import Array, real_rows
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.exact import Monomial


@dataclass(eq=False)
class Chart:
    """The stack Σ monomials[m](x)·numerators[m] / denominator. The numerators are exact."""

    form: str
    variables: list[sp.Symbol]
    monomials: list[Monomial]
    numerators: Array
    denominator: int
    constraints: list[Condition] = field(default_factory=list)
    bounds: list[tuple[float, float] | None] = field(default_factory=list)
    scale: str | None = None
    pivots: tuple[int, ...] = ()

    @cached_property
    def _exponents(self) -> Array:
        return mono.to_array(self.monomials)

    def value(self, point: Array) -> Array:
        terms = mono.values(self._exponents, point) / self.denominator
        return (terms @ self.numerators.reshape(len(terms), -1)).reshape(self.numerators.shape[1:])

    def derivatives(self, point: Array) -> Array:
        """Return the derivative of the stack in each variable."""
        slopes = np.zeros((len(point), len(self.monomials)))
        for column, monomial in enumerate(self.monomials):
            for place, variable in enumerate(monomial):
                slopes[variable, column] += point[list(monomial[:place] + monomial[place + 1 :])].prod()
        return np.tensordot(slopes / self.denominator, self.numerators, 1)

    def terms(self) -> list[sp.Expr]:
        return [sp.Mul(*(self.variables[index] for index in monomial)) for monomial in self.monomials]

    def matrices(self) -> list[Parts]:
        return [constraints.symbolic(self.terms(), block, self.denominator) for block in self.numerators.swapaxes(0, 1)]

    def marginal(self, inputs: int) -> Parts:
        return constraints.symbolic(self.terms(), physical.marginal(self.numerators, inputs), self.denominator)

    @cached_property
    def _dual(self) -> Array:
        rows = real_rows(self.numerators[[bool(monomial) for monomial in self.monomials]])
        return np.linalg.solve(rows @ rows.T, rows)

    def linear_point(self, value: Array) -> Array:
        """Return the variables of a value, for the linear form."""
        stack = self.denominator * value.reshape(self.numerators.shape[1:])
        return self._dual @ real_rows((stack if self.monomials[0] else stack - self.numerators[0])[None])[0]
