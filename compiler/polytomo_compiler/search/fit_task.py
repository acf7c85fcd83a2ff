"""A task whose objective is a numerical least-squares cost, added to constraints that were compiled once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.squares import Squares
from polytomo_compiler.certificates.record import Record
from polytomo_compiler.plan.planning import Recipe
from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.reduce.frames import ZOOM, Frame
from polytomo_compiler.reduce.strengthen import Strengthening
from polytomo_compiler.reduce.system import System
from polytomo_compiler.search.task import Feasible, Task
from polytomo_solvers.sdp import FloatArray

_CONVERGED = 1e-12  # the violation that a finished descent leaves in constraints whose coefficients are of order one


@dataclass(eq=False, kw_only=True)
class FitTask(Task):
    """With `has_correction`, the caller knows a formula that takes a nearly feasible point to a feasible one beside it.

    The exact work of applying it can then wait until a certificate is verified.
    """

    data: Squares
    has_correction: bool

    has_exact_values: ClassVar[bool] = False
    looks_for_sparsity: ClassVar[bool] = False

    def _new_system(self, frame: Frame, strengthening: Strengthening | None) -> System:
        return self.compiled.system(frame, strengthening).with_data(self.data)

    def first_frame(self, recipe: Recipe) -> Frame:
        return self.compiled.frame

    def frame_at(self, free: FloatArray) -> Frame:
        return Frame(free, self.compiled.frame.scale / ZOOM)

    def record(self, proof: Proof, *, infeasible: bool = False) -> Record:
        return Record(self.compiled.reduction, self.data, proof, infeasible)

    def value_at(self, x: Sequence[fmpq]) -> fmpq:
        return self._cost(np.array(list(map(exact.rounded, x))))

    def _cost(self, x: FloatArray) -> fmpq:
        residuals = self.data.values(x)
        return exact.rational(min(1e300, float(residuals @ residuals)))

    def feasible_beside(self, x: FloatArray) -> Feasible | None:
        system = self.first_system
        if self.has_correction and system.violation(system.frame.inward(x)) <= _CONVERGED:
            return Feasible(x, self._cost(x), "formula")
        found = super().feasible_beside(x)
        return found and found._replace(value=self._cost(found.x))

    def listing_key(self, x: FloatArray, found: int) -> list[float]:
        """Among equal fits, the one reached from the caller's start comes first."""
        return [found]
