"""Solving a sparse definite system within a budget. The factor can fill in far beyond the matrix's own entries."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from polytomo_solvers.budget import Budget
from polytomo_solvers.sdp import FloatArray

_OPERATION_SECONDS = 1.5e-10  # predicted for one multiplication, as SuperLU does them
_ENTRY_BYTES = 24.0  # for an entry of both factors, with its index


def solve_definite(matrix: sparse.csc_array, right: FloatArray, budget: Budget) -> FloatArray | None:
    """Return None if the symmetric matrix is not positive definite. Past the budget, raise `Stopped`."""
    budget.heed()
    dense_widths = np.arange(len(right), dtype=float)
    if budget.is_ample(*_cost(dense_widths)) or budget.is_ample(*_cost(_envelope_widths(matrix))):
        return _solve(matrix, right)
    return budget.run_apart(_solve, matrix, right, size=_ENTRY_BYTES * matrix.nnz)


def _cost(widths: FloatArray) -> tuple[float, float]:
    """Return the seconds and bytes for a factor whose rows are this wide."""
    return _OPERATION_SECONDS * float(widths @ widths), _ENTRY_BYTES * float(widths.sum())


def _envelope_widths(matrix: sparse.csc_array) -> FloatArray:
    """In an order that keeps neighbours together, a row fills in from its first entry on. SuperLU's order is better."""
    place = np.argsort(reverse_cuthill_mckee(sparse.csc_matrix(matrix), symmetric_mode=True))
    entries, first = matrix.tocoo(), place.copy()
    np.minimum.at(first, entries.row, place[entries.col])
    return (place - first).astype(float)


def _solve(matrix: sparse.csc_array, right: FloatArray) -> FloatArray | None:
    try:
        factor = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    return factor.solve(right) if factor.U.diagonal().min() > 0 and (factor.perm_r == factor.perm_c).all() else None
