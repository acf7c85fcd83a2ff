"""Searching the Gram matrices of one polynomial for a positive definite one, by Douglas-Rachford splitting.

The Gram matrices form an affine space, whose projection spreads each coefficient's error evenly over the entries
that produce its monomial. The other set is {G ⪰ εI}, whose projection raises the eigenvalues to ε.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_solvers.sdp import FloatArray, IntArray

_STAGES = ((3e-2, 12), (3e-3, 30), (3e-4, 60), (1e-5, 100))  # ε beside the mean diagonal entry, and steps with it


class GramSpace:
    def __init__(self, basis: IntArray) -> None:
        self.side = len(basis)
        left, right = np.divmod(np.arange(self.side**2), self.side)
        self.monomial = mono.unique(mono.product(basis[left], basis[right]))[1][0]
        self.places = np.bincount(self.monomial)

    def _spread(self, entries: FloatArray) -> FloatArray:
        return (np.bincount(self.monomial, entries.ravel()) / self.places)[self.monomial].reshape(self.side, -1)

    def candidates(self, start: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Yield definite-looking matrices of the polynomial of `start`, with bounds on their entries' errors."""
        target, scale = self._spread(start), float(np.abs(start.diagonal()).mean())
        if len(self.places) == self.side * (self.side + 1) // 2 or not scale:
            return
        current = start
        for floor, steps in _STAGES:
            for _ in range(steps):
                values, vectors = np.linalg.eigh(current)
                cone = (vectors * np.maximum(values, floor * scale)) @ vectors.T
                correction = target - self._spread(cone)
                if not lapack.dpotrf(gram := cone + correction, lower=True)[1]:
                    gram = (gram + gram.T) / 2
                    rounding = (self.places[self.monomial].reshape(gram.shape) + 2) * ROUNDOFF
                    yield (
                        gram,
                        np.abs(self._spread(gram - start)) + rounding * self._spread(np.abs(gram) + np.abs(start)),
                    )
                current = cone + 2 * correction + self._spread(current) - target
