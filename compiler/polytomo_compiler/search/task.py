"""One problem with its options: its objective in each frame, and the test that a point must pass."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.certificates.record import Record
from polytomo_compiler.checker import witness
from polytomo_compiler.checker.proof import Objective
from polytomo_compiler.checker.witness.existence import variation
from polytomo_compiler.errors import InputError
from polytomo_compiler.plan.cliques import Clique
from polytomo_compiler.plan.planner import Prepared
from polytomo_compiler.plan.planning import Recipe, lowest_order
from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.reduce.frames import Frame, frame_at
from polytomo_compiler.reduce.strengthen import Strengthening
from polytomo_compiler.reduce.system import System
from polytomo_compiler.search.compiled import Compiled
from polytomo_compiler.search.options import Options
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray

LARGEST_VALUE = fmpq(10**300)  # floats end soon after

# Why a point is known to be feasible: a witness, the caller's formula, or the convergence of Newton's method.
Ground = Literal["proof", "formula", "evidence"]


class Feasible(NamedTuple):
    """A feasible point rounds to `x`, and the objective there is at most `value`."""

    x: FloatArray
    value: fmpq
    ground: Ground


@dataclass(eq=False)
class Task:
    """Cliques and groups are in the free variables."""

    compiled: Compiled
    options: Options
    cliques: tuple[Clique, ...] | None = None
    groups: tuple[Clique, ...] | None = None
    _systems: dict[Hashable, System] = field(default_factory=dict, init=False)

    has_exact_values: ClassVar[bool] = True
    looks_for_sparsity: ClassVar[bool] = True

    def order(self) -> int | None:
        """Return the order that was asked for, if one was."""
        if self.options.order == "auto":
            return None
        if (order := int(self.options.order)) < self.lowest_order:
            raise InputError(
                f"order {order} is too low for the degrees in this problem; the lowest is {self.lowest_order}"
            )
        return order

    @property
    def lowest_order(self) -> int:
        return lowest_order(self.first_system)

    @property
    def first_system(self) -> System:
        return self.system(self.compiled.frame)

    def system(self, frame: Frame, strengthening: Strengthening | None = None) -> System:
        if (key := (frame, strengthening)) not in self._systems:
            self._systems[key] = self._new_system(frame, strengthening)
        return self._systems[key]

    def _new_system(self, frame: Frame, strengthening: Strengthening | None) -> System:
        return self.compiled.system(frame, strengthening)

    def first_frame(self, recipe: Recipe) -> Frame:
        """A shift would change term-sparse blocks."""
        return self.compiled.frame if recipe.term_steps else self.compiled.centered_frame

    def frame_at(self, free: FloatArray) -> Frame:
        return frame_at(self.compiled.reduction.program, self.compiled.reduction.ranges, free)

    def prepare(self, recipe: Recipe, frame: Frame) -> Prepared:
        return self.compiled.planner.prepare(self.system(frame, recipe.strengthening), recipe, self.options.max_size)

    def record(self, proof: Proof, *, infeasible: bool = False) -> Record:
        return Record(self.compiled.reduction, None, proof, infeasible)

    def value_at(self, x: Sequence[fmpq]) -> fmpq:
        return self.compiled.reduction.original.value(x)

    def feasible_beside(self, x: FloatArray) -> Feasible | None:
        """Return the feasible point that the exact checker constructs from `x`, if it can."""
        program, point = self.compiled.reduction.original, list(map(exact.rational, x.tolist()))
        if not program.constraints and not program.integers:
            return Feasible(x, value, "proof") if abs(value := self.value_at(point)) <= LARGEST_VALUE else None
        found = witness.find(
            Objective(program.objective, list(program.squares)),
            self.compiled.checked_constraints,
            point,
            integers=program.integers,
            units=self.compiled.units.tolist(),
            check_in=limits.check,
        )
        if found is None or max(map(abs, [found.value, *found.center])) > LARGEST_VALUE:
            return None
        for _, denominator in program.denominators:
            least = abs(exact.evaluate(denominator, found.center)) - variation(denominator, found.center, found.radius)
            if least <= 0 or not found.proved:  # Newton's method may well be converging on a zero of it
                return None
        center = np.array(list(map(exact.rounded, found.center)))
        return Feasible(center, found.value, "proof" if found.proved else "evidence")

    def listing_key(self, x: FloatArray, found: int) -> list[float]:
        """Minimizers are listed by their coordinates, whatever their last digits."""
        return np.round(x / self.compiled.units, 6).tolist()
