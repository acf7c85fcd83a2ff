"""A feasible point, and how exactly its value is known."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.numeric import to_dense
from polytomo_compiler.points.local import Stationary, is_degenerate, refine
from polytomo_compiler.reduce.system import System
from polytomo_compiler.search.task import Task
from polytomo_compiler.search.tolerance import Tolerance
from polytomo_solvers.sdp import FloatArray

_TIE = 1e-2  # of the allowed gap
SLACK = 2e-11  # of the distance to an active constraint
_ROUNDING = 5e-15  # of the objective's size


@dataclass(eq=False)
class Candidate:
    task: Task
    point: FloatArray  # in the user's variables
    exact_value: Any  # a rational, or a float where the cost is numerical
    system: System
    stationary: Stationary | None
    found: int = field(default_factory=count().__next__)  # only its order matters

    @cached_property
    def value(self) -> float:
        return self.exact_value if isinstance(self.exact_value, float) else exact.rounded(self.exact_value)

    @cached_property
    def free(self) -> FloatArray:
        return self.point[self.task.compiled.reduction.free]

    @cached_property
    def is_degenerate(self) -> bool:
        return self.stationary is not None and is_degenerate(self.system, self.stationary)

    @cached_property
    def tolerance(self) -> Tolerance:
        return Tolerance(self.task, self.free, self.value, self._is_zero)

    @cached_property
    def _slack(self) -> float:
        """How far the value may be off because the point meets its active constraints only nearly."""
        system, point = self.system, self.system.frame.inward(self.free)
        if not system.constraints:
            return 0.0
        gradient = to_dense(system.rows.jacobian(point)[[0]])[0]
        if system.squares is not None:
            gradient = gradient + 2 * system.squares.values(point) @ system.squares.jacobian(point)
        return SLACK * float(np.abs(gradient) @ (1 + np.abs(point)))

    def ties_with(self, best: "Candidate") -> bool:
        excess = float(self.exact_value - best.exact_value)
        if excess <= 0 or excess > _TIE * best.tolerance.allowed:
            return excess <= 0
        # Other values are exact, and off only by what the points are.
        rounding = _ROUNDING * min(best.system.size, self.system.size)
        return self.task.data is not None or excess <= rounding + best._slack + self._slack

    def _is_zero(self) -> bool:
        """Whether the true value could be zero, given the point's errors and those of coefficients that are floats."""
        size, program = abs(self.value), self.task.compiled.reduction.original
        if not 0 < size <= 1e-6 * self.system.size:
            return not size
        point = [exact.rational(abs(x)) for x in self.point.tolist()]
        parts = [(exact.ONE, program.objective, 1), *((weight, part, 2) for weight, part in program.squares)]
        rounded = sum(
            exact.rounded(weight)
            * (_ROUNDING * exact.rounded(exact.evaluate({m: abs(v) for m, v in part.items()}, point))) ** power
            for weight, part, power in parts
            if any(map(exact.looks_rounded, part.values()))
        )
        if size <= rounded + self._slack:
            return True
        # Centered exactly on the point, a descent sees what rounding hid from the one that found it.
        centered, compiled = self.task.system(self.tolerance.frame), self.task.compiled
        step = refine(centered, np.zeros(centered.variables)).point
        reached = compiled.reduction.restore(centered.frame.outward(step))
        settled = compiled.feasibility.settle(reached)
        is_feasible = settled is not None and bool(np.all(np.abs(settled - reached) <= 1e-9 * compiled.units))
        return is_feasible and abs(centered.value(step)) <= size / 2
