"""Plans and layouts, remembered by structure, so that new data or parameter values only fill in numbers."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

from polytomo_compiler.plan.assembly import Assembly, Layout
from polytomo_compiler.plan.planning import Outline, Plan, Recipe, entries
from polytomo_compiler.reduce.system import System
from polytomo_solvers.choice import predicted_seconds, ranked_solvers

_REMEMBERED = 16  # plans, of which the oldest is dropped: their layouts can be large
_BEYOND_PREDICTION = 1e12  # matrix entries
_FILL_SECONDS = 1e-8  # predicted for each pair of the terms that a clique's equalities fill in


def seconds_for(sizes: list[int], variables: int, solver: str) -> float:
    return predicted_seconds(ranked_solvers(sizes, variables)[0] if solver == "auto" else solver, sizes, variables)


@dataclass(eq=False)
class Prepared:
    """One recipe for one structure. Each stage is built when it is first needed."""

    outline: Outline
    max_size: float

    @cached_property
    def plan(self) -> Plan:
        return self.outline.plan(self.max_size)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.outline.system, self.plan)

    def rough_seconds(self, solver: str) -> float:
        """Predict from counts alone, with full bases."""
        if self.outline.is_hopeless(self.max_size) or entries(self.outline.sizes) > _BEYOND_PREDICTION:
            return math.inf
        sizes, order = self.outline.sizes, self.outline.recipe.order
        moments = sum(math.comb(len(clique) + 2 * order, 2 * order) for clique in self.outline.cliques)
        return seconds_for(sizes, moments, solver)

    def seconds(self, solver: str) -> float:
        moments = max(len(self.layout.monomials) - len(self.layout.equality_sources), max(self.plan.sizes))
        # Eliminating equalities fills in, unless each has only two terms.
        further_terms = max(len(self.layout.equality_terms[0]) - 2 * len(self.layout.equality_sources), 0)
        filling = further_terms / len(self.plan.cliques)
        return seconds_for(self.plan.sizes, moments, solver) + _FILL_SECONDS * filling**2 * len(self.plan.cliques)

    def assemble(self, system: System) -> Assembly:
        return self.layout.fill(system)


class Planner:
    def __init__(self) -> None:
        self._known: dict[Hashable, Prepared] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Planner, ()

    def prepare(self, system: System, recipe: Recipe, max_size: float) -> Prepared:
        terms = system.terms
        first = terms.indptr[1]
        equalities = terms.indptr[system.starts[[system.inequalities, system.inequalities + system.equalities]]]
        arrays = system.objective_terms[0], system.rows.table.monomials, terms.indices, terms.indptr, system.starts
        shapes = system.variables, system.inequalities, system.equalities, first, *(array.shape for array in arrays)
        key = recipe, max_size, shapes, terms.data[slice(*equalities)].tobytes(), *(array.tobytes() for array in arrays)
        if key not in self._known:
            if len(self._known) >= _REMEMBERED:
                self._known.pop(next(iter(self._known)))
            self._known[key] = Prepared(Outline(system, recipe), max_size)
        return self._known[key]
