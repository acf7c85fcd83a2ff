"""The direct route: prove that a local minimizer x* is global, with no SDP.

With δ = x − x* and the KKT multipliers as constants, the Lagrangian f − Σ λg − Σ ⟨Λ, G⟩ − Σ μh is a lower bound
for f on the feasible set, and has no linear term. Write it as a constant plus zᵀGz, where z lists 1, δ and the
products that occur. For residuals r + R z, the part RᵀR goes to G as it is, and each term of 2rᵀR z goes to the
entry of its monomial's two halves. If G is positive definite, x* is the only global minimizer; if not, another
Gram matrix of the same polynomial may be.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_compiler.algebra.numeric import to_dense
from polytomo_compiler.plan.bases import full_basis
from polytomo_compiler.prove import definite
from polytomo_compiler.prove.gram_search import GramSpace
from polytomo_compiler.prove.proof import Proof, Term
from polytomo_compiler.system import System
from polytomo_solvers.sdp import BoolArray, FloatArray, IntArray

_MAX_SEARCHED = 300  # rows of G
_MAX_WIDENED = 130
_MAX_DIVISORS = 300_000


@dataclass(frozen=True, eq=False)
class DirectIdentity:
    system: System
    basis: IntArray
    gram: FloatArray
    kkt: FloatArray  # one multiplier per row of the system

    def _parts(self) -> Iterator[tuple[int, FloatArray]]:
        for number, constraint in enumerate(self.system.constraints):
            values = self.kkt[self.system.starts[number] : self.system.starts[number + 1]]
            if values.any():
                yield number, values.reshape(constraint.side, -1) / self.system.divisors[number]

    def terms(self) -> list[Term]:
        constraints = self.system.constraints
        parts = [
            Term(constraints[j].origin, [()], gram) for j, gram in self._parts() if constraints[j].kind != "equality"
        ]
        return [Term(None, mono.to_tuples(self.basis), self.gram), *parts]

    def multipliers(self) -> dict[int, dict[Monomial, float]]:
        constraints = self.system.constraints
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
    """The basis z and the place of each term in G, which serve every point and all data of one structure."""

    def __init__(self, system: System) -> None:
        self.variables = system.variables
        squares = [] if system.squares is None else [system.squares.table.divisors.monomials]
        loose, (self.row_terms, *rest) = mono.unique(system.rows.table.divisors.monomials, *squares)
        self.square_terms = rest[0] if rest else np.zeros(0, dtype=np.intp)
        tuples = mono.to_tuples(loose)
        halves = [mono.to_array([m[: len(m) // 2] for m in tuples]), mono.to_array([m[len(m) // 2 :] for m in tuples])]
        even = [m[::2] if m[::2] == m[1::2] else None for m in tuples]
        halves = [mono.to_array([root or half for root, half in zip(even, mono.to_tuples(part))]) for part in halves]
        top = int(mono.degrees(mono.stack([*halves, *squares])).max())
        from_data = system.squares is not None and system.squares.data_error is not None
        wide = not from_data and math.comb(self.variables + top, top) <= _MAX_WIDENED
        start = full_basis(range(self.variables), max(top, 1) if wide else 1)
        self.basis, (_, self.left, self.right, *rest) = mono.unique(start, *halves, *squares)
        self.square_rows = rest[0] if rest else self.square_terms
        self.degrees = mono.degrees(self.basis)
        self._spaces: dict[bytes, GramSpace] = {}

    @staticmethod
    def size(system: System) -> float:
        """Roughly the side of G."""
        tables = [system.rows.table] + ([] if system.squares is None else [system.squares.table])
        if any(
            len(table) * 2.0 ** table.monomials.shape[1] > _MAX_DIVISORS and table.divisor_count > _MAX_DIVISORS
            for table in tables
        ):
            return math.inf
        return max(system.variables, len(tables[-1]) if len(tables) > 1 else 0)

    def prove(
        self, system: System, point: FloatArray, kkt: FloatArray, value: float, allowed: float
    ) -> DirectProof | None:
        """`kkt` has a multiplier for each row of the system, and `allowed` is the gap that would do."""
        constant, gram, doubt = self._lagrangian(system, point, kkt, allowed)
        for rows, matrix, errors in self._gram_matrices(gram, doubt):
            if found := definite.least_corner(matrix, errors):
                corner, factor = found
                # The spare part lets a checker spread its own residual differently.
                matrix[0, 0] = corner + min(1e-3 * allowed, 1e-13 * system.size)
                if constant - matrix[0, 0] < value - allowed:
                    continue
                radius = self._radius(rows, factor, max(value - constant + corner, 0.0) + 4 * corner)
                return DirectProof(self._proof(system, point, kkt, constant - matrix[0, 0], rows, matrix), radius)
        return self._prove_singular(system, point, kkt, constant, gram, doubt, allowed)

    def _lagrangian(
        self, system: System, point: FloatArray, kkt: FloatArray, allowed: float
    ) -> tuple[float, FloatArray, FloatArray]:
        """Return c, G and d such that the Lagrangian is at least c + zᵀ(G − diag d)z, rounding included."""
        weights = -kkt
        weights[0] = 1.0
        table, side = system.rows.table, len(self.basis)
        shift = table.shift(point)
        terms, errors = np.zeros(len(self.left)), np.zeros(len(self.left))
        terms[self.row_terms] = weights @ system.rows.matrix @ shift
        roundoff = table.shift_roundoff + (np.count_nonzero(weights) + 4) * ROUNDOFF
        errors[self.row_terms] = roundoff * (np.abs(weights) @ abs(system.rows.matrix) @ abs(shift))
        doubt = np.zeros(side)
        if system.squares is None:
            gram = np.zeros((side, side))
        else:
            moved = system.squares.moved(point)
            gram = to_dense(moved.matrix.T @ moved.matrix)
            norms, spread = moved.norms, moved.errors + (moved.matrix.shape[0] + 4) * ROUNDOFF * moved.norms
            terms[self.square_terms] += 2 * gram[0]
            terms[0] -= gram[0, 0]
            errors[self.square_terms] += 2 * (norms[0] * spread + spread[0] * (norms + spread))
            # The error of zᵀRᵀRz is at most 2(Σ norms·|z|)(Σ spread·|z|); split it by the mean inequality.
            ratio = math.sqrt((spread[1:] @ spread[1:]) / (norms[1:] @ norms[1:])) if norms[1:].any() else 1.0
            doubt[self.square_rows[1:]] = side * (ratio * norms[1:] ** 2 + spread[1:] ** 2 * (1 / ratio + 1))
            gram[0] = gram[:, 0] = 0.0
            if len(gram) < side:
                gram, inner = np.zeros((side, side)), gram
                gram[np.ix_(self.square_rows, self.square_rows)] = inner
        constant = float(np.nextafter(terms[0] - errors[0], -np.inf))
        terms[0] = errors[0] = 0.0
        gram[self.left, self.right] += terms / 2
        gram[self.right, self.left] += terms / 2
        sizes = np.sqrt(np.abs(gram.diagonal()) + 1e-10 * system.size)
        sizes[0] = math.sqrt(max(min(allowed / 100, 1e-14 * system.size), 1e-24 * system.size))
        ratios = sizes[self.left] / sizes[self.right]
        doubt += 0.51 * (np.bincount(self.left, errors * ratios, side) + np.bincount(self.right, errors / ratios, side))
        return constant, gram, doubt

    def _gram_matrices(self, gram: FloatArray, doubt: FloatArray) -> Iterator[tuple[BoolArray, FloatArray, FloatArray]]:
        """Yield the rows in use, a Gram matrix on them and its doubt: first the natural one, then searched ones."""
        used = np.ones(len(gram), dtype=bool) if gram.diagonal()[1:].all() else gram.any(axis=0) | (doubt > 0)
        used[0] = True
        yield used, gram if used.all() else gram[np.ix_(used, used)], doubt[used]
        if len(gram) > _MAX_SEARCHED or self.degrees[-1] < 2:
            return
        rows = self._possible_rows(gram, used)
        if np.any(used & ~rows):
            return
        if (key := rows.tobytes()) not in self._spaces:
            self._spaces[key] = GramSpace(self.basis[rows][1:])
        matrix = gram[np.ix_(rows, rows)]
        for inner, errors in self._spaces[key].candidates(matrix[1:, 1:].copy()):
            matrix[1:, 1:] = inner
            extra = definite.dominating_diagonal(errors, np.sqrt(inner.diagonal()))
            yield rows, matrix, doubt[rows] + np.concatenate([[0.0], extra])

    @cached_property
    def _products(self) -> IntArray:
        left, right = np.divmod(np.arange(len(self.basis) ** 2), len(self.basis))
        return mono.unique(mono.product(self.basis[left], self.basis[right]))[1][0].reshape(len(self.basis), -1)

    def _possible_rows(self, gram: FloatArray, used: BoolArray) -> BoolArray:
        """Leave out a monomial whose square the polynomial lacks and no other product gives."""
        rows = np.ones(len(gram), dtype=bool)
        if gram.diagonal()[1:].all():
            return rows
        squares = self._products.diagonal()
        absent = np.bincount(self._products.ravel(), np.abs(gram).ravel())[squares] == 0
        absent[0] = False
        while True:
            places = np.bincount(
                self._products[np.ix_(rows[1:].nonzero()[0] + 1, rows[1:].nonzero()[0] + 1)].ravel(),
                minlength=squares.max() + 1,
            )
            if not np.any(lonely := rows & absent & (places[squares] == 1)):
                return rows
            rows &= ~lonely

    def _prove_singular(
        self,
        system: System,
        point: FloatArray,
        kkt: FloatArray,
        constant: float,
        gram: FloatArray,
        doubt: FloatArray,
        allowed: float,
    ) -> DirectProof | None:
        """Where G is only semidefinite, as it is for data that leave a direction open, pad it and pay by the ranges."""
        if not np.isfinite(system.reach).all():
            return None
        rows = gram.any(axis=0) | (doubt > 0)
        rows[0] = True
        reach = mono.values(self.basis[rows], system.reach + np.abs(point)) ** 2 * (1 + 1e-9)
        padding = allowed / (3 * len(reach) * np.maximum(reach, 1e-12))
        matrix = gram[np.ix_(rows, rows)]
        definite.diagonals(matrix)[1:] += padding[1:]
        if not (found := definite.least_corner(matrix, doubt[rows])):
            return None
        matrix[0, 0] = found[0] + padding[0]
        bound = constant - matrix[0, 0] - (padding + doubt[rows])[1:] @ reach[1:] - doubt[0]
        return DirectProof(self._proof(system, point, kkt, bound, rows, matrix), None)

    def _radius(self, rows: BoolArray, factor: FloatArray, gap: float) -> FloatArray | None:
        """From zᵀGz ≤ gap follows δᵢ² ≤ gap·(G⁻¹)ᵢᵢ."""
        if not rows[: self.variables + 1].all() or not self.variables:
            return None
        columns = lapack.dtrtrs(factor, np.eye(len(factor), self.variables), lower=True)[0]
        return np.sqrt(gap * np.einsum("ij,ij->j", columns, columns))

    def _proof(
        self, system: System, point: FloatArray, kkt: FloatArray, bound: float, rows: BoolArray, gram: FloatArray
    ) -> Proof:
        identity = DirectIdentity(system, self.basis[rows], gram, kkt)
        order = max(1, int(self.degrees[rows].max()))
        return Proof(float(np.nextafter(bound, -np.inf)), True, system.frame, identity, point, order)
