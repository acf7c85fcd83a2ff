"""Positive semidefiniteness that survives rounding.

A floating-point Cholesky factorization of an n × n matrix is the exact one of a matrix whose entry (i, j) differs
by at most (n + 1)·u·√(GᵢᵢGⱼⱼ), to first order in the unit roundoff u (Higham, Accuracy and Stability of Numerical
Algorithms, chapter 10). So if it succeeds after the diagonal is shrunk by `margin(n)`, G itself is positive definite.
"""

import math

import numpy as np
from scipy.linalg import lapack

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_solvers.sdp import FloatArray, IntArray

_MARGIN_FACTOR = 3.0  # times what the argument needs, which leaves room for an independent check
_ROUNDED_UP = 1.01  # far more than a sum of positive terms can lose


def margin(side: int) -> float:
    """Return the share of the diagonal that pays for the rounding of a factorization."""
    return _MARGIN_FACTOR * side * (side + 2) * ROUNDOFF


def diagonals(matrices: FloatArray) -> FloatArray:
    """Return a writable view."""
    return np.einsum("...ii->...i", matrices)


def roots(matrices: FloatArray, floor: float = 0.0) -> FloatArray:
    """Return R such that R Rᵀ is the matrix with its eigenvalues raised to `floor`."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.sqrt(np.maximum(values, floor))[..., None, :]


def from_roots(factors: FloatArray) -> FloatArray:
    """Return R Rᵀ, with enough added to the diagonal that its rounding leaves it positive semidefinite."""
    matrices = factors @ factors.swapaxes(-1, -2)
    matrices = (matrices + matrices.swapaxes(-1, -2)) / 2
    diagonals(matrices)[:] *= 1 + margin(matrices.shape[-1])
    return matrices


def dominating_diagonal(errors: FloatArray, weights: FloatArray) -> FloatArray:
    """Return d with |zᵀEz| ≤ Σ dᵢzᵢ² whenever |E| ≤ errors, for any positive weights; √Gᵢᵢ serves best."""
    return _ROUNDED_UP * weights * (errors @ (1 / weights)[..., None])[..., 0]


def cholesky(matrix: FloatArray, doubt: FloatArray) -> FloatArray | None:
    """Return L with matrix − diag(doubt) ⪰ L Lᵀ, rounding included, or None. This takes one matrix."""
    shrunk = np.array(matrix, order="C")
    shrunk.ravel()[:: len(matrix) + 1] = matrix.diagonal() * (1 - margin(len(matrix) + 1)) - doubt
    factor, failed = lapack.dpotrf(shrunk.T, lower=True, overwrite_a=True, clean=False)
    return None if failed or not math.isfinite(factor.trace()) else factor


def least_corner(matrix: FloatArray, doubt: FloatArray) -> tuple[float, FloatArray] | None:
    """Return a value for matrix[0, 0] that makes matrix − diag(doubt) positive definite, and the rest's factor.

    This is the last step of a Cholesky factorization that takes the first row last, so the same margin covers it.
    """
    if len(matrix) == 1:
        return float(doubt[0]), np.zeros((0, 0))
    factor = cholesky(matrix[1:, 1:], doubt[1:])
    if factor is None:
        return None
    solved = lapack.dtrtrs(factor, matrix[1:, 0], lower=True)[0]
    return float((solved @ solved + doubt[0]) * (1 + 2 * margin(len(matrix)))), factor


def shift_squares(matrix: FloatArray, basis: IntArray, amount: float) -> FloatArray:
    """Move amount·δᵢ² from the entries (1, δᵢ²) to the diagonal, and return the doubt that its rounding adds.

    The polynomial stays the same, G becomes definite at a second minimizer δ, and the bound falls by amount·‖δ‖²/4.
    """
    linear = np.flatnonzero(mono.degrees(basis) == 1)
    squares = mono.find(mono.product(basis[linear], basis[linear]), basis)
    linear, squares = linear[squares >= 0], squares[squares >= 0]
    matrix[linear, linear] += amount
    matrix[0, squares] = matrix[squares, 0] = matrix[0, squares] - amount / 2
    doubt = np.zeros(len(matrix))
    doubt[linear] = 2 * ROUNDOFF * np.abs(matrix[linear, linear])
    rounding = 2 * ROUNDOFF * np.abs(matrix[0, squares])
    doubt[squares] += rounding
    doubt[0] += rounding.sum()
    return doubt
