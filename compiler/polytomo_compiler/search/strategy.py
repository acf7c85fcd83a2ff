"""Restatements of a problem that let the search finish: variables along its valleys, and a cut on its objective.

Once a feasible point is known, only the points that are at least as good matter. Their ranges are often finite
where the feasible set's are not, or far narrower, which makes a relaxation both tighter and rigorous.
"""

from dataclasses import replace

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.numeric import Polynomials
from polytomo_compiler.algebra.program import Constraint
from polytomo_compiler.reduce.alignment import aligned
from polytomo_compiler.search.compiled import Compiled
from polytomo_compiler.search.search import Search
from polytomo_compiler.search.task import Task

_ORDERS_BEFORE_CUT = 2
_NARROWER = 4


def search_for(task: Task) -> Search:
    """Return the finished search that got furthest."""
    if task.data is None and task.cliques is None and task.groups is None:
        task = _along_valleys(task)
    search = Search(task)
    search.run(orders=_ORDERS_BEFORE_CUT)
    options = task.options
    is_free = (
        task.data is None and options.sparsity == options.order == "auto" and options.method in ("auto", "hierarchy")
    )
    if is_free and not search.evidence.is_settled and task.seconds_left > 0 and (narrowed := _under_cut(search)):
        second = Search(narrowed)
        second.run()
        cut = narrowed.compiled.reduction.original.cut
        is_valid = not second.evidence.refutation and all(
            exact.rational(p.bound) <= cut for p in second.evidence.proofs
        )
        if is_valid and second.pool.best and _merit(second) >= _merit(search):
            return second
    search.run()
    return search


def _merit(search: Search) -> tuple[bool, bool, float]:
    proof = search.evidence.proof
    return search.evidence.is_settled, search.evidence.is_certified, proof.bound if proof else -np.inf


def _along_valleys(task: Task) -> Task:
    program = aligned(task.compiled.reduction.original)
    if not program.auxiliary:
        return task
    compiled = Compiled(program, task.compiled.planner)
    forms = Polynomials.from_exact([constraint.entries[0] for constraint in program.constraints], len(program.names))
    points = [np.append(start, forms.values(np.append(start, np.zeros(program.auxiliary)))) for start in task.starts]
    return replace(task, compiled=compiled, starts=[point[compiled.reduction.free] for point in points])


def _under_cut(search: Search) -> Task | None:
    task, best, reduction = search.task, search.pool.best, search.task.compiled.reduction
    if best is None or abs(best.value) > 1e30 or sum(len(root) ** 2 for _, root in reduction.original.squares) > 1e6:
        return None
    program = reduction.original
    level = exact.rational(best.value + max(1e3 * best.tolerance.allowed, 0.1 * abs(best.value)))
    below = exact.add_to({(): level} if level else {}, program.expanded_objective(), -exact.ONE)
    cut = Constraint("inequality", (below,), {"constraint": len(program.constraints)}, implied=True)
    compiled = Compiled(replace(program, constraints=(*program.constraints, cut), cut=level), task.compiled.planner)
    before, after = (np.diff(r.original_ranges, axis=1)[:, 0] for r in (reduction, compiled.reduction))
    if (
        compiled.reduction.is_empty
        or compiled.reduction.free != reduction.free
        or not np.any(_NARROWER * after < before)
    ):
        return None
    return replace(task, compiled=compiled, starts=[candidate.free for candidate in search.pool.optimal()])
