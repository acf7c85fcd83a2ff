"""A feasible point, the gap that would certify it, and whether it and another are two optima or one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.points.newton import Stationary
from polytomo_compiler.reduce.frames import Frame
from polytomo_compiler.search import tolerance
from polytomo_compiler.search.task import Ground, Task
from polytomo_solvers.sdp import FloatArray

RESOLUTION = 1e-4  # of the variables' units: nearer points are one optimum
VALLEY_RESOLUTION = 0.1  # of the frame's: the same in a flat valley, where descents stop wherever the slope is lost

_HALF_THE_DIGITS = 1e-7  # of a large variable: what a descent can fix
_TIE = 1e-2  # of the allowed gap: a point that is worse by more is no optimum, whatever rounding may explain
_VALLEY_SHARE = 1e-2  # of a coordinate: the least unit in which a valley is measured there


@dataclass(eq=False)
class Point:
    """`exact_value` is at least the objective at a feasible point that rounds to `x`. `found` counts up."""

    task: Task
    x: FloatArray
    exact_value: fmpq
    ground: Ground
    stationary: Stationary | None
    found: int

    @property
    def proved(self) -> bool:
        return self.ground == "proof"

    @cached_property
    def value(self) -> float:
        return exact.rounded_up(self.exact_value)

    @cached_property
    def free(self) -> FloatArray:
        return self.x[self.task.compiled.reduction.free]

    @cached_property
    def frame(self) -> Frame:
        return self.task.frame_at(self.free)

    @cached_property
    def allowed(self) -> float:
        """The gap that counts as closed."""
        task, options = self.task, self.task.options
        if options.absolute_tolerance is not None:
            return options.tolerance * abs(self.value) + options.absolute_tolerance
        gap = tolerance.relative_gap(task, self.free, self.value)
        return max(gap, tolerance.gap_at_zero(task)) if self.is_zero else gap

    @property
    def is_small(self) -> bool:
        """Whether most of the value has cancelled."""
        return abs(self.value) <= self.task.options.tolerance * self.task.first_system.size

    @property
    def is_zero(self) -> bool:
        return not self.value or (self.is_small and abs(self.value) <= self.blur)

    @cached_property
    def blur(self) -> float:
        return tolerance.blur(self.task, self.x)

    @cached_property
    def grain(self) -> float:
        return tolerance.grain(self.task, self.x)

    @property
    def is_degenerate(self) -> bool:
        return self.stationary is not None and self.stationary.is_degenerate

    def ties_with(self, best: "Point") -> bool:
        """A value within tolerance is not enough: the two must agree as far as the rounding of the point lets them."""
        excess = exact.rounded(self.exact_value - best.exact_value)
        if excess <= 0 or excess > _TIE * best.allowed:
            return excess <= 0
        return not self.task.has_exact_values or excess <= self.grain

    @cached_property
    def _valley_units(self) -> FloatArray:
        compiled = self.task.compiled
        frame = self.stationary.system.frame if self.stationary else compiled.frame
        least = np.maximum(compiled.units[compiled.reduction.free], _VALLEY_SHARE * np.abs(self.free))
        return np.maximum(frame.scale, least)

    def is_apart_from(self, other: "Point") -> bool:
        beyond = np.abs(self.x - other.x) - resolution(self.task, self.x)
        if np.all(beyond <= 0) or np.all(beyond <= tolerance.last_digits(self.task, self.x)):
            return False
        if any(self.x[variable] != other.x[variable] for variable in self.task.compiled.reduction.original.integers):
            return True
        reach = VALLEY_RESOLUTION * np.minimum(self._valley_units, other._valley_units)
        return bool(np.any(np.abs(self.free - other.free) >= reach)) or not (self.is_degenerate or other.is_degenerate)


def resolution(task: Task, x: FloatArray) -> FloatArray:
    """A descent fixes about half of the digits of a large variable, past those that a shift of the origin explains.

    Integers are exact wherever they lie.
    """
    inexact = _HALF_THE_DIGITS * np.minimum(np.abs(x), task.compiled.extent(x)) + tolerance.LAST_DIGITS * np.abs(x)
    inexact[list(task.compiled.reduction.original.integers)] = 0.0
    return RESOLUTION * task.compiled.units + inexact
