"""The pool evaluated on one box: the rows that a relaxation holds, and those that its solution violates."""

from functools import cached_property

import numpy as np
from scipy import sparse

from polytomo_compiler.branch.box import Box
from polytomo_compiler.branch.pool import Matrix, Pool
from polytomo_compiler.branch.rows import VIOLATED, Choice, Chosen, Rows
from polytomo_compiler.branch.shift import totals
from polytomo_solvers.sdp import FloatArray, IntArray

_RESOLUTION = 1e9  # a row is scaled so that its rounding error is below the solver's tolerance
_FARTHEST_TANGENT = 1e3  # in units of t; farther out, a tangent's coefficients are too unequal for the solver


class Table:
    """The pool, evaluated on a box."""

    def __init__(self, pool: Pool, box: Box, shifted: tuple[FloatArray, FloatArray]) -> None:
        self.pool, self.box = pool, box
        self.coefficients = np.concatenate([shifted[0], pool.constants])
        sizes = np.concatenate([shifted[1], np.abs(pool.constants)])
        self._roots = self.coefficients[pool.root_slots].copy()
        sizes[pool.root_slots] = np.abs(self._roots)  # any rounding of a root has a square
        with np.errstate(all="ignore"):
            self.values = totals(pool.entry, self.coefficients[pool.first] * self.coefficients[pool.second])
            self.sizes = totals(pool.entry, sizes[pool.first] * sizes[pool.second])
        self.valid = np.ones(pool.count, dtype=bool)
        self.endless = self.signless = np.zeros(len(pool.columns), dtype=bool)  # columns with no top, and no bottom
        if not box.is_bounded:
            unbounded, free = np.append(box.unbounded, False), np.append(box.free, False)
            self.valid[: len(pool.products)] = ~(unbounded[pool.falling].any(0) | free[pool.odd_rising].any(0))
            self.valid |= pool.is_equality
            self.endless = unbounded[pool.columns.factors].sum(0) > 0
            self.signless = free[pool.odd_columns].sum(0) > 0

    def first_choice(self) -> Choice:
        """Return the core, a tangent in the middle of each square, and the diagonal of each matrix."""
        pool = self.pool
        choice = Choice(np.arange(pool.core), np.zeros(pool.core))
        middle = self._root_values(pool.columns.values(np.where(self.box.free, 0.0, 0.5)))
        choice = choice.joined(self._tangents(np.arange(len(pool.roots)), middle))
        for matrix in pool.matrices:
            choice = choice.joined(self.directions(matrix, np.eye(matrix.side)))
        return choice

    def rows(self, choice: Choice) -> Rows:
        pool, lengths = self.pool, self.pool.lengths[choice.rows]
        starts = np.cumsum(lengths) - lengths
        row = np.repeat(np.arange(len(lengths)), lengths)
        entries = np.arange(len(row)) + (pool.starts[choice.rows] - starts)[row]
        values, sizes = self.values[entries], self.sizes[entries]
        if pool.roots:
            is_square = (choice.rows >= pool.squares.start) & (choice.rows < pool.squares.stop)
            offsets = (self.coefficients[pool.root_constant[choice.rows]] - choice.parameters) * is_square
            middle = 2 * offsets[row] * self.coefficients[pool.root_slot[entries]]
            middle[starts] = offsets**2
            values, sizes = values + middle, sizes + np.abs(middle)
        for k in np.flatnonzero(choice.rows >= pool.squares.stop) if pool.matrices else ():
            vector = pool.vectors[int(choice.parameters[k])][1]
            weights, span = np.outer(vector, vector).ravel(), slice(starts[k], starts[k] + lengths[k])
            block = self._block(choice.rows[k], len(vector))
            values[span] = weights @ self.values[block]
            sizes[span] = np.abs(weights) @ self.sizes[block]
        return Rows(choice, starts, row, pool.column[entries], values, sizes, self._scaled(values, sizes, starts))

    def chosen(self, choice: Choice) -> Chosen:
        return Chosen(self.pool, choice, self._roots)

    def violated(self, moments: FloatArray, most: int) -> Choice:
        """Return the rows that the values of the columns violate, with at `most` so many products."""
        pool, count = self.pool, len(self.pool.products)
        activity = np.add.reduceat(self.values * moments[pool.column], pool.starts)
        violation = (np.where(pool.is_equality, np.abs(activity), -activity) * self.valid / self._scales)[:count]
        violation[: pool.core] = 0.0
        rows = np.flatnonzero(violation > VIOLATED)
        if len(rows) > most:
            rows = rows[np.argsort(-violation[rows], kind="stable")[:most]]
        choice = Choice(rows, np.zeros(len(rows)))
        if pool.roots:
            roots, scales = self._root_values(moments), self._scales[pool.squares]
            reach = _FARTHEST_TANGENT * np.sqrt(scales)
            places = np.minimum(np.maximum(roots, -reach), reach)
            shortfall = places * (2 * roots - places) - activity[pool.squares]
            short = np.flatnonzero(shortfall > VIOLATED * (scales + places**2))
            choice = choice.joined(self._tangents(short, places[short]))
        for matrix in pool.matrices:
            entries = slice(matrix.first, matrix.first + matrix.side**2)
            units = self.matrix_units(matrix)
            values, vectors = np.linalg.eigh(activity[entries].reshape(matrix.side, -1) * np.outer(units, units))
            choice = choice.joined(self.directions(matrix, vectors.T[values < -VIOLATED] * units))
        return choice

    def matrix_units(self, matrix: Matrix) -> FloatArray:
        """Return the diagonal scaling that makes a matrix's diagonal entries of size 1."""
        return self._scales[matrix.first : matrix.first + matrix.side**2 : matrix.side + 1] ** -0.5

    def matrix_entries(self, matrix: Matrix) -> sparse.csr_array:
        """Return the scaled matrix, with a row for each of its entries."""
        units, block = self.matrix_units(matrix), self._block(matrix.first, matrix.side)
        columns = self.pool.column[block]
        values = self.values[block] * np.outer(units, units).reshape(-1, 1)
        starts = np.arange(len(values) + 1) * values.shape[1]
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), len(self.pool.columns)))

    @cached_property
    def _scales(self) -> FloatArray:
        return self._scaled(self.values, self.sizes, self.pool.starts)

    def _scaled(self, values: FloatArray, sizes: FloatArray, starts: IntArray) -> FloatArray:
        scales = np.maximum.reduceat(np.maximum(np.abs(values), _RESOLUTION * self.pool.error * sizes), starts)
        scales[scales == 0] = 1.0
        return scales

    def _root_values(self, moments: FloatArray) -> FloatArray:
        """Return each root, less its constant term."""
        pool = self.pool
        return np.add.reduceat(self.coefficients[pool.root_slot] * moments[pool.column], pool.starts)[pool.squares]

    def _tangents(self, roots: IntArray, places: FloatArray) -> Choice:
        rows = self.pool.squares.start + roots
        return Choice(rows, places + self.coefficients[self.pool.root_constant[rows]])

    def directions(self, matrix: Matrix, vectors: FloatArray) -> Choice:
        known = len(self.pool.vectors)
        self.pool.vectors += [(matrix.constraint, vector) for vector in vectors.tolist()]
        return Choice(np.full(len(vectors), matrix.first), np.arange(known, known + len(vectors), dtype=float))

    def _block(self, first: int, side: int) -> IntArray:
        """Return where a matrix lies among the pool's entries, with a row for each of its own."""
        return self.pool.starts[first] + np.arange(side**2 * self.pool.lengths[first]).reshape(side**2, -1)
