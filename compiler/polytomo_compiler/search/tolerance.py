"""How wide a gap may be for a result to count as certified.

The gap is relative to the value. Two corrections keep that meaningful, and both scale with the objective:
a large constant does not widen it, and a value that is zero to rounding gives it a floor, set by the coefficients.
A value that is merely small gets no floor, since a rival well could hide beneath it.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_compiler.reduce.frames import Frame, frame_at
from polytomo_compiler.reduce.system import System
from polytomo_compiler.search.task import Task
from polytomo_solvers.sdp import FloatArray

ZOOM = 4  # looking closer at a minimizer shrinks the high-order terms, and the solver's error with them

# The floor is the tolerance times the smallest coefficient, scaled to the frame of the point and also as written.
# Each is kept within these multiples of the largest coefficient, so that one stray term decides nothing.
_LEAST_FLOOR, _CAP_RANGE = 1e-5, (5e-3, 1e-1)


class Tolerance:
    """For one candidate, whose `point` is in the free variables."""

    def __init__(self, task: Task, point: FloatArray, value: float, is_zero: Callable[[], bool]) -> None:
        self.task, self.point, self.value, self.is_zero = task, point, value, is_zero

    @cached_property
    def frame(self) -> Frame:
        compiled = self.task.compiled
        if self.task.data is not None:
            return Frame(self.point, compiled.frame.scale / ZOOM)
        return frame_at(compiled.reduction.program, compiled.reduction.ranges, self.point)

    @cached_property
    def allowed(self) -> float:
        task, options = self.task, self.task.options
        relative = options.tolerance * abs(self.value)
        if options.absolute_tolerance is not None:
            return relative + options.absolute_tolerance
        first = task.system(task.compiled.frame)
        monomials, coefficients, _ = first.objective_terms
        varying = (monomials[:, -1] >= 0) & (coefficients != 0)
        monomials, sizes = monomials[varying], np.abs(coefficients[varying])
        if not len(sizes):
            return relative
        if not self.is_zero():
            return max(
                min(relative, options.tolerance * max(float(sizes.sum()), first.size)), 64 * ROUNDOFF * abs(self.value)
            )
        largest = _local_size(task.system(self.frame))
        smallest = float((sizes * mono.values(monomials, self.frame.scale / first.frame.scale)).min())
        # Far-apart wells make the frame wide and its coefficients huge, so the user's own coefficients are a cap.
        as_written = sizes / mono.values(monomials, first.frame.scale)
        written = max(float(as_written.max()), abs(first.value(first.frame.inward(0 * self.point))))
        low, high = (share * min(largest, written) for share in _CAP_RANGE)
        floor = min(max(smallest, _LEAST_FLOOR * largest), min(max(float(as_written.min()), low), high))
        return max(relative, options.tolerance * floor)


def _local_size(system: System) -> float:
    """Return the objective's size near the center: not far past where its lowest-order terms stop dominating.

    At a high degree, the largest coefficient of a frame that is slightly too wide dwarfs the hills between wells.
    """
    monomials, coefficients, _ = system.objective_terms
    peaks = np.zeros(monomials.shape[1] + 1)
    np.maximum.at(peaks, mono.degrees(monomials), np.abs(coefficients))
    for low in np.flatnonzero(peaks[1:]) + 1:
        higher = np.flatnonzero(peaks[low + 1 :]) + low + 1
        reach = float(np.min((peaks[low] / peaks[higher]) ** (1 / (higher - low)), initial=1.0))
        level, lower = float(peaks[low] * reach**low), peaks[1:low] * reach ** np.arange(1, low)
        # Near a flat minimum the low orders are the point's error: they reach little, and are all of one size there.
        if reach > 1e-2 or (low > 1 and lower.max() <= 1e-3 * level):
            return min(system.size, 30 * level)
    return system.size
