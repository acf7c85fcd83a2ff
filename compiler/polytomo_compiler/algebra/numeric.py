"""Vectors of polynomials in floating point: values, derivatives and Taylor shifts."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np
from scipy import sparse

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.exact import Monomial, Polynomial, rounded
from polytomo_solvers.sdp import FloatArray, IntArray

Matrix = Any  # a NumPy array where that is small enough, else a SciPy sparse array

_DENSE_VARIABLES = 150
_DENSE_ENTRIES = 100_000


def to_dense(matrix: Matrix) -> FloatArray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


class Table:
    """Distinct monomials in graded order, 1 first, with the index arrays that differentiate and shift them."""

    def __init__(self, monomials: IntArray, variables: int) -> None:
        self.monomials = monomials
        self.variables = variables
        self.dense = variables <= _DENSE_VARIABLES

    def __len__(self) -> int:
        return len(self.monomials)

    @cached_property
    def tuples(self) -> list[Monomial]:
        return mono.to_tuples(self.monomials)

    def _leave_out(self, count: int) -> tuple[IntArray, IntArray, IntArray]:
        """List every way to take `count` factors from a monomial: its row, those factors, and the rest."""
        padded = np.pad(self.monomials, ((0, 0), (2, 0)), constant_values=-1)
        rows: list[IntArray] = []
        taken, rest = [], []
        for places in combinations(range(padded.shape[1]), count):
            if len(row := np.flatnonzero(padded[:, places[0]] >= 0)) or not rows:
                rows.append(row)
                taken.append(padded[row][:, list(places)])
                rest.append(np.delete(padded[row], places, axis=1)[:, -max(1, padded.shape[1] - 2 - count) :])
        return np.concatenate(rows), np.concatenate(taken), np.concatenate(rest)

    @cached_property
    def _first(self) -> tuple[IntArray, IntArray]:
        rows, taken, rest = self._leave_out(1)
        return rows * self.variables + taken[:, 0], np.asfortranarray(rest)

    @cached_property
    def _second(self) -> tuple[IntArray, IntArray, IntArray]:
        rows, taken, rest = self._leave_out(2)
        return rows, taken[:, 0] * self.variables + taken[:, 1], np.asfortranarray(rest)

    def gradients(self, point: FloatArray) -> Matrix:
        places, rest = self._first
        return self._matrix(mono.values(rest, point), places, len(self))

    def curvature(self, point: FloatArray, weights: FloatArray) -> Matrix:
        """Return the Hessian of Σ weights[k]·monomial[k]."""
        rows, places, rest = self._second
        half = self._matrix(mono.values(rest, point) * weights[rows], places, self.variables)
        return half + half.T

    def _matrix(self, entries: FloatArray, places: IntArray, height: int) -> Matrix:
        """Add up the entries at their places, which count row by row."""
        if self.dense:
            flat = np.bincount(places, entries, height * self.variables)
            return flat.astype(float, copy=False).reshape(height, self.variables)
        return sparse.csr_array((entries, np.divmod(places, self.variables)), shape=(height, self.variables))

    @cached_property
    def divisor_count(self) -> int:
        return sum(math.prod(power + 1 for power in Counter(monomial).values()) for monomial in self.tuples)

    @cached_property
    def _taylor(self) -> tuple["Table", IntArray, IntArray, FloatArray, IntArray]:
        sources, divisors, binomials, rest = [], [], [], []
        for row, monomial in enumerate(self.tuples):
            choices = [
                [
                    ((variable,) * kept, (variable,) * (power - kept), math.comb(power, kept))
                    for kept in range(power + 1)
                ]
                for variable, power in Counter(monomial).items()
            ]
            for choice in product(*choices):
                sources.append(row)
                divisors.append(sum((part[0] for part in choice), ()))
                rest.append(sum((part[1] for part in choice), ()))
                binomials.append(float(math.prod(part[2] for part in choice)))
        closed, (targets,) = mono.unique(mono.to_array(divisors))
        table = self if len(closed) == len(self) else Table(closed, self.variables)
        return table, np.array(sources), targets, np.array(binomials), mono.to_array(rest)

    @property
    def divisors(self) -> "Table":
        return self._taylor[0]

    def shift(self, center: FloatArray) -> Matrix:
        """Return S with monomials(center + δ) = S·divisors(δ). Each entry is a product of few rounded factors."""
        closed, sources, targets, binomials, rest = self._taylor
        entries = binomials * mono.values(rest, center)
        if len(self) * len(closed) > _DENSE_ENTRIES:
            return sparse.csr_array((entries, (sources, targets)), shape=(len(self), len(closed)))
        matrix = np.zeros((len(self), len(closed)))
        matrix[sources, targets] = entries
        return matrix

    @cached_property
    def lower(self) -> int:
        """The number of monomials below the highest degree."""
        degrees = mono.degrees(self.monomials)
        return int(np.searchsorted(degrees, degrees[-1]))

    @cached_property
    def shift_roundoff(self) -> float:
        """A bound on the relative error, term by term, of multiplying by `shift`."""
        return (int(np.bincount(self._taylor[2]).max()) + self.monomials.shape[1] + 4) * mono.ROUNDOFF


@dataclass(frozen=True, eq=False)
class Polynomials:
    """One polynomial per row of `matrix`, whose columns belong to the monomials of `table`."""

    table: Table
    matrix: Matrix

    @classmethod
    def from_exact(cls, polynomials: Sequence[Polynomial], variables: int) -> "Polynomials":
        terms = [monomial for polynomial in polynomials for monomial in polynomial]
        monomials, (columns,) = mono.unique(mono.to_array([(), *terms]))
        entries = np.array([rounded(value) for polynomial in polynomials for value in polynomial.values()], dtype=float)
        rows = np.repeat(np.arange(len(polynomials)), [len(polynomial) for polynomial in polynomials])
        table, shape = Table(monomials, variables), (len(polynomials), len(monomials))
        if not table.dense or shape[0] * shape[1] > _DENSE_ENTRIES:
            return cls(table, sparse.csr_array((entries, (rows, columns[1:])), shape=shape))
        matrix = np.zeros(shape)
        matrix[rows, columns[1:]] = entries
        return cls(table, matrix)

    @cached_property
    def absolute(self) -> Matrix:
        return abs(self.matrix)

    def values(self, point: FloatArray) -> FloatArray:
        return self.matrix.dot(mono.values(self.table.monomials, point))

    def magnitudes(self, point: FloatArray) -> FloatArray:
        """Return the sums of the terms' absolute values, which measure the rounding error of `values`."""
        return self.absolute @ mono.values(self.table.monomials, np.abs(point))

    def jacobian(self, point: FloatArray) -> Matrix:
        return self.matrix @ self.table.gradients(point)

    def curvature(self, point: FloatArray, weights: FloatArray) -> Matrix:
        """Return the Hessian of Σ weights[i]·polynomial[i]."""
        return self.table.curvature(point, weights @ self.matrix)
