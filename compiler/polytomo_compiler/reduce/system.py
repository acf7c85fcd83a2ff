"""A reduced problem in one frame, in floating point: the input of the relaxations and of the local solver."""

import math
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, lapack

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_compiler.algebra.numeric import Polynomials
from polytomo_compiler.algebra.squares import Squares
from polytomo_compiler.reduce.frames import Frame, power_of_two
from polytomo_compiler.reduce.reduction import Reduction
from polytomo_compiler.reduce.strengthen import Strengthening, redundant_constraints
from polytomo_solvers.sdp import FloatArray, IntArray

_KINDS = ("inequality", "equality", "psd")
_MAX_JOINED = 48  # rows of matrix inequalities, up to which one factorization of them all is the quickest


class System:
    """Minimize rows[0] + squares, where the other `rows` are the entries of the constraints.

    The constraints are sorted by kind, and constraint j is divided by the power of two `divisors[j]`.
    Each coefficient of `rows` is its exact value, rounded once.
    """

    def __init__(self, reduction: Reduction, frame: Frame, strengthening: Strengthening | None = None) -> None:
        program = frame.apply(reduction.program)
        if strengthening:
            extra = redundant_constraints(program, strengthening, reduction.ranges, frame, reduction.free)
            program = replace(program, constraints=(*program.constraints, *extra))
        program.announce()
        self.names, self.integers = program.names, sorted(program.integers)
        self.moving = np.setdiff1d(np.arange(len(self.names)), self.integers)  # in a descent
        self.frame, self.variables, self.reach = frame, len(program.names), frame.reach(reduction.ranges)
        self.constraints = sorted(program.constraints, key=lambda constraint: _KINDS.index(constraint.kind))
        self.inequalities, self.equalities = (sum(c.kind == kind for c in self.constraints) for kind in _KINDS[:2])
        self.starts = np.cumsum([1, *(len(constraint.entries) for constraint in self.constraints)])
        sizes = [exact.rounded(max(map(exact.largest_coefficient, c.entries))) for c in self.constraints]
        self.divisors = power_of_two(np.array(sizes, dtype=float))
        entries = [
            entry if divisor == 1 else exact.add_to({}, entry, exact.rational(1 / divisor))
            for constraint, divisor in zip(self.constraints, self.divisors.tolist())
            for entry in constraint.entries
        ]
        self.rows = Polynomials.from_exact([program.objective, *entries], self.variables)
        self.matrix_batches = self._matrix_batches()
        self._joined = self._joined_matrices()
        self.squares: Squares | None = None
        if program.squares:
            residuals = Polynomials.from_exact([residual for _, residual in program.squares], self.variables)
            roots = np.sqrt([exact.rounded(weight) for weight, _ in program.squares])[:, None]
            matrix = residuals.matrix * roots
            self.squares = Squares(residuals.table, sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix)
        self._polynomial_size = exact.rounded(
            exact.largest_coefficient({m: v for m, v in program.objective.items() if m})
        )

    @property
    def is_least_squares(self) -> bool:
        """Whether the objective is a constant plus its squares."""
        return not self._polynomial_size

    def with_data(self, data: Squares) -> "System":
        """Return this system with a least-squares cost that is given in the variables x."""
        system = copy(self)
        system.squares = data if self.frame.is_identity else data.moved(self.frame.center, self.frame.scale)
        for name in ("size", "objective_terms"):
            system.__dict__.pop(name, None)
        return system

    @cached_property
    def size(self) -> float:
        """A power of two near the objective's largest coefficient, its constant aside."""
        norms = np.zeros(1) if self.squares is None else self.squares.norms
        steepest = float(norms[1:].max(initial=0.0))
        return 2.0 ** round(math.log2(max(self._polynomial_size, steepest * max(steepest, norms[0])) or 1.0))

    @cached_property
    def terms(self) -> sparse.csr_array:
        return sparse.csr_array(self.rows.matrix)

    @property
    def _polynomial_terms(self) -> tuple[IntArray, FloatArray]:
        """The monomials and coefficients of the objective, its squares aside."""
        end = self.terms.indptr[1]
        return self.rows.table.monomials[self.terms.indices[:end]], self.terms.data[:end]

    @cached_property
    def objective_terms(self) -> tuple[IntArray, FloatArray, FloatArray]:
        """The objective multiplied out: its monomials, their coefficients, and bounds on the errors of those."""
        monomials, values = self._polynomial_terms
        if self.squares is None:
            return monomials, values, ROUNDOFF * np.abs(values)
        products, coefficients, errors = self.squares.expanded()
        distinct, places = mono.unique(monomials, products)
        place, parts = np.concatenate(places), np.concatenate([values, coefficients])
        summing = (np.bincount(place) + 1) * ROUNDOFF * np.bincount(place, np.abs(parts))
        return (
            distinct,
            np.bincount(place, parts).astype(float),
            summing + np.bincount(places[1], errors, len(distinct)),
        )

    def varying_size(self, reach: FloatArray) -> float:
        """Return how large the objective's terms but the constant are at `reach`. No square is multiplied out."""
        monomials, values = self._polynomial_terms
        total = float(np.abs(values) @ (mono.values(monomials, reach) * (mono.degrees(monomials) > 0)))
        if (squares := self.squares) is not None:
            powers = mono.values(squares.table.monomials, reach)
            powers[0], constants = 0.0, squares.values(0 * reach)
            sizes = squares.absolute @ powers
            total += float(sizes @ sizes + 2 * np.abs(constants @ squares.matrix) @ powers)
        return total

    def value(self, point: FloatArray) -> float:
        residuals = np.zeros(0) if self.squares is None else self.squares.values(point)
        return float(self.rows.values(point)[0] + residuals.dot(residuals))

    def violation(self, point: FloatArray) -> float:
        """Return the largest, as floating point sees it. This guides a search, and proves nothing."""
        values = self.rows.values(point)
        values[0] = 0.0
        equalities = slice(1 + self.inequalities, 1 + self.inequalities + self.equalities)
        shortfalls = [-values[1 : equalities.start], np.abs(values[equalities])]
        for rows in () if self.are_definite(values) else self.matrix_batches:
            matrices = values[rows]
            shortfalls.append(
                -np.linalg.eigvalsh(matrices)[:, 0] if np.isfinite(matrices).all() else np.array([np.inf])
            )
        return float(np.concatenate(shortfalls).max(initial=0.0))

    def are_definite(self, values: FloatArray) -> bool:
        """A quick way to see that all the matrices are, which may miss. `values` has 0 in the objective's row."""
        if self._joined is None or not math.isfinite(values.dot(values)):
            return False
        return not lapack.dpotrf(values.take(self._joined))[1]

    def with_whole_integers(self, point: FloatArray) -> FloatArray:
        if not self.integers:
            return point
        whole = point.copy()
        whole[self.integers] = self.frame.inward(np.round(self.frame.outward(point)))[self.integers]
        return whole

    def _matrix_batches(self) -> list[IntArray]:
        """The rows of the matrix inequalities, as one (count, side, side) array per side."""
        sides = np.array([constraint.side if constraint.kind == "psd" else 0 for constraint in self.constraints])
        return [
            self.starts[:-1][sides == side, None, None] + np.arange(side * side).reshape(side, side)
            for side in np.unique(sides[sides > 0])
        ]

    def _joined_matrices(self) -> IntArray | None:
        """The same rows as one block-diagonal matrix, with 0 outside the blocks."""
        blocks = [rows for batch in self.matrix_batches for rows in batch]
        return block_diag(*blocks) if 0 < sum(map(len, blocks)) <= _MAX_JOINED else None
