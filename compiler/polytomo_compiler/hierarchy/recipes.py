"""The relaxations to try at one order, from cheap to tight."""

import math
from collections.abc import Iterator
from dataclasses import replace

from polytomo_compiler.errors import TooLargeError
from polytomo_compiler.plan.planning import Recipe, entries
from polytomo_compiler.reduce.frames import Frame
from polytomo_compiler.search.task import Task

# Predicted seconds.
_INSTANT = 0.1  # so little that neither sparsity nor a better prediction could save anything
_QUICK = 1.0  # up to which no looser relaxation is sought by term sparsity or by narrower cliques
_AFFORDABLE = 5.0  # for the dense relaxation, after the sparse one has fallen short

_NARROW = 6  # variables in a constraint: a wider one forces a large clique
_PLANNED_AT_ONCE = 100_000  # matrix entries, past which a plan is too dear to make only for its price
_TERM_STEPS = ((1, "chordal"), (2, "chordal"), (1, "block"), (10, "block"))  # from small blocks to tight ones
_WORTH_A_TRY = 3  # times cheaper than the full relaxation, for a looser one to go before it
_WORTH_THE_GROUPS = 0.9  # of its seconds, where the groups were given


def first_recipe(task: Task, order: int) -> Recipe:
    """Return the relaxation that the option `sparsity` names; for "auto", the one without term sparsity."""
    sparsity = task.options.sparsity
    return Recipe(
        order,
        correlative=sparsity in ("correlative", "both") or (sparsity == "auto" and task.looks_for_sparsity),
        cliques=task.cliques,
        groups=(task.groups or ()) if sparsity != "none" or task.options.groups else (),
        signs=sparsity != "none",
        term_steps=int(sparsity in ("term", "both")),
        strengthening=task.compiled.strengthening if sparsity == "auto" else None,
        newton=sparsity != "none",
    )


def recipes(task: Task, order: int, frame: Frame | None) -> Iterator[Recipe]:
    """`frame` is the one that they will be solved in, if it is not their first."""
    recipe = first_recipe(task, order)
    if recipe.term_steps:
        yield from (replace(recipe, term_steps=steps, closure=closure) for steps, closure in _TERM_STEPS)
        return
    if task.options.sparsity != "auto":
        yield recipe
        return

    def seconds(recipe: Recipe) -> float:
        prepared = task.prepare(recipe, frame or task.first_frame(recipe))
        rough = prepared.rough_seconds(task.options.solver)
        if rough <= _INSTANT or prepared.outline.is_hopeless(prepared.max_size):
            return rough
        if not (recipe.term_steps or recipe.groups) and entries(prepared.outline.sizes) > _PLANNED_AT_ONCE:
            return rough
        try:
            return prepared.seconds(task.options.solver)
        except TooLargeError:
            return math.inf

    full = replace(recipe, groups=())
    dense = replace(full, correlative=False)
    dense_seconds = task.prepare(dense, frame or task.first_frame(dense)).rough_seconds(task.options.solver)
    if dense_seconds <= _INSTANT and not recipe.groups:
        yield dense
        return
    ceiling = seconds(full)
    cheaper = [replace(full, groups=task.compiled.groups if task.groups is None else task.groups)]
    if ceiling > _QUICK and task.looks_for_sparsity:
        if any(len(constraint.variables) > _NARROW for constraint in task.compiled.reduction.program.constraints):
            cheaper.append(replace(full, widest=_NARROW))
        cheaper += [replace(full, term_steps=steps, closure=closure) for steps, closure in _TERM_STEPS]
    for step in cheaper:
        if step == full:
            continue
        cost = seconds(step)
        if cost < ceiling / _WORTH_A_TRY or (step == recipe and cost < _WORTH_THE_GROUPS * ceiling):
            yield step
    yield full
    if dense != full and dense_seconds <= _AFFORDABLE:
        yield dense
