"""Restatements whose relaxations are tighter or smaller, and whose bounds hold for the problem itself.

Those that are made during a search keep the free variables, so that points and frames carry over.
"""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE
from polytomo_compiler.algebra.program import Constraint, Program
from polytomo_compiler.reduce.alignment import aligned
from polytomo_compiler.reduce.valleys import with_squares_completed
from polytomo_compiler.search.compiled import Compiled
from polytomo_compiler.search.ledger import Ledger
from polytomo_compiler.search.task import Task

_NARROWER = 4  # times, in some variable, for a cut to be worth a new start
_MOST_PRODUCTS = 1e6  # of terms, in multiplying the objective's squares out
_LARGEST_LEVEL = 1e60  # ranges drop a bound past this, lest its powers overflow
_SLACK = 1e-6  # of a constraint's terms: with more to spare, it is inactive
_CUT_GAPS, _CUT_SHARE = 1e3, 0.1  # a cut lies above the best value by the larger, so that it leaves an interior


def _restated(task: Task, program: Program) -> Task | None:
    compiled = Compiled(program, task.compiled.planner)
    is_alike = compiled.reduction.free == task.compiled.reduction.free and not compiled.reduction.is_empty
    return replace(task, compiled=compiled) if is_alike else None


def along_valleys(task: Task) -> Task:
    """Squares are completed only where no particular relaxation is asked for, since that changes the degrees."""
    program = original = task.compiled.reduction.original
    if task.options.order == task.options.sparsity == "auto" and task.has_exact_values:
        program = with_squares_completed(program)
    program = aligned(program)
    return task if program is original else replace(task, compiled=Compiled(program, task.compiled.planner))


def under_cut(task: Task, ledger: Ledger) -> Task | None:
    """Only the points that are nearly as good as the best one matter. Their ranges are often finite, or narrower."""
    best, before = ledger.best, task.compiled.reduction
    program = before.original
    if best is None or abs(best.value) > _LARGEST_LEVEL:
        return None
    if sum(len(root) ** 2 for _, root in program.squares) > _MOST_PRODUCTS:
        return None
    level = exact.rational(best.value + max(_CUT_GAPS * best.allowed, _CUT_SHARE * abs(best.value)))
    below = exact.add_to({(): level} if level else {}, program.expanded_objective(), -ONE)
    narrowed = _restated(task, replace(program.extended([Constraint("inequality", (below,), implied=True)]), cut=level))
    if narrowed is None:
        return None
    old, new = (np.diff(reduction.original_ranges, axis=1) for reduction in (before, narrowed.compiled.reduction))
    return narrowed if np.any(_NARROWER * new < old) else None


def without_inactive(task: Task, ledger: Ledger) -> Task | None:
    """Leave out the inequalities of high degree that the best point does not touch, if that lowers the order."""
    program = task.compiled.reduction.original
    if ledger.best is None:
        return None
    point = list(map(exact.rational, ledger.best.x.tolist()))
    sizes = [abs(coordinate) for coordinate in point]

    def is_inactive(constraint: Constraint) -> bool:
        form = constraint.entries[0]
        spare = exact.rational(_SLACK) * exact.evaluate(exact.absolute(form), sizes)
        return constraint.kind == "inequality" and exact.evaluate(form, point) > spare

    needed = [exact.degree(program.objective), *(2 * exact.degree(root) for _, root in program.squares), 2]
    needed += [constraint.degree for constraint in program.constraints if not is_inactive(constraint)]
    if (order := math.ceil(max(needed) / 2)) >= task.lowest_order:
        return None
    constraints = tuple(replace(c, implied=True) if c.degree > 2 * order else c for c in program.constraints)
    return _restated(task, replace(program, constraints=constraints))


def with_integers_stated(task: Task, most_values: int) -> tuple[Task, list[str]]:
    """State each integer that has few values as a root of a polynomial. Also return the names of the others."""
    reduction = task.compiled.reduction
    program, stated, others = reduction.original, [], []
    for variable in sorted(program.integers):
        low, high = reduction.original_ranges[variable]
        if high - low < math.inf and len(values := range(math.ceil(low), math.floor(high) + 1)) <= most_values:
            factors = (exact.add_to({(variable,): ONE}, {(): -ONE * value}) for value in values)
            stated.append(Constraint("equality", (reduce(exact.multiply, factors, {(): ONE}),)))
        else:
            others.append(program.names[variable])
    if not stated:
        return task, others
    return replace(task, compiled=Compiled(program.extended(stated), task.compiled.planner)), others
