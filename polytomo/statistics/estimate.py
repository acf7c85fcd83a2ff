"""A number or an array with its standard error and interval."""

from collections.abc import Callable
from dataclasses import dataclass
from math import floor, isfinite, log10
from typing import Any

import numpy as np

from polytomo.tomography.operators import Array, Index

EXACT = 1e-12  # A smaller error is rounding, and is not shown.
KEEPS_DECIMALS = 100  # A smaller value shows three decimals beside an error of 1 or more, which could round it away.


def with_error(value: float, error: float) -> str:
    """Show two digits of the error, and the value to the same place. However large the error, the value shows."""
    if not isfinite(error):
        return f"{round(value, 5) + 0.0:g} (undetermined)"
    if error < EXACT:
        return f"{round(value, 10) + 0.0:g}"
    if error >= 1 and abs(value) < KEEPS_DECIMALS:
        return f"{round(value, 3) + 0.0:.3f} ± {error:.{int(error < 10)}f}"
    places = max(0, 1 - floor(log10(error)))
    return f"{round(value, places) + 0.0:.{places}f} ± {error:.{places}f}"


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """`error` is one standard error, infinite where the data say nothing; the interval runs from `low` to `high`.

    Where `value` is complex, so are the others: each part belongs to that part of the value. See `real` and `imag`.
    """

    value: Any
    error: Any
    low: Any
    high: Any

    def _each(self, change: Callable[[Array], Array]) -> "Estimate":
        return Estimate(change(self.value), change(self.error), change(self.low), change(self.high))

    @property
    def real(self) -> "Estimate":
        return self._each(np.real)

    @property
    def imag(self) -> "Estimate":
        return self._each(np.imag)

    def __getitem__(self, index: Index) -> "Estimate":
        return self._each(lambda array: array[index])

    def __repr__(self) -> str:
        if np.ndim(self.value):
            separator = ", " if np.ndim(self.value) == 1 else ",\n "
            return f"[{separator.join(repr(self[index]) for index in range(len(self.value)))}]"
        if np.iscomplexobj(self.value):
            return f"({self.real}) + ({self.imag})i"
        return with_error(float(self.value), float(self.error))
