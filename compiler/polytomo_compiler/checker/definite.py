"""Proving that a symmetric rational matrix G is positive semidefinite.

If XᵀGX is strictly diagonally dominant with a positive diagonal for some square X, then G is positive definite.
Floating-point eigenvectors suggest X, and the product is formed in integers. A singular G is positive semidefinite
exactly when its principal submatrix on a maximal set of independent columns is positive definite.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat, fmpz, fmpz_mat

from polytomo_compiler.checker.algebra import Matrix

_BITS = 160  # of the diagonal, once rounded to integers: the precision of three floats
_CONGRUENCES = 3  # each resolves about one float's worth of those bits
_LARGEST_SINGULAR = 150  # rows, past which elimination in rationals is too slow
_EXCESS_BITS = 8  # no entry of a definite matrix is so far above its diagonal, and a far larger one would overflow
_INDEFINITE = 1e-10  # of the diagonal: an eigenvalue this far below zero is not rounding
_LEAST_EIGENVALUE = 1e-16  # of the diagonal: floating point cannot tell a smaller one from zero
_HINT_UNIT = 2.0**60  # large enough that X loses next to nothing when it is cut to integers


def is_semidefinite(matrix: Matrix) -> bool:
    """Return True only with a proof. False means indefinite, or too near to it to decide."""
    if matrix != [list(column) for column in zip(*matrix)]:
        return False
    if any(row[i] <= 0 and any(row) for i, row in enumerate(matrix)):
        return False
    matrix = principal(matrix, [i for i, row in enumerate(matrix) if row[i]])
    if _is_definite(matrix):
        return True
    if len(matrix) > _LARGEST_SINGULAR:
        return False
    exact = fmpq_mat(matrix)
    if exact.rank() == len(matrix):
        return False
    return _is_definite(principal(matrix, pivots(exact.rref()[0].tolist())))


def principal(matrix: Matrix, kept: Sequence[int]) -> Matrix:
    return [[matrix[i][j] for j in kept] for i in kept]


def pivots(echelon: Matrix) -> list[int]:
    """Return the pivot column of each nonzero row of a row echelon form."""
    return [next(j for j, entry in enumerate(row) if entry) for row in echelon if any(row)]


def _is_definite(matrix: Matrix) -> bool:
    for attempt in range(_CONGRUENCES + 1):
        if any(row[i] <= 0 for i, row in enumerate(matrix)):
            return False
        rows = _integer_minorant(matrix)
        if all(2 * row[i] > sum(map(abs, row)) for i, row in enumerate(rows)):
            return True
        if attempt == _CONGRUENCES or max(max(map(abs, row)) for row in rows).bit_length() > _BITS + _EXCESS_BITS:
            break
        values, vectors = np.linalg.eigh(np.array([[float(int(entry)) for entry in row] for row in rows]) / 2.0**_BITS)
        if values[0] < -_INDEFINITE:
            break
        hint = _HINT_UNIT * vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_EIGENVALUE))
        change = fmpz_mat([[int(entry) for entry in row] for row in hint.tolist()])
        matrix = fmpq_mat(change.transpose() * fmpz_mat(rows) * change).tolist()
    return False


def _integer_minorant(matrix: Matrix) -> list[list[fmpz]]:
    """Return an integer M with M ⪯ DGD, for the powers of two D that bring the diagonal near 2**_BITS.

    Rounding moves each entry by less than 1, so taking n from the diagonal pays for all of it.
    """
    n = len(matrix)
    powers = [(_BITS - row[i].p.bit_length() + row[i].q.bit_length()) // 2 for i, row in enumerate(matrix)]
    scales = [fmpq(2) ** power for power in powers]
    rows = [[fmpz(0)] * n for _ in range(n)]
    for i in range(n):
        for j in range(i + 1):
            rows[i][j] = rows[j][i] = (matrix[i][j] * (scales[i] * scales[j])).floor()
        rows[i][i] -= n
    return rows
