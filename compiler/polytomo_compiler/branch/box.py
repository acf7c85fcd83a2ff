"""A range for each variable, and the coordinates t in which the checker reads a sum on that box.

x = anchor + unit·t, where t runs over [0, 1] between two finite ends, over [0, ∞) away from a single one, and is x
itself where there is none.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polytomo_compiler.algebra.exact import rational
from polytomo_compiler.checker.proof import Range
from polytomo_solvers.sdp import BoolArray, FloatArray, IntArray

EPSILON = 2.0**-52  # twice the relative error of one operation, which pays for the second-order terms of error bounds
NEAREST, FARTHEST = 1e-60, 1e40  # the sizes of a new end other than 0, so that products of a few stay within floats


class End(NamedTuple):
    """A new lower or upper end for a variable."""

    variable: int
    upper: bool
    value: float


class Box:
    def __init__(self, low: FloatArray, high: FloatArray, integer: BoolArray) -> None:
        self.low, self.high, self.integer = low, high, integer

    @classmethod
    def everything(cls, variables: int, integers: Iterable[int]) -> "Box":
        integer = np.zeros(variables, dtype=bool)
        integer[list(integers)] = True
        return cls(np.full(variables, -np.inf), np.full(variables, np.inf), integer)

    def within(self, ends: Iterable[End]) -> "Box":
        low, high = self.low.copy(), self.high.copy()
        for i, upper, value in ends:
            if upper:
                high[i] = min(high[i], np.floor(value) if self.integer[i] else value)
            else:
                low[i] = max(low[i], np.ceil(value) if self.integer[i] else value)
        return Box(low, high, self.integer)

    def halves(self, variable: int, place: float) -> tuple["Box", "Box"]:
        beyond = np.floor(place) + 1 if self.integer[variable] else place
        return self.within([End(variable, True, place)]), self.within([End(variable, False, beyond)])

    @property
    def is_empty(self) -> bool:
        return bool((self.low > self.high).any())

    @cached_property
    def width(self) -> FloatArray:
        return self.high - self.low

    @cached_property
    def unbounded(self) -> BoolArray:
        return np.isinf(self.width)

    @cached_property
    def is_bounded(self) -> bool:
        return not self.unbounded.any()

    @cached_property
    def free(self) -> BoolArray:
        return np.isinf(self.low) & np.isinf(self.high)

    @cached_property
    def anchor(self) -> FloatArray:
        if self.is_bounded:
            return self.low
        return np.where(np.isfinite(self.low), self.low, np.where(self.free, 0.0, self.high))

    @cached_property
    def unit(self) -> FloatArray:
        if self.is_bounded:
            return self.width
        direction = np.where(np.isinf(self.high), 1.0, -1.0)
        return np.where(self.unbounded, direction * np.maximum(np.abs(self.anchor), 1.0), self.width)

    @property
    def missing_ends(self) -> int:
        return 0 if self.is_bounded else int(self.unbounded.sum() + self.free.sum())

    def shrinkage(self, smaller: "Box") -> FloatArray:
        """Return the share of each finite range that the smaller box has lost."""
        with np.errstate(all="ignore"):
            return np.where(smaller.width < self.width, 1 - smaller.width / self.width, 0.0)

    def point(self, t: FloatArray) -> FloatArray:
        return np.minimum(np.maximum(self.anchor + self.unit * t, self.low), self.high)

    def exactly(self) -> list[Range]:
        return [
            (None if low == -np.inf else rational(low), None if high == np.inf else rational(high))
            for low, high in zip(self.low.tolist(), self.high.tolist())
        ]

    def gains(self, variables: IntArray, upper: BoolArray, values: FloatArray) -> FloatArray:
        """Return the share of its range that each new end would cut off. A first finite end counts as all of it."""
        whole = self.integer[variables]
        if whole.any():
            values = np.where(whole, np.where(upper, np.floor(values), np.ceil(values)), values)
        with np.errstate(all="ignore"):
            cut = np.where(upper, self.high[variables] - values, values - self.low[variables])
            shares = np.minimum(cut / np.abs(self.unit[variables]), 1.0)
        size = np.abs(values)
        return np.where((cut > 0) & (size < FARTHEST) & ((size > NEAREST) | (size == 0)), shares, 0.0)
