"""A Newton step that descends, whether or not the Hessian is definite."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from polytomo_compiler.algebra.numeric import Matrix
from polytomo_compiler.support import limits
from polytomo_solvers.factorization import solve_definite
from polytomo_solvers.sdp import FloatArray

_MAX_BAND = 64  # diagonals on each side, up to which a banded factorization is quicker than a general sparse one

# Curvatures, as shares of the objective's size.
_ROUNDING_SHIFT = 1e-14  # after a damped step, lets a Hessian that is singular up to rounding pass for definite
_LEAST_CURVATURE = 1e-13  # keeps a step finite along a flat direction
_SLIGHT_DAMPING = 1e-5  # below this, too much damping hardly shortens a step, so the search for it takes strides

_DAMPING_FACTOR, _DAMPING_STRIDE = 10, 100  # coarse, since each trial costs a factorization


def newton_step(gradient: FloatArray, hessian: Matrix, size: float, damping: float) -> tuple[FloatArray, float]:
    """Return a descent step, and the negative curvature that it had to undo.

    A small Hessian has its negative eigenvalues flipped. A large one has its diagonal raised until it is definite,
    starting from what the last step needed.
    """
    solve = definite_solver(hessian, gradient)
    step = solve(_ROUNDING_SHIFT * size if damping else 0.0)
    if step is not None:
        return -step, 0.0
    least = _LEAST_CURVATURE * size
    if isinstance(hessian, np.ndarray):
        values, vectors, _ = lapack.dsyevd(hessian)
        return -vectors @ (gradient @ vectors / np.maximum(np.abs(values), least)), max(-values[0], least)
    damping = max(damping / _DAMPING_FACTOR, least)
    while math.isfinite(damping) and solve(damping) is None:
        damping *= _DAMPING_FACTOR if damping > _SLIGHT_DAMPING * size else _DAMPING_STRIDE
    step = solve(2 * damping)
    return (np.zeros_like(gradient) if step is None else -step), damping


def definite_solver(matrix: Matrix, right: FloatArray) -> Callable[[float], FloatArray | None]:
    """Return a function of a shift that solves (matrix + shift·I)·x = right, or gives None if that is not definite."""
    if isinstance(matrix, np.ndarray):
        return partial(_solve_dense, matrix, right)
    entries = matrix.tocoo()
    below = entries.row - entries.col
    if (width := int(below.max(initial=0))) > _MAX_BAND:
        return partial(_solve_sparse, matrix, right)
    kept, band = below >= 0, np.zeros((width + 1, len(right)), order="F")
    np.add.at(band, (below[kept], entries.col[kept]), entries.data[kept])
    return partial(_solve_banded, band, right)


def _solve_dense(matrix: FloatArray, right: FloatArray, shift: float) -> FloatArray | None:
    _, solution, failed = lapack.dposv(matrix + shift * np.eye(len(right)) if shift else matrix, right)
    return None if failed else solution


def _solve_banded(band: FloatArray, right: FloatArray, shift: float) -> FloatArray | None:
    shifted = band.copy(order="F")
    shifted[0] += shift
    _, solution, failed = lapack.dpbsv(shifted, right, lower=True, overwrite_ab=True)
    return None if failed else solution


def _solve_sparse(matrix: Matrix, right: FloatArray, shift: float) -> FloatArray | None:
    shifted = sparse.csc_array(matrix + shift * sparse.eye_array(len(right)))
    budget = replace(limits.budget(), deadline=limits.current().deadline)  # the grace is for handing the point in
    return solve_definite(shifted, right, budget)
