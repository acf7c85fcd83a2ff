"""A certificate as sympy objects in the problem's own variables."""

from typing import Any

import numpy as np
import sympy as sp

from polytomo_compiler.certificates.leaves import Leaf
from polytomo_compiler.certificates.symbolic import (
    CertificateTerm,
    consistent,
    expression,
    for_reading,
    product,
    rational,
    symbols_for,
)
from polytomo_compiler.checker import bound, coordinates, identity, reading
from polytomo_compiler.checker.algebra import nearest
from polytomo_compiler.checker.proof import Objective, Term


class View:
    def __init__(self, data: dict[str, Any]) -> None:
        proof = reading.read(data)
        self._proof = proof = bound.under_cut(proof, proof.objective) if proof.objective else proof
        self.symbols = symbols_for(proof.variables)
        self._u = [
            (symbol - rational(center)) / rational(scale or 1)
            for symbol, center, scale in zip(self.symbols, proof.center, proof.scale)
        ]

    def substitutions(self) -> dict[Any, Any]:
        with consistent():
            images = coordinates.images(self._proof)
        remaining = set(coordinates.remaining_variables(self._proof))
        return {x: expression(images[i], self._u) for i, x in enumerate(self.symbols) if i not in remaining}

    def terms(self) -> list[CertificateTerm]:
        return [
            CertificateTerm(
                self._factor(term),
                tuple(product(monomial, self._u) for monomial in term.basis),
                np.array([[nearest(entry) for entry in row] for row in term.gram]),
            )
            for term in self._proof.terms
        ]

    def multipliers(self) -> list[tuple[Any, Any]]:
        with consistent():
            return [
                (
                    expression(multiplier, self._u),
                    expression(self._proof.constraint(j, "equality")[0][0], self.symbols),
                )
                for j, multiplier in self._proof.multipliers
            ]

    def leaves(self) -> list[Leaf]:
        return []

    def identity(self, digits: int | None) -> Any:
        proof = self._proof
        if proof.objective is None:
            left, residual = sp.Symbol("cost") - rational(proof.bound), sp.Symbol("residual")
        else:
            left, residual = self._target_and_residual(proof.objective)
        if proof.denominator is not None:
            left *= self._denominator()
        parts = [self._sum_of_squares(term) for term in proof.terms]
        parts += [multiplier * equality for multiplier, equality in self.multipliers()]
        substitutions = self.substitutions()
        sides = (for_reading(side.xreplace(substitutions), digits) for side in (left, sp.Add(*parts, residual)))
        return sp.Eq(*sides, evaluate=False)

    def _target_and_residual(self, objective: Objective) -> tuple[Any, Any]:
        proof = self._proof
        with consistent():
            residual = expression(identity.build(proof, bound.target(proof, objective)).residual(), self._u)
        if proof.claim == "infeasible":
            return -rational(proof.bound), residual
        squares = sp.Add(*(rational(w) * expression(p, self.symbols) ** 2 for w, p in objective.squares))
        left = expression(objective.polynomial, self.symbols) + squares - rational(proof.bound)
        return left, residual + self._denominator() * squares if proof.drop_squares else residual

    def _denominator(self) -> Any:
        return 1 if self._proof.denominator is None else expression(self._proof.denominator, self._u)

    def _factor(self, term: Term) -> Any:
        with consistent():
            matrix = [[expression(entry, self.symbols) for entry in row] for row in identity.factor(self._proof, term)]
        return matrix[0][0] if len(matrix) == 1 else sp.ImmutableMatrix(matrix)

    def _sum_of_squares(self, term: Term) -> Any:
        factor = self._factor(term)
        entries = factor if factor.is_Matrix else sp.ImmutableMatrix([[factor]])
        k, basis = entries.rows, [product(monomial, self._u) for monomial in term.basis]
        return sp.Add(
            *(
                entries[p, q]
                * sp.Add(
                    *(
                        rational(entry) * (first * second)
                        for first, row in zip(basis, term.gram[p::k])
                        for second, entry in zip(basis, row[q::k])
                        if entry
                    )
                )
                for p in range(k)
                for q in range(k)
            )
        )
