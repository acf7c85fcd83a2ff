"""The leaves of a tree as sympy objects: each is a box, and an identity that rules that box out."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq

from polytomo_compiler.certificates.symbolic import (
    CertificateTerm,
    consistent,
    expression,
    for_reading,
    product,
    rational,
    symbols_for,
)
from polytomo_compiler.checker import bound, cases, reading
from polytomo_compiler.checker.algebra import ONE, nearest
from polytomo_compiler.checker.sums import constraint_at
from polytomo_compiler.checker.tree import Product, Side, Sum
from polytomo_compiler.errors import InputError


class _Part(NamedTuple):
    """weight·factor·root², or weight·factor·equality."""

    weight: fmpq
    factor: Any
    root: Any = sp.S.One
    equality: Any = None
    is_cut: bool = False

    def value(self) -> Any:
        return rational(self.weight) * self.factor * (self.root**2 if self.equality is None else self.equality)


class Leaf:
    """Its identity is  f - bound = terms + multiples of equalities + residual,  with a residual that is positive on
    the box. Where the box holds no feasible point at all, the left side is 0."""

    def __init__(self, case: cases.Case, reason: Side | Sum | None, symbols: tuple[Any, ...]) -> None:
        self._case, self._reason, self._symbols = case, reason, symbols

    @property
    def ranges(self) -> dict[Any, tuple[float, float]]:
        return {
            x: (-math.inf if low is None else nearest(low), math.inf if high is None else nearest(high))
            for x, (low, high) in zip(self._symbols, self._case.box)
        }

    @property
    def terms(self) -> list[CertificateTerm]:
        signed = (part for part in self._parts if part.equality is None and not part.is_cut)
        return [CertificateTerm(part.factor, (part.root,), np.array([[nearest(part.weight)]])) for part in signed]

    @property
    def multipliers(self) -> list[tuple[Any, Any]]:
        return [(rational(p.weight) * p.factor, p.equality) for p in self._parts if p.equality is not None]

    def identity(self, *, digits: int | None = None) -> Any:
        left = -sp.Add(*(part.value() for part in self._parts if part.is_cut))
        parts = [part.value() for part in self._parts if not part.is_cut]
        parts.append(sp.expand(left - sp.Add(*parts)))
        # Evaluating the sum would merge the linear parts into the residual.
        right = sp.Add(*(for_reading(part, digits) for part in parts), evaluate=False)
        return sp.Eq(for_reading(left, digits), right, evaluate=False)

    def __repr__(self) -> str:
        return f"Leaf({', '.join(f'{low:.6g} <= {x} <= {high:.6g}' for x, (low, high) in self.ranges.items())})"

    @cached_property
    def _parts(self) -> list[_Part]:
        """The reason's parts, scaled so that the cut, if it is used, has the weight 1."""
        with consistent():
            parts = self._unscaled()
        unit = sum(part.weight for part in parts if part.is_cut) or ONE
        return [part._replace(weight=part.weight / unit) for part in parts]

    def _unscaled(self) -> list[_Part]:
        case, reason, symbols = self._case, self._reason, self._symbols
        for x, (low, high) in zip(symbols, case.box):
            if low is not None and high is not None and low > high:
                return [_Part(ONE, x - rational(low)), _Part(ONE, rational(high) - x)]
        if reason is None:
            raise InputError("the certificate is inconsistent: a leaf has no proof")
        if isinstance(reason, Side):
            side = expression(cases.side(case.proof.constraints, reason), symbols)
            return [_Part(ONE, side, is_cut=self._is_cut(Product((reason.constraint,))))]
        axes = map(case.local.axis, range(len(symbols)))
        t = [(x - rational(anchor)) / rational(unit or 1) for x, (anchor, unit) in zip(symbols, axes)]
        return [
            *(self._product(weight, factors, t) for weight, factors in reason.products),
            *(_Part(weight, sp.S.One, expression(root, t)) for weight, root in reason.squares),
            *(_Part(weight, self._form(j, vector)) for weight, j, vector in reason.matrices),
        ]

    def _product(self, weight: fmpq, factors: Product, t: list[Any]) -> _Part:
        used = (constraint_at(self._case.proof.constraints, j) for j in factors.constraints)
        ordered = sorted(used, key=lambda constraint: constraint.kind == "equality")
        polynomials = [expression(constraint.matrix[0][0], self._symbols) for constraint in ordered]
        equality = polynomials.pop() if self._case.local.vanishes(factors) else None
        factor = sp.Mul(*polynomials, product(factors.rising, t), *(1 - t[i] for i in factors.falling))
        return _Part(weight, factor, equality=equality, is_cut=self._is_cut(factors))

    def _form(self, j: int, vector: list[fmpq]) -> Any:
        rows = zip(vector, constraint_at(self._case.proof.constraints, j).matrix)
        return sp.Add(*(rational(a * b) * expression(g, self._symbols) for a, row in rows for b, g in zip(vector, row)))

    def _is_cut(self, factors: Product) -> bool:
        proof = self._case.proof
        return proof.claim == "bound" and factors == Product((len(proof.constraints) - 1,))


class TreeView:
    """The terms and the multipliers of a tree are those of all its leaves."""

    def __init__(self, data: dict[str, Any]) -> None:
        proof = reading.read(data)
        assert proof.objective is not None and proof.tree is not None
        self.symbols = symbols_for(proof.variables)
        with consistent():
            self._proof, self._nodes = bound.under_cut(proof, proof.objective), proof.tree

    @cached_property
    def _leaves(self) -> list[Leaf]:
        with consistent():
            found = cases.leaves(self._proof, self._nodes)
            return [Leaf(case, self._nodes[number].refutation, self.symbols) for number, case in found]

    def leaves(self) -> list[Leaf]:
        return list(self._leaves)

    def substitutions(self) -> dict[Any, Any]:
        return {}

    def terms(self) -> list[CertificateTerm]:
        return [term for leaf in self._leaves for term in leaf.terms]

    def multipliers(self) -> list[tuple[Any, Any]]:
        return [pair for leaf in self._leaves for pair in leaf.multipliers]

    def identity(self, digits: int | None) -> Any:
        """Each leaf's identity is weighted by a symbol, which stands for 1 on its box and for 0 elsewhere."""
        identities = [leaf.identity(digits=digits) for leaf in self._leaves]
        if len(identities) == 1:
            return identities[0]
        weights = [sp.Dummy(f"leaf{number}") for number in range(len(identities))]
        sides = zip(*(identity.args for identity in identities))
        return sp.Eq(*(sp.Add(*map(sp.Mul, weights, side)) for side in sides), evaluate=False)
