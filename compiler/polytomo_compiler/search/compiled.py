"""All that is done once per problem, whatever the data: reductions, frames, plans and layouts."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from polytomo_compiler.algebra.numeric import Polynomials
from polytomo_compiler.algebra.program import Program
from polytomo_compiler.algebra.ties import tied_groups
from polytomo_compiler.checker.proof import Constraint as CheckedConstraint
from polytomo_compiler.plan.planner import Planner
from polytomo_compiler.plan.signs import find_flips
from polytomo_compiler.prove.direct import DirectRoute
from polytomo_compiler.prove.leading import LeadingBlock
from polytomo_compiler.reduce.features import Features, features_of
from polytomo_compiler.reduce.frames import Frame, first_frame
from polytomo_compiler.reduce.reduction import Reduction
from polytomo_compiler.reduce.strengthen import Strengthening, first_strengthening
from polytomo_compiler.reduce.system import System
from polytomo_solvers.sdp import FloatArray

_MOST_GROUPS = 6  # with more, a basis by degree per group is hardly smaller than the full one


class Compiled:
    """With a `design`, a numerical least-squares cost on it is added at each solve, so no variable is eliminated."""

    def __init__(self, program: Program, planner: Planner, *, design: Polynomials | None = None) -> None:
        self.reduction = Reduction(program, eliminate=design is None)
        self.planner = planner
        self.frame = first_frame(self.reduction.program, self.reduction.ranges, centered=False)
        self._leading = None if design is None else LeadingBlock(design, self.frame.scale)
        self._systems: dict[Hashable, System] = {}
        self._direct: DirectRoute | None = None

    @cached_property
    def centered_frame(self) -> Frame:
        if not np.isfinite(self.reduction.ranges).all(axis=1).any():
            return self.frame
        frame = first_frame(self.reduction.program, self.reduction.ranges, centered=True)
        return self.frame if np.array_equal(frame.center, self.frame.center) else frame

    def system(self, frame: Frame, strengthening: Strengthening | None = None) -> System:
        is_kept = frame in (self.frame, self.centered_frame) and strengthening in (None, self.strengthening)
        if not is_kept:
            return System(self.reduction, frame, strengthening)
        if (frame, strengthening) not in self._systems:
            self._systems[frame, strengthening] = System(self.reduction, frame, strengthening)
        return self._systems[frame, strengthening]

    @cached_property
    def strengthening(self) -> Strengthening:
        return first_strengthening(self.reduction.program, self.reduction.ranges)

    def direct_route(self, system: System) -> DirectRoute:
        if system.frame is not self.frame and self._leading is None:
            return DirectRoute(system)
        self._direct = self._direct or DirectRoute(system, self._leading)
        return self._direct

    @cached_property
    def units(self) -> FloatArray:
        """The length below which each of the user's variables is looked at: its scale, or 1 if that is less."""
        units = np.ones(len(self.reduction.original.names))
        units[self.reduction.free] = np.minimum(self.frame.scale, 1.0)
        eliminated = np.setdiff1d(np.arange(len(units)), self.reduction.free)
        units[eliminated] = units.min(initial=1.0)
        return units

    @cached_property
    def features(self) -> Features:
        return features_of(self.reduction.program, self.reduction.ranges, self.frame)

    @cached_property
    def lengths(self) -> FloatArray:
        """The shortest length on which the problem varies with each of the user's variables."""
        return self.reduction.spread(self.frame.center, self.features.shortest_lengths)

    def extent(self, x: FloatArray) -> FloatArray:
        """Return how large each of the user's variables is at `x`, as seen from the frame or from within its range."""
        low, high = self.reduction.original_ranges.T
        return np.minimum(np.abs(x - self.user_frame.center) + self.user_frame.scale, high - low)

    @cached_property
    def user_frame(self) -> Frame:
        """The first frame, in the user's variables. One that the equalities fix has the scale 0."""
        center = self.frame.center
        return Frame(self.reduction.restore(center), self.reduction.spread(center, self.frame.scale))

    @cached_property
    def checked_constraints(self) -> list[CheckedConstraint]:
        """The user's constraints, as the exact checker takes them."""
        return [CheckedConstraint(c.kind, c.matrix) for c in self.reduction.original.constraints]

    @cached_property
    def flips(self) -> list[list[int]]:
        """Sign changes of the free variables that leave the problem as it is."""
        program = self.reduction.program
        supports = [program.objective, *(constraint.support for constraint in program.constraints)]
        monomials = [monomial for support in supports for monomial in support]
        for _, residual in program.squares:  # a residual may change its sign as a whole
            monomials += [next(iter(residual)) + monomial for monomial in residual]
        return find_flips(monomials, len(program.names))

    @cached_property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """The sets of variables that constraints tie together, if they are few and not trivial."""
        ties = [{variable} for variable in range(len(self.reduction.free))]
        ties += [constraint.variables for constraint in self.reduction.program.constraints]
        parts = sorted(tied_groups(ties))
        return tuple(parts) if 1 < len(parts) <= _MOST_GROUPS and min(map(len, parts)) > 1 else ()
