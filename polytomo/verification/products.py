"""Lossy processes, or states with an unknown rate, in the coordinates of their tensor product.

Write each process of free transmission as that transmission times a normalized process, and let S be the product of
the transmissions. The joint process is S times a polynomial in the factors' variables z, so it is linear in
y_m = S * m(z) over the monomials m. Each y_m is a product of coordinates of physical processes, so |y_m| <= 1.
For states, S is the rate, and |y_m| <= S <= the limit of the rate.
"""

import math
from dataclasses import replace
from itertools import product

from flint import fmpq

from polytomo.verification import operators as op
from polytomo.verification.unknowns import Condition, Unknown, require_physical
from polytomo_compiler.checker.algebra import ONE, Polynomial, combine, multiply
from polytomo_compiler.checker.fields import LARGEST_INTEGER, Field
from polytomo_compiler.checker.proof import Constraint, Unproved


class Products:
    """The certificate's variables, as the y_m of the listed monomials."""

    def __init__(self, field: Field, variables: int, factors: list[Unknown], rate_limit: fmpq | None) -> None:
        self._index = {item.monomial(LARGEST_INTEGER): k for k, item in enumerate(field.items(variables))}
        self._factors, self._rate_limit = factors, rate_limit
        if any(f.form != "linear" or f.scale != ("normalized" if f.has_free_transmission else None) for f in factors):
            raise Unproved("product coordinates need linear factors, with those of free transmission normalized")
        if not any(f.has_free_transmission if rate_limit is None else f.kind == "state" for f in factors):
            raise Unproved("product coordinates need a process of free transmission, or states with an unknown rate")
        choices = [[(), *((i,) for i in factor.variables)] for factor in factors]
        if math.prod(map(len, choices)) > LARGEST_INTEGER:
            field.refuse("shorter")
        if len(self._index) < variables or set(self._index) != {tuple(sorted(sum(c, ()))) for c in product(*choices)}:
            raise Unproved("the listed products are not the monomials of the tensor product")

    def scaled(self, polynomial: Polynomial) -> Polynomial:
        """Return S times a complex polynomial in z, in terms of y."""
        parts: list[Polynomial] = [
            {(self._index[m],): value for m, value in part(polynomial).items()} for part in (op.real, op.imaginary)
        ]
        return op.from_parts(*parts)

    def factored(self, point: list[fmpq]) -> tuple[dict[int, fmpq], fmpq]:
        """Return z and S at a point y."""
        scale = point[self._index[()]]
        return {m[0]: point[k] / (scale or ONE) for m, k in self._index.items() if len(m) == 1}, scale

    def conditions(self, unknowns: list[Unknown]) -> list[Condition]:
        y: dict[tuple[int, ...], Polynomial] = {monomial: {(k,): ONE} for monomial, k in self._index.items()}
        relations = [combine([(1, multiply(y[m], y[()])), (-1, multiply(y[m[:1]], y[m[1:]]))]) for m in y]
        conditions = [
            Condition("that the process is a product", [[Constraint("equality", [[h]]) for h in relations]]),
            Condition("the ranges of the products", [self._within({(): self._rate_limit or ONE})]),
            Condition("the sign of the scale", [[op.positive([[y[()]]])]], required=self._rate_limit is not None),
        ]
        for unknown in unknowns:
            scaled = replace(unknown, conditions=[])
            matrix = [[self.scaled(z) for z in row] for row in unknown.matrices[0]]
            require_physical(scaled, matrix, [self._index[(i,)] for i in unknown.variables], y[()])
            conditions += scaled.conditions
        return conditions

    def closure(self) -> list[Constraint]:
        """Return |y_m| <= S * dimension, which a physical point needs and the conditions do not imply where S = 0."""
        size = math.prod(factor.dimension for factor in self._factors)
        return self._within(self.scaled({(): ONE * size}))

    def _within(self, limit: Polynomial) -> list[Constraint]:
        return [
            Constraint("inequality", [[combine([(1, limit), (sign, {(k,): ONE})])]])
            for k in self._index.values()
            for sign in (1, -1)
        ]
