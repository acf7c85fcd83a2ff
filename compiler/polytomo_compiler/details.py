"""A solved relaxation, for those who study it."""

from dataclasses import dataclass
from functools import cached_property

from polytomo_compiler.points.moments import CliqueMoments, analyse
from polytomo_compiler.reading import Variables
from polytomo_compiler.reduce.reduction import Reduction
from polytomo_compiler.search.attempt import Attempt


@dataclass(frozen=True, eq=False, repr=False)
class Details:
    _attempt: Attempt
    _reduction: Reduction
    _variables: Variables
    compile_seconds: float
    solve_seconds: float

    @property
    def block_sizes(self) -> list[int]:
        return list(self._attempt.plan.sizes)

    @cached_property
    def _cliques(self) -> list[CliqueMoments]:
        moments, plan = self._attempt.moments, self._attempt.plan
        return [] if moments is None else analyse(moments, plan.cliques, plan.recipe.order)

    @property
    def ranks(self) -> list[list[int]]:
        """For each clique, the numerical ranks of M₀, M₁, … as far as the relaxation fixes them."""
        return [part.ranks for part in self._cliques]

    @property
    def flat(self) -> bool:
        """Whether every clique has rank Mₜ = rank Mₜ₋ₐ for some t, with a the constraints' largest half degree."""
        step = max([1, *((constraint.degree + 1) // 2 for constraint in self._reduction.program.constraints)])
        return bool(self._cliques) and all(part.flat_degree(step) is not None for part in self._cliques)
