"""How wide a gap may be for a result to count as certified.

The gap is relative to the value. Two corrections keep that meaningful, and both scale with the objective:
a large constant does not widen it, and at a value of zero it has a floor, set by the objective's coefficients.
"""

from functools import cached_property

import numpy as np

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_compiler.reduce.frames import Frame, frame_at
from polytomo_compiler.search.task import Task
from polytomo_solvers.sdp import FloatArray

ZOOM = 4  # looking closer at a minimizer shrinks the high-order terms, and the solver's error with them

# The floor is the tolerance times the smallest coefficient, kept between these multiples of the tolerance times
# the largest coefficient of the Taylor expansion at the point.
_FLOOR_RANGE = (1e-5, 5e-3)
_NEAR_ZERO = 100  # the floor applies to values within this multiple of it
_ROUNDING = 1e-7  # and to the others only this multiple, which at the default tolerance is rounding error


class Tolerance:
    """For one candidate, whose `point` is in the free variables."""

    def __init__(self, task: Task, point: FloatArray, value: float) -> None:
        self.task, self.point, self.value = task, point, value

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
        rounding = 64 * ROUNDOFF * abs(self.value)
        if not len(sizes):
            return relative
        if abs(self.value) >= _FLOOR_RANGE[1] * sizes.max():
            return max(min(relative, options.tolerance * float(sizes.sum())), rounding)
        largest = task.system(self.frame).size
        smallest = float((sizes * mono.values(monomials, self.frame.scale / first.frame.scale)).min())
        # Far-apart wells make the frame wide and its coefficients huge, so the user's own coefficients are a cap.
        written = max(
            float((sizes / mono.values(monomials, first.frame.scale)).max()),
            abs(first.value(first.frame.inward(0 * self.point))),
        )
        floor = min(max(smallest, _FLOOR_RANGE[0] * largest), _FLOOR_RANGE[1] * min(largest, written))
        if abs(self.value) > options.tolerance * min(_NEAR_ZERO * floor, _FLOOR_RANGE[1] * written):
            floor = _ROUNDING * min(largest, written)
        return max(relative, options.tolerance * floor)
