"""The block SDP that every back end solves.

    minimize  c·y   subject to   y₀ = 1,   mat((A y)ⱼ) ⪰ 0 for each block j,   E y = 0.

Its dual looks for matrices Xⱼ ⪰ 0 and multipliers μ with c − AᵀX − Eᵀμ = γ e₀, and maximizes γ.
Block-diagonal matrices such as A y and X are *stacked*: the blocks, each row by row, in one flat array.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]


class Blocks:
    """Where each entry of a block-diagonal matrix lies in its stacked form."""

    def __init__(self, sizes: IntArray) -> None:
        self.sizes = np.asarray(sizes, dtype=np.intp)
        self.starts = np.concatenate([[0], np.cumsum(self.sizes**2)])
        self.first_rows = np.concatenate([[0], np.cumsum(self.sizes)])
        self.length = int(self.starts[-1])

    def matrix(self, stacked: FloatArray, block: int | np.integer) -> FloatArray:
        size = self.sizes[block]
        return stacked[self.starts[block] : self.starts[block + 1]].reshape(size, size)

    @cached_property
    def batches(self) -> list[IntArray]:
        """One (count, size, size) array of positions per block size, for batched linear algebra."""
        return [
            self.starts[:-1][self.sizes == size, None, None] + np.arange(size * size).reshape(size, size)
            for size in np.unique(self.sizes[self.sizes > 0])
        ]

    @cached_property
    def owner(self) -> IntArray:
        """The block of each position."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes**2)

    @cached_property
    def coordinates(self) -> tuple[IntArray, IntArray]:
        """The row and the column of each position in the whole block-diagonal matrix."""
        row, column = np.divmod(np.arange(self.length) - self.starts[self.owner], self.sizes[self.owner])
        return row + self.first_rows[self.owner], column + self.first_rows[self.owner]

    @cached_property
    def diagonal(self) -> IntArray:
        """The position of each row's diagonal entry."""
        return np.flatnonzero(np.equal(*self.coordinates))

    @cached_property
    def mirror(self) -> IntArray:
        """The position of each entry's transpose."""
        row, column = self.coordinates
        return self.diagonal[column] + row - column


@dataclass(frozen=True, eq=False)
class SDP:
    cost: FloatArray
    matrices: sparse.csr_array
    blocks: Blocks
    equalities: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solver returned. Nothing in it is to be trusted without a check.

    With the status "infeasible", `gram` and `multipliers` are a ray: they solve the dual for c = 0 with γ > 0.
    """

    status: Literal["solved", "infeasible", "unbounded", "failed"]
    moments: FloatArray | None = None
    gram: FloatArray | None = None
    multipliers: FloatArray | None = None
    message: str = ""

    @property
    def has_stalled(self) -> bool:
        """Whether the solver says that this is only its last iterate, in the words of SCS or of Clarabel."""
        return any(word in self.message for word in ("max_iters", "MaxIterations", "NumericalError"))
