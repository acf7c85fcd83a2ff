"""Ratios of polynomials. Each p/q becomes a variable r of its own, with the equality r·q = p.

Where p and q vanish together, r is free, so a bound on the new problem holds for the old one. A point counts only if
it makes no denominator zero.
"""

import sympy as sp

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, Polynomial
from polytomo_compiler.algebra.program import Constraint
from polytomo_compiler.errors import InputError
from polytomo_compiler.read.products import Complex, times


class Ratios:
    """The new variables are numbered from `first` on, each after those that its definition uses."""

    def __init__(self, first: int) -> None:
        self.first = first
        self.known: dict[tuple[sp.Expr, sp.Expr], Complex] = {}
        self.names: list[str] = []
        self.definitions: list[Constraint] = []
        self.denominators: dict[str, Polynomial] = {}

    def add(self, above: sp.Expr, below: sp.Expr, numerator: Complex, denominator: Complex, rounding: float) -> None:
        if not any(denominator):
            raise InputError(f"the denominator {below} is zero")
        if denominator.imaginary:
            conjugate = Complex(denominator.real, exact.add_to({}, denominator.imaginary, -ONE))
            numerator, denominator = times(numerator, conjugate), times(denominator, conjugate)
        self.denominators[str(below)] = denominator.real
        text = f"({above})/({below})"
        names = (f"re({text})", f"im({text})") if numerator.imaginary else (text, "")
        parts = (self._variable(name, part, denominator.real, rounding) for name, part in zip(names, numerator))
        self.known[above, below] = Complex(*parts)

    def _variable(self, name: str, numerator: Polynomial, denominator: Polynomial, rounding: float) -> Polynomial:
        if not numerator:
            return {}
        ratio: Polynomial = {(self.first + len(self.names),): ONE}
        definition = exact.add_to(exact.multiply(ratio, denominator), numerator, -ONE)
        self.names.append(name)
        self.definitions.append(Constraint("equality", (definition,), rounding=rounding))
        return ratio
