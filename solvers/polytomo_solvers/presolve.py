"""Removing the equalities and the idle variables of an SDP, so that every back end gets a full-rank problem.

Sparse Gaussian elimination writes the solutions of E y = 0 as y = N t. Redundant equalities vanish on the way.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import lsqr, splu

from polytomo_solvers.budget import UNLIMITED, Budget
from polytomo_solvers.elimination import CANCELLED, DENSE_LIMIT, DICT_BYTES, echelon, null_basis
from polytomo_solvers.sdp import SDP, FloatArray, IntArray, Solution

_SPARSE_BYTES = 60  # for an entry of a sparse matrix, with its temporary copies
_NEGATIVE = 1e-12  # of the largest eigenvalue: a constant block with one further below zero is infeasible
_ROUNDING = 1e-14  # relative: what floats resolve in a sum, for dropping entries and for ending an iteration
_PRODUCT_SECONDS = 5e-8  # predicted for one multiplication in a sparse product
_EIGEN_SECONDS, _EIGEN_BYTES = 1e-9, 40  # predicted for an operation of an eigendecomposition, and for an entry
_QR_SECONDS, _QR_BYTES = 5e-10, 32  # likewise for a dense QR factorization


class Presolved:
    """An SDP without equalities, and the way back. `verdict` is set where no solver is needed; `size` is in bytes."""

    def __init__(self, original: SDP, budget: Budget = UNLIMITED) -> None:
        self.original = original
        self.echelon = echelon(original.equalities, budget)
        self.size = DICT_BYTES * sum(map(len, self.echelon.rules.values()))
        self.basis = null_basis(self.echelon.rules, len(original.cost), budget.less(self.size))
        matrices, cost = original.matrices, original.cost
        products = int(np.bincount(self.basis.indices, minlength=len(cost))[matrices.indices].sum())
        self.size += _SPARSE_BYTES * (self.basis.nnz + products)
        budget.take(self.size)
        if self.echelon.rules:
            seconds = _PRODUCT_SECONDS * products
            matrices = budget.run(_substituted, matrices, self.basis, seconds=seconds, size=self.size)
            cost = self.basis.T @ cost
        cost_size = np.abs(original.cost[1:]).max(initial=0.0)
        kept, unbounded = _independent_columns(matrices, cost, cost_size, budget.less(self.size))
        if len(kept) < len(cost):
            self.basis, matrices = self.basis[:, kept], matrices[:, kept]
        self.sdp = SDP(cost[kept], matrices, original.blocks, sparse.csr_array((0, len(kept))))
        self.unbounded = unbounded
        self.verdict = self._verdict(budget.less(self.size))

    def _verdict(self, budget: Budget) -> Solution | None:
        gram = np.zeros(self.sdp.blocks.length)
        if self.echelon.contradiction is not None:
            row = self.original.equalities[[self.echelon.contradiction]].toarray()[0]
            multipliers = self._multipliers(-row)
            multipliers[self.echelon.contradiction] = 1
            constant = (self.original.equalities.T @ multipliers)[0]
            return Solution("infeasible", gram=gram, multipliers=-multipliers / constant)
        if self.unbounded:
            return Solution("unbounded")
        if len(self.sdp.cost) > 1:
            return None
        fixed: FloatArray = self.sdp.matrices.toarray()[:, 0]
        for block in np.flatnonzero(self.sdp.blocks.sizes):
            matrix = self.sdp.blocks.matrix(fixed, block)
            seconds = _EIGEN_SECONDS * matrix.size**1.5
            values, vectors = budget.run(np.linalg.eigh, matrix, seconds=seconds, size=_EIGEN_BYTES * matrix.size)
            if values[0] < -_NEGATIVE * np.abs(values).max():
                self.sdp.blocks.matrix(gram, block)[:] = -np.outer(vectors[:, 0], vectors[:, 0]) / values[0]
                return self.restore(Solution("infeasible", gram=gram))
        return self.restore(Solution("solved", np.ones(1), gram))

    def restore(self, solution: Solution) -> Solution:
        if solution.gram is None:
            return solution
        cost = 0.0 if solution.status == "infeasible" else self.original.cost
        multipliers = self._multipliers(cost - solution.gram @ self.original.matrices)
        moments = None if solution.moments is None else self.basis @ solution.moments
        return Solution(solution.status, moments, solution.gram, multipliers, solution.message)

    def _multipliers(self, target: FloatArray) -> FloatArray:
        """Solve Eᵀμ = target in the pivot columns."""
        multipliers = np.zeros(self.original.equalities.shape[0])
        if self.echelon.rows:
            pivots = list(self.echelon.rules)
            square = self.original.equalities[self.echelon.rows][:, pivots]
            try:
                multipliers[self.echelon.rows] = splu(sparse.csc_array(square.T)).solve(target[pivots])
            except RuntimeError:  # rounding made a redundant row look like a new one
                multipliers[self.echelon.rows] = lsqr(square.T, target[pivots], atol=_ROUNDING, btol=_ROUNDING)[0]
        return multipliers


def _substituted(matrices: sparse.csr_array, basis: sparse.csc_array) -> sparse.csr_array:
    sizes = abs(matrices) @ np.ones(matrices.shape[1])
    product = sparse.csr_array(matrices @ basis)
    product.data[np.abs(product.data) < _ROUNDING * np.repeat(sizes, np.diff(product.indptr))] = 0
    product.eliminate_zeros()
    return product


def _dependence(matrix: sparse.csr_array) -> tuple[IntArray, IntArray, FloatArray]:
    """Return independent columns, the others, and how the first combine to give those."""
    triangle, order = linalg.qr(matrix.toarray(), mode="r", pivoting=True)
    rank = int(np.sum(np.abs(triangle.diagonal()) > CANCELLED * abs(triangle[0, 0])))
    return order[:rank], order[rank:], linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])


def _independent_columns(
    matrices: sparse.csr_array, cost: FloatArray, cost_size: float, budget: Budget
) -> tuple[IntArray, bool]:
    """Return column 0 with independent others, and whether the cost falls along a direction that no block sees."""
    columns, row = matrices.indices, np.repeat(np.arange(matrices.shape[0]), np.diff(matrices.indptr))
    columns, row = columns[columns > 0], row[columns > 0]
    present = np.bincount(columns, minlength=len(cost)) > 0
    alone = np.bincount(columns[np.bincount(row, minlength=1)[row] == 1], minlength=len(cost)) > 0
    idle, doubtful = np.flatnonzero(~present)[1:], np.flatnonzero(present & ~alone)
    slopes, rows = cost[idle], np.unique(row[~alone[columns]])
    if 0 < (entries := len(rows) * len(doubtful)) <= DENSE_LIMIT:
        seconds = _QR_SECONDS * entries * min(len(rows), len(doubtful))
        kept, others, combination = budget.run(
            _dependence, matrices[rows][:, doubtful], seconds=seconds, size=_QR_BYTES * entries
        )
        dependent = doubtful[others]
        slopes = np.concatenate([slopes, cost[dependent] - combination.T @ cost[doubtful[kept]]])
        idle = np.concatenate([idle, dependent])
    return np.setdiff1d(np.arange(len(cost)), idle), bool(np.any(np.abs(slopes) > CANCELLED * cost_size))
