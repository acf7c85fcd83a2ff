"""A least-squares cost ‖R·m(x)‖², kept as its residuals, with a bound on how far R is from its exact value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_compiler.algebra.numeric import Polynomials, gram_entries
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray, IntArray

_ENTRY_ROUNDINGS = 5  # cover those of a coefficient, its square's weight, the root of that, and their product
_PRODUCT_ROUNDINGS = 12  # those of two entries, and two to spare
_PAIR_SECONDS, _PAIR_BYTES, _FACTOR_BYTES = 2e-7, 60, 30  # to multiply two terms and sort the product in


@dataclass(frozen=True, eq=False)
class Squares(Polynomials):
    """`data_error` bounds each column's error in the 2-norm. Without it, each entry is right to a few roundings."""

    data_error: FloatArray | None = None

    @cached_property
    def norms(self) -> FloatArray:
        if isinstance(self.matrix, np.ndarray):
            return np.sqrt(np.einsum("ij,ij->j", self.matrix, self.matrix))
        return np.sqrt((self.matrix * self.matrix).sum(axis=0))

    @property
    def errors(self) -> FloatArray:
        return _ENTRY_ROUNDINGS * ROUNDOFF * self.norms + (0.0 if self.data_error is None else self.data_error)

    def moved(self, center: FloatArray, scale: FloatArray | None = None) -> "Squares":
        """Return the same residuals in u, where x = center + scale·u and the scales are powers of two."""
        shift, table = self.table.shift(center), self.table.divisors
        if table is self.table and isinstance(self.matrix, np.ndarray):  # terms of the highest degree stay as they are
            matrix = self.matrix.copy()
            matrix[:, : table.lower] = self.matrix @ shift[:, : table.lower]
        else:
            matrix = self.matrix @ shift
        errors = (self.errors + self.table.shift_roundoff * self.norms) @ abs(shift)
        if scale is not None:
            powers = mono.values(table.monomials, scale)
            matrix, errors = matrix * powers, errors * powers
        return Squares(table, matrix, errors)

    def expanded(self) -> tuple[IntArray, FloatArray, FloatArray]:
        """Return the terms of the cost, with repeats: monomials, coefficients and bounds on their errors."""
        if self.data_error is None:
            pairs = gram_entries(self.matrix)
            limits.require(_PAIR_SECONDS * pairs, pairs * (_PAIR_BYTES + _FACTOR_BYTES * self.table.monomials.shape[1]))
            sizes = abs(self.matrix).T @ abs(self.matrix)
            left, right = sizes.nonzero()
            left, right = left[left <= right], right[left <= right]
            gram = self.matrix.T @ self.matrix
            if sparse.issparse(gram):
                gram, sizes = gram.tocsr(), sizes.tocsr()
            coefficients, sizes = (matrix[left, right] if len(left) else np.zeros(0) for matrix in (gram, sizes))
            errors = ((self.matrix != 0).sum(axis=0)[left] + _PRODUCT_ROUNDINGS) * ROUNDOFF * sizes
        else:
            left, right = np.triu_indices(len(self.table))
            coefficients = (self.matrix.T @ self.matrix)[left, right]
            upper = self.norms + self.errors
            errors = upper[left] * self.errors[right] + self.errors[left] * upper[right]
            errors += (len(self.matrix) + 2) * ROUNDOFF * self.norms[left] * self.norms[right]
        twice = np.where(left == right, 1.0, 2.0)
        monomials = self.table.monomials
        return mono.product(monomials[left], monomials[right]), twice * coefficients, twice * errors
