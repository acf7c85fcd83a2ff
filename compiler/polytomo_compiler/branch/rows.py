"""Rows of a relaxation: as a choice from the pool, as a proof refers to them, and as numbers on one box."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polytomo_compiler.branch.pool import Pool
from polytomo_compiler.branch.steps import Direction, Part, Square
from polytomo_solvers.sdp import BoolArray, FloatArray, IntArray

VIOLATED = 1e-7  # of a row's largest coefficient: a hundred times the solver's tolerance
SLACK = 1e-3  # likewise: an optional row with more room than this is not handed down
_ROW_BYTES = 16  # for a chosen row's number and its parameter


class Choice(NamedTuple):
    """Rows of the pool, in terms that hold on any box.

    The parameter of a square (q - a)² is a; that of a matrix is the number of a vector; a product has none.
    """

    rows: IntArray
    parameters: FloatArray

    def joined(self, other: "Choice") -> "Choice":
        return Choice(np.concatenate([self.rows, other.rows]), np.concatenate([self.parameters, other.parameters]))

    def only(self, kept: IntArray | BoolArray) -> "Choice":
        return Choice(self.rows[kept], self.parameters[kept])


@dataclass(frozen=True, slots=True)
class Chosen:
    """Rows as a proof refers to them. A square is defined by the rounded `coefficients` of its root on the box."""

    pool: Pool
    choice: Choice
    coefficients: FloatArray

    @property
    def bytes(self) -> int:
        return _ROW_BYTES * len(self.choice.rows) + self.coefficients.nbytes

    def parts(self) -> list[Part]:
        pool, count = self.pool, len(self.pool.products)
        pairs = zip(self.choice.rows.tolist(), self.choice.parameters.tolist())
        return [pool.products[row] if row < count else self._cut(row, parameter) for row, parameter in pairs]

    def _cut(self, row: int, parameter: float) -> Part:
        if row >= self.pool.squares.stop:
            return Direction(*self.pool.vectors[int(parameter)])
        root = self.pool.roots[row - self.pool.squares.start]
        constant, *others = self.coefficients[[slot - self.pool.root_slots.start for slot in root.values()]].tolist()
        return Square(list(root), [constant - parameter, *others])


class Rows(NamedTuple):
    """A sparse matrix, row by row. An entry's error is at most the pool's `error` times its size."""

    choice: Choice
    starts: IntArray
    row: IntArray
    column: IntArray
    values: FloatArray
    sizes: FloatArray
    scales: FloatArray

    def joined(self, other: "Rows") -> "Rows":
        return Rows(
            self.choice.joined(other.choice),
            np.concatenate([self.starts, other.starts + len(self.row)]),
            np.concatenate([self.row, other.row + len(self.starts)]),
            np.concatenate([self.column, other.column]),
            np.concatenate([self.values, other.values]),
            np.concatenate([self.sizes, other.sizes]),
            np.concatenate([self.scales, other.scales]),
        )

    def activity(self, moments: FloatArray) -> FloatArray:
        return np.add.reduceat(self.values * moments[self.column], self.starts)
