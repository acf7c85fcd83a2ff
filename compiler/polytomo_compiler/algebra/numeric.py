"""Vectors of polynomials in floating point: values, derivatives and Taylor shifts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.divisors import divisions, divisor_count
from polytomo_compiler.algebra.exact import Monomial, Polynomial, rounded
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray, IntArray

Matrix = Any  # a NumPy array where that is small enough, else a SciPy sparse array

_TERM_SECONDS = 3e-6  # to round and sort one
_ENTRY_SECONDS, _ENTRY_BYTES = 2e-7, 80  # for an entry of a sparse Hessian, with the copies that a step makes
_DENSE_VARIABLES = 150  # up to which derivatives are dense arrays: sparse ones have a high cost for each call
_DENSE_ENTRIES = 100_000  # the same for a matrix of coefficients or of a shift


def to_dense(matrix: Matrix) -> FloatArray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def gram_entries(matrix: Matrix) -> float:
    """Return at most how many entries of MᵀM are nonzero. One long row fills it in."""
    row_lengths = (matrix != 0).sum(axis=1).astype(float)
    return min(row_lengths @ row_lengths, matrix.shape[1] ** 2)


def gram(matrix: Matrix) -> Matrix:
    """Return MᵀM as a part of a Hessian, if the limits allow it."""
    if not isinstance(matrix, np.ndarray):
        entries = gram_entries(matrix)
        limits.require(_ENTRY_SECONDS * entries, _ENTRY_BYTES * entries)
    return matrix.T @ matrix


def _derivatives(monomials: IntArray) -> tuple[IntArray, IntArray, IntArray, IntArray]:
    """List each variable of each monomial once: the row, the variable, its power, and the monomial less one factor."""
    padded = np.hstack([np.full((len(monomials), 1), -1), monomials])
    rows, places = np.nonzero(padded[:, 1:] != padded[:, :-1])
    taken, width = monomials[rows, places], monomials.shape[1]
    limits.make_room(mono.ENTRY_BYTES * width * len(rows))
    columns = np.arange(min(1, width - 1), width)
    rest = padded[rows[:, None], columns + (columns > places[:, None])]
    return rows, taken, (monomials[rows] == taken[:, None]).sum(axis=1), rest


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

    @cached_property
    def _first(self) -> tuple[IntArray, IntArray, IntArray]:
        rows, taken, powers, rest = _derivatives(self.monomials)
        return rows * self.variables + taken, powers, np.asfortranarray(rest)

    @cached_property
    def _second(self) -> tuple[IntArray, IntArray, FloatArray, IntArray]:
        """Each pair of variables is listed once, as half of a symmetric matrix."""
        rows, first, powers, rest = _derivatives(self.monomials)
        inner, second, inner_powers, rest = _derivatives(rest)
        first = first[inner]
        factors, kept = powers[inner] * inner_powers * np.where(first == second, 0.5, 1.0), first <= second
        return rows[inner][kept], (first * self.variables + second)[kept], factors[kept], np.asfortranarray(rest[kept])

    def gradients(self, point: FloatArray) -> Matrix:
        places, powers, rest = self._first
        return self._matrix(powers * mono.values(rest, point), places, len(self))

    def curvature(self, point: FloatArray, weights: FloatArray) -> Matrix:
        """Return the Hessian of Σ weights[k]·monomial[k]."""
        rows, places, factors, rest = self._second
        half = self._matrix(factors * mono.values(rest, point) * weights[rows], places, self.variables)
        return half + half.T

    def _matrix(self, entries: FloatArray, places: IntArray, height: int) -> Matrix:
        """Add up the entries at their places, which count row by row."""
        if self.dense:
            flat = np.bincount(places, entries, height * self.variables)
            return flat.astype(float, copy=False).reshape(height, self.variables)
        return sparse.csr_array((entries, np.divmod(places, self.variables)), shape=(height, self.variables))

    @cached_property
    def divisor_count(self) -> int:
        return sum(map(divisor_count, self.tuples))

    @cached_property
    def _taylor(self) -> tuple["Table", IntArray, IntArray, FloatArray, IntArray]:
        sources, divisors, binomials, rest = [], [], [], []
        for row, monomial in enumerate(self.tuples):
            for divisor, cofactor, binomial in divisions(monomial):
                sources.append(row)
                divisors.append(divisor)
                rest.append(cofactor)
                binomials.append(float(binomial))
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
        operations = int(np.bincount(self._taylor[2]).max()) + self.monomials.shape[1]
        return (operations + mono.SPARE_ROUNDINGS) * mono.ROUNDOFF


@dataclass(frozen=True, eq=False)
class Polynomials:
    """One polynomial per row of `matrix`, whose columns belong to the monomials of `table`."""

    table: Table
    matrix: Matrix

    @classmethod
    def from_exact(cls, polynomials: Sequence[Polynomial], variables: int) -> "Polynomials":
        terms = [monomial for polynomial in polynomials for monomial in polynomial]
        limits.require(_TERM_SECONDS * len(terms), 0)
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

    def values_at(self, points: FloatArray) -> FloatArray:
        """Return one column for each row of `points`."""
        return self.matrix @ mono.values_at(self.table.monomials, points)

    def jacobian(self, point: FloatArray) -> Matrix:
        return self.matrix @ self.table.gradients(point)

    def curvature(self, point: FloatArray, weights: FloatArray) -> Matrix:
        """Return the Hessian of Σ weights[i]·polynomial[i]."""
        return self.table.curvature(point, weights @ self.matrix)
