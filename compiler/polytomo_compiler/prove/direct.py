"""The direct route: prove that a local minimizer x* is global, with no SDP.

The Lagrangian is a constant plus zᵀGz. If G is positive definite, one Cholesky factorization proves that x* is the
only global minimizer. If not, another Gram matrix of the same polynomial may be. Where there are other minimizers,
G is singular at best, and a little of the tolerance buys the room that rounding needs.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import numpy as np
from scipy.linalg import lapack

from polytomo_compiler.algebra import definite
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.algebra.program import Constraint
from polytomo_compiler.prove.gram_search import GramSpace
from polytomo_compiler.prove.lagrangian import Expansion, Lagrangian
from polytomo_compiler.prove.leading import LeadingBlock
from polytomo_compiler.prove.proof import Proof, Term
from polytomo_compiler.reduce.system import System
from polytomo_solvers.sdp import BoolArray, FloatArray, IntArray

_MAX_SEARCHED = 300  # rows of G: each step of a search takes its eigenvalues
_MAX_TRIED = 3  # of the matrices that a search finds
_PADDING_PARTS = 3  # padding costs one such part of the allowed gap, which leaves the rest for rounding
_LEAST_REACH = 1e-12  # of a monomial's square: keeps the padding finite where a range is a single point
_SPARE_OF_GAP, _SPARE_OF_SIZE = 1e-3, 1e-13  # the lesser is added to G₀₀: above rounding, and lost in the allowed gap


@dataclass(frozen=True, eq=False)
class DirectIdentity:
    """It keeps the layout of the system's constraints, and not the system, whose data may be large."""

    constraints: Sequence[Constraint]
    starts: IntArray
    divisors: FloatArray
    basis: IntArray
    gram: FloatArray
    kkt: FloatArray  # one multiplier per row of the system

    def _parts(self) -> Iterator[tuple[int, FloatArray]]:
        for number, constraint in enumerate(self.constraints):
            values = self.kkt[self.starts[number] : self.starts[number + 1]]
            if values.any():
                yield number, values.reshape(constraint.side, -1) / self.divisors[number]

    def terms(self) -> list[Term]:
        constraints = self.constraints
        parts = [
            Term(constraints[j].origin, [()], gram) for j, gram in self._parts() if constraints[j].kind != "equality"
        ]
        return [Term(None, mono.to_tuples(self.basis), self.gram), *parts]

    def multipliers(self) -> dict[int, dict[Monomial, float]]:
        constraints = self.constraints
        return {
            constraints[j].origin["constraint"]: {(): float(value[0, 0])}
            for j, value in self._parts()
            if constraints[j].kind == "equality"
        }


@dataclass(frozen=True, eq=False)
class DirectProof:
    proof: Proof
    radius: FloatArray | None  # every point that is as good as x* has |δᵢ| ≤ radius[i]


class DirectRoute:
    """What can be kept from one point, or one set of data, to the next. Only a fit has a `leading` block."""

    def __init__(self, system: System, leading: LeadingBlock | None = None) -> None:
        self.expansion = Expansion(system)
        self.basis = self.expansion.basis
        self.leading = leading
        self._spaces: dict[bytes, GramSpace] = {}

    def space(self, rows: BoolArray) -> GramSpace:
        if (key := rows.tobytes()) not in self._spaces:
            self._spaces[key] = GramSpace(self.basis[rows][1:])
        return self._spaces[key]

    @cached_property
    def _whole(self) -> GramSpace:
        return GramSpace(self.basis)

    def possible_rows(self, gram: FloatArray) -> BoolArray:
        """Leave out a monomial whose square the polynomial lacks and no other product gives."""
        rows = np.ones(len(gram), dtype=bool)
        if gram.diagonal()[1:].all():
            return rows
        products = self._whole.monomial
        squares = products.diagonal()
        absent = self._whole.coefficients(np.abs(gram))[squares] == 0
        absent[0] = False
        while True:
            inner = np.flatnonzero(rows)[1:]
            places = np.bincount(products[np.ix_(inner, inner)].ravel(), minlength=products.max() + 1)
            if not np.any(lonely := rows & absent & (places[squares] == 1)):
                return rows
            rows &= ~lonely


class DirectAttempt:
    """The proofs to try at one point, whose objective is `value`. Each must leave less than the `allowed` gap."""

    def __init__(
        self, route: DirectRoute, system: System, point: FloatArray, kkt: FloatArray, value: float, allowed: float
    ) -> None:
        self.route, self.system, self.point, self.kkt = route, system, point, kkt
        self.value, self.allowed = value, allowed
        self.lagrangian: Lagrangian = route.expansion.at(system, point, kkt, allowed)
        _, gram, doubt = self.lagrangian
        self.used = np.ones(len(gram), dtype=bool) if gram.diagonal()[1:].all() else gram.any(axis=0) | (doubt > 0)
        self.used[0] = True

    def by_cholesky(self) -> DirectProof | None:
        _, gram, doubt = self.lagrangian
        return self._close(self.used, _part(gram, self.used), doubt[self.used])

    def by_search(self, steps: int, rivals: FloatArray) -> DirectProof | None:
        """`rivals` has δ for each other minimizer that is known. Success shows that there are no more."""
        route, (_, gram, doubt) = self.route, self.lagrangian
        if len(gram) > _MAX_SEARCHED or route.expansion.degrees[-1] < 2:
            return None
        rows = route.possible_rows(gram)
        if np.any(self.used & ~rows) or len(rivals) >= rows.sum() - 1:
            return None
        basis, space, start = route.basis[rows], route.space(rows), _part(gram, rows)
        zeros = np.array([mono.values(basis[1:], rival) for rival in rivals]).reshape(len(rivals), len(basis) - 1)
        leading = None if len(rivals) else route.leading
        prepared = leading.candidates(gram, route.expansion.square_rows, steps) if leading else ()
        searched = islice(space.candidates(start[1:, 1:], zeros, steps), _MAX_TRIED)
        for inner in chain((_part(matrix, rows)[1:, 1:] for matrix in prepared), searched):
            matrix, errors = start.copy(), doubt[rows]
            matrix[1:, 1:] = inner
            errors[1:] += definite.dominating_diagonal(
                space.difference(inner, start[1:, 1:]), np.sqrt(np.abs(inner.diagonal()) + mono.TINY)
            )
            if len(rivals):
                errors += definite.shift_squares(matrix, basis, self.allowed / float(np.sum(rivals**2, axis=1).max()))
            if found := self._close(rows, matrix, errors):
                return DirectProof(found.proof, None) if len(rivals) else found
        return None

    def by_padding(self) -> DirectProof | None:
        """Where G is only semidefinite, as it is for data that leave a direction open, pad it and pay by the ranges."""
        (constant, gram, doubt), rows = self.lagrangian, self.used
        if not np.isfinite(self.system.reach).all():
            return None
        reach = mono.values(self.route.basis[rows], self.system.reach + np.abs(self.point)) ** 2 * mono.SAFETY_FACTOR
        padding = self.allowed / (_PADDING_PARTS * len(reach) * np.maximum(reach, _LEAST_REACH))
        matrix = gram[np.ix_(rows, rows)]
        definite.diagonals(matrix)[1:] += padding[1:]
        if not (found := definite.least_corner(matrix, doubt[rows])):
            return None
        matrix[0, 0] = found[0] + padding[0]
        proof = self._proof(constant - matrix[0, 0] - (padding + doubt[rows])[1:] @ reach[1:] - doubt[0], rows, matrix)
        return DirectProof(proof, None) if proof else None

    def _close(self, rows: BoolArray, matrix: FloatArray, doubt: FloatArray) -> DirectProof | None:
        if not (found := definite.least_corner(matrix, doubt)):
            return None
        (corner, factor), variables = found, self.system.variables
        # The spare part lets a checker spread its own residual differently.
        matrix[0, 0] = corner + min(_SPARE_OF_GAP * self.allowed, _SPARE_OF_SIZE * self.system.size)
        if not (proof := self._proof(self.lagrangian.constant - matrix[0, 0], rows, matrix)):
            matrix[0, 0] = 0.0
            return None
        if not variables or not rows[: variables + 1].all():
            return DirectProof(proof, None)
        # From zᵀGz ≤ gap follows δᵢ² ≤ gap·(G⁻¹)ᵢᵢ, and the leftover gradient moves the center by less than √corner.
        gap = 2 * (max(self.value - self.lagrangian.constant + corner, 0.0) + corner)
        columns = lapack.dtrtrs(factor, np.eye(len(factor), variables, order="F"), lower=True, overwrite_b=True)[0]
        return DirectProof(proof, np.sqrt(gap * np.vecdot(columns.T, columns.T)))

    def _proof(self, bound: float, rows: BoolArray, gram: FloatArray) -> Proof | None:
        if not bound > self.value - self.allowed:
            return None
        system = self.system
        identity = DirectIdentity(
            system.constraints, system.starts, system.divisors, self.route.basis[rows], gram, self.kkt
        )
        order = max(1, int(self.route.expansion.degrees[rows].max()))
        return Proof(math.nextafter(bound, -math.inf), True, system.frame, identity, self.point, order)


def _part(gram: FloatArray, rows: BoolArray) -> FloatArray:
    return gram if rows.all() else gram[np.ix_(rows, rows)]
