"""Filling the pool from the moments of a relaxation."""

from itertools import islice

import numpy as np

from polytomo_compiler.plan.planning import Plan
from polytomo_compiler.points.atoms import assemble, clique_atoms
from polytomo_compiler.points.moments import Moments, analyse
from polytomo_compiler.points.rounding import mean_and_spread, samples
from polytomo_compiler.search.pool import Pool
from polytomo_compiler.system import System

_SHARP = 3e-3  # a spread of the moments below this is one point
_BATCH = 6
_BATCHES = 10
_MANY_VARIABLES = 200


def harvest(pool: Pool, system: System, plan: Plan, moments: Moments, estimate: float) -> bool:
    """Return whether the pool now holds every point that the moments stand for. `estimate` is the SDP's value."""
    task, variables = pool.task, system.variables
    mean, spread = mean_and_spread(moments, variables)

    def is_attained() -> bool:
        return pool.best is not None and pool.best.value <= estimate + 1e-5 * (abs(estimate) + system.size)

    if spread.max(initial=0.0) < _SHARP or variables > _MANY_VARIABLES:
        pool.descend(system, mean)
        if is_attained() and spread.max(initial=0.0) < _SHARP:
            return True
    flat, found = _descend_from_atoms(pool, system, plan, moments) if not plan.recipe.term_steps else (False, 0)
    if flat and is_attained() and len(pool.optimal()) >= found:
        return True
    if spread.max(initial=0.0) >= _SHARP and variables <= _MANY_VARIABLES and not found:
        pool.descend(system, mean)
    for batch in range(_BATCHES if variables <= _MANY_VARIABLES else 1):
        known = len(pool.optimal()) if is_attained() else 0
        count = _BATCH if known and variables <= _MANY_VARIABLES else 2
        for start in samples(moments, plan.cliques, variables, count, batch):
            if task.seconds_left > 0:
                pool.descend(system, start)
        pool.add_mirror_images()
        if (
            not is_attained()
            or not known < len(pool.optimal()) < task.options.max_minimizers
            or lies_on_a_continuum(pool)
        ):
            break
    return False


def _descend_from_atoms(pool: Pool, system: System, plan: Plan, moments: Moments) -> tuple[bool, int]:
    """Return whether every clique is flat, and how many points the atoms made."""
    if (
        not system.variables
        or sum(len(clique) ** (2 * plan.recipe.order) for clique in plan.cliques if len(clique) > 20) > 1e8
    ):
        return False, 0
    parts = analyse(moments, plan.cliques, plan.recipe.order)
    degrees = [part.flat_degree() for part in parts]
    flat = None not in degrees
    if not flat and len(parts) > 1:
        return False, 0
    guess = min(len(parts[0].singular_values), plan.recipe.order)
    atoms = [clique_atoms(part, degree or guess) for part, degree in zip(parts, degrees)]
    limit = pool.task.options.max_minimizers if flat else _BATCH // 2
    points = list(islice(assemble(plan.cliques, atoms, system.variables), limit))
    for point in points:
        if pool.task.seconds_left > 0:
            pool.descend(system, point)
    return flat, len(points)


def lies_on_a_continuum(pool: Pool) -> bool:
    """Nudge the best point and descend: an isolated minimizer draws it back, and a continuum does not."""
    best = pool.best
    assert best is not None
    known, system = len(pool.optimal()), best.system
    start = system.frame.inward(best.free)
    pool.descend(system, start + 0.01 * np.random.default_rng(known).choice([-1.0, -0.7, 0.7, 1.0], len(start)))
    distances = [np.abs(system.frame.inward(other.free) - start).max(initial=0.0) for other in pool.optimal()]
    return len(distances) > known and sum(distance < 0.05 for distance in distances) > 1
