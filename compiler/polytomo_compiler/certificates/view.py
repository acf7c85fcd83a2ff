"""A certificate as sympy objects in the problem's own variables. Names become symbols, and are never parsed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from polytomo_compiler.checker import bound, coordinates, identity, reading
from polytomo_compiler.checker.algebra import Monomial, Polynomial, nearest
from polytomo_compiler.checker.proof import Objective, Term, Unproved
from polytomo_compiler.errors import InputError


@dataclass(frozen=True, eq=False)
class CertificateTerm:
    """factor * basisᵀ gram basis. For a k x k matrix factor, row a*k + p of `gram` is basis[a] with its row p."""

    factor: Any
    basis: tuple[Any, ...]
    gram: NDArray[np.float64]


class View:
    def __init__(self, data: dict[str, Any]) -> None:
        proof = reading.read(data)
        self._proof = proof = bound.under_cut(proof, proof.objective) if proof.objective else proof
        uses = Counter(proof.variables)
        self.symbols = tuple(sp.Symbol(name) if uses[name] == 1 else sp.Dummy(name) for name in proof.variables)
        self._u = [
            (symbol - _rational(center)) / _rational(scale or 1)
            for symbol, center, scale in zip(self.symbols, proof.center, proof.scale)
        ]

    def substitutions(self) -> dict[Any, Any]:
        with _consistent():
            images = coordinates.images(self._proof)
        remaining = set(coordinates.remaining_variables(self._proof))
        return {x: _expression(images[i], self._u) for i, x in enumerate(self.symbols) if i not in remaining}

    def terms(self) -> list[CertificateTerm]:
        return [
            CertificateTerm(
                self._factor(term),
                tuple(_product(monomial, self._u) for monomial in term.basis),
                np.array([[nearest(entry) for entry in row] for row in term.gram]),
            )
            for term in self._proof.terms
        ]

    def multipliers(self) -> list[tuple[Any, Any]]:
        with _consistent():
            return [
                (
                    _expression(multiplier, self._u),
                    _expression(self._proof.constraint(j, "equality")[0][0], self.symbols),
                )
                for j, multiplier in self._proof.multipliers
            ]

    def identity(self, digits: int | None) -> Any:
        proof = self._proof
        if proof.objective is None:
            left, residual = sp.Symbol("cost") - _rational(proof.bound), sp.Symbol("residual")
        else:
            left, residual = self._target_and_residual(proof.objective)
        if proof.denominator is not None:
            left *= self._denominator()
        parts = [self._sum_of_squares(term) for term in proof.terms]
        parts += [multiplier * equality for multiplier, equality in self.multipliers()]
        substitutions = self.substitutions()
        sides = [side.xreplace(substitutions) for side in (left, sp.Add(*parts, residual))]
        if digits is not None:
            sides = [
                side.xreplace({n: sp.Float(n, digits) for n in side.atoms(sp.Rational) if not n.is_Integer})
                for side in sides
            ]
        return sp.Eq(*sides, evaluate=False)

    def _target_and_residual(self, objective: Objective) -> tuple[Any, Any]:
        proof = self._proof
        with _consistent():
            residual = _expression(identity.build(proof, bound.target(proof, objective)).residual(), self._u)
        if proof.claim == "infeasible":
            return -_rational(proof.bound), residual
        squares = sp.Add(*(_rational(w) * _expression(p, self.symbols) ** 2 for w, p in objective.squares))
        left = _expression(objective.polynomial, self.symbols) + squares - _rational(proof.bound)
        return left, residual + self._denominator() * squares if proof.drop_squares else residual

    def _denominator(self) -> Any:
        return 1 if self._proof.denominator is None else _expression(self._proof.denominator, self._u)

    def _factor(self, term: Term) -> Any:
        with _consistent():
            matrix = [[_expression(entry, self.symbols) for entry in row] for row in identity.factor(self._proof, term)]
        return matrix[0][0] if len(matrix) == 1 else sp.ImmutableMatrix(matrix)

    def _sum_of_squares(self, term: Term) -> Any:
        factor = self._factor(term)
        entries = factor if factor.is_Matrix else sp.ImmutableMatrix([[factor]])
        k, basis = entries.rows, [_product(monomial, self._u) for monomial in term.basis]
        return sp.Add(
            *(
                entries[p, q]
                * sp.Add(
                    *(
                        _rational(entry) * (first * second)
                        for first, row in zip(basis, term.gram[p::k])
                        for second, entry in zip(basis, row[q::k])
                        if entry
                    )
                )
                for p in range(k)
                for q in range(k)
            )
        )


@contextmanager
def _consistent() -> Iterator[None]:
    try:
        yield
    except Unproved as error:
        raise InputError(f"the certificate is inconsistent: {error}") from error


def _rational(number: Any) -> Any:
    return sp.Rational(int(number.numerator), int(number.denominator))


def _product(monomial: Monomial, variables: Sequence[Any]) -> Any:
    return sp.Mul(*(variables[i] for i in monomial))


def _expression(polynomial: Polynomial, variables: Sequence[Any]) -> Any:
    return sp.Add(*(_rational(value) * _product(monomial, variables) for monomial, value in polynomial.items()))
