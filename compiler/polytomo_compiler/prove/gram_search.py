"""Searching the Gram matrices of one polynomial for a positive definite one, by Douglas-Rachford splitting.

The Gram matrices form an affine space, whose projection spreads each coefficient's error over the entries that
produce its monomial. The other set is {G ⪰ εI}, whose projection raises the eigenvalues to ε. Both are taken after
scaling G to a unit diagonal, with over-relaxation and a shrinking ε, which take far fewer steps than the plain
iteration.

If the polynomial has further zeros, G must annihilate their vectors z, and can be definite only beside them.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_solvers.sdp import FloatArray, IntArray

_FIRST_FLOOR = 3e-4  # ε, beside a unit diagonal: aiming well inside the cone reaches it sooner
_LAST_FLOOR = 1e-6  # for a polynomial with little room, and still far above what rounding needs
_SHRINK = 0.9  # of ε at each step, so that even a brief search comes near the last
_RELAXATION = 1.9  # just below 2, past which the iteration need not converge
_LEAST_DIAGONAL = 1e-3  # of the mean: a zero on the diagonal must not be scaled up without bound
_DEPENDENT = 1e-10  # of the largest eigenvalue: the conditions that the zeros impose repeat each other


class GramSpace:
    def __init__(self, basis: IntArray) -> None:
        self.side = len(basis)
        left, right = np.divmod(np.arange(self.side**2), self.side)
        self.monomial = mono.unique(mono.product(basis[left], basis[right]))[1][0].reshape(self.side, self.side)
        self.places = np.bincount(self.monomial.ravel())

    def coefficients(self, entries: FloatArray) -> FloatArray:
        return np.bincount(self.monomial.ravel(), entries.ravel()).astype(float, copy=False)

    def difference(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """Bound, entry by entry, a matrix that makes up the difference between two Gram matrices' polynomials."""
        rounding = (self.places + 2) * ROUNDOFF * self.coefficients(np.abs(first) + np.abs(second))
        return ((np.abs(self.coefficients(first - second)) + rounding) / self.places)[self.monomial]

    def candidates(self, start: FloatArray, zeros: FloatArray, steps: int) -> Iterator[FloatArray]:
        """Yield matrices of the same polynomial that annihilate the rows of `zeros` and are definite beside them."""
        diagonal = np.abs(start.diagonal())
        if not diagonal.any():
            return
        sizes = np.sqrt(diagonal + _LEAST_DIAGONAL * diagonal.mean())
        scaling = np.outer(sizes, sizes)
        shares = scaling / self.coefficients(scaling**2)[self.monomial]

        def along(matrix: FloatArray) -> FloatArray:
            """Project on the matrices of the zero polynomial."""
            return matrix - self.coefficients(matrix * scaling)[self.monomial] * shares

        kernel = np.linalg.qr((zeros * sizes).T)[0]
        onto_kernel, current = kernel @ kernel.T, start / scaling
        if len(zeros):
            normals = np.array(
                [along(np.outer(e, z) + np.outer(z, e)).ravel() for e in np.eye(self.side) for z in kernel.T]
            )
            correction = np.linalg.pinv(normals @ normals.T, _DEPENDENT, hermitian=True) @ normals
        anchor = current - along(current)

        def project(matrix: FloatArray) -> FloatArray:
            nearest = anchor + along(matrix)
            return (
                nearest - (2 * (nearest @ kernel).ravel() @ correction).reshape(matrix.shape) if len(zeros) else nearest
            )

        has_room = len(self.places) < self.side * (self.side + 1) // 2
        for step in range(steps if has_room else 0):
            values, vectors = np.linalg.eigh(current + onto_kernel)
            floor = max(_FIRST_FLOOR * _SHRINK**step, _LAST_FLOOR)
            cone = (vectors * np.maximum(values, floor)) @ vectors.T - onto_kernel
            gram = project(cone)
            if not lapack.dpotrf(gram + onto_kernel, lower=True)[1]:
                yield (gram + gram.T) / 2 * scaling
            current = current + _RELAXATION * (project(2 * cone - current) - cone)
