"""Filling the pool from the moments of a relaxation."""

import math
from collections.abc import Iterable
from itertools import islice

import numpy as np

from polytomo_compiler.plan.planning import Plan
from polytomo_compiler.points.atoms import assemble, clique_atoms
from polytomo_compiler.points.moments import Moments, analyse
from polytomo_compiler.points.rounding import mean_and_spread, samples
from polytomo_compiler.search.pool import Pool
from polytomo_compiler.system import System
from polytomo_solvers.sdp import FloatArray

_SHARP = 3e-3  # a spread of the moments below this is one point
_KNOWN = 2e-4
_BATCH = 6
_BATCHES = 12
_MANY_VARIABLES = 200
_MAX_ANALYSED = 5e6  # entries of the cliques' moment matrices


class Harvest:
    """`estimate` is the SDP's value. `complete` says that the pool has every point that the moments stand for."""

    def __init__(self, pool: Pool, system: System, plan: Plan, moments: Moments, estimate: float) -> None:
        self.pool, self.system, self.plan, self.moments, self.estimate = pool, system, plan, moments, estimate
        self.complete = False
        self._rank = 0  # where there is one clique and it is not flat

    def _is_attained(self) -> bool:
        best = self.pool.best
        return best is not None and best.value <= self.estimate + 1e-5 * (abs(self.estimate) + self.system.size)

    def _descend(self, starts: Iterable[FloatArray]) -> None:
        pool = self.pool
        for start in starts:
            if pool.best is None or (pool.task.seconds_left > 0 and not pool.knows(self.system, start, _KNOWN)):
                pool.descend(self.system, start)

    def find_best(self) -> None:
        """Descend from the atoms if the moments are flat, and else from a few guesses."""
        mean, spread = mean_and_spread(self.moments, self.system.variables)
        if spread.max(initial=0.0) < _SHARP:
            self._descend([mean])
            if self._is_attained():
                self.complete = True
                return
        if atoms := self._atoms():
            for atom in atoms:
                self._descend([atom])
                if len(atoms) > 2 and self._is_attained():
                    self.pool.add_mirror_images()
            self.complete = not self._rank and self._is_attained() and len(self.pool.optimal()) >= len(atoms)
        for start in [mean, *samples(self.moments, self.plan.cliques, len(mean), 1 if atoms else 3, 0)]:
            if not self._is_attained():
                self._descend([start])

    def find_others(self, *, central: bool) -> bool:
        """Sample for further minimizers until they stop turning up; return whether a higher order could not help.

        An interior-point solution is `central`: it weighs every minimizer. Another may leave some out.
        """
        pool, variables, barren = self.pool, self.system.variables, 0
        # At a high degree, the moments are too ill-conditioned to show every atom.
        doubtful = not central or (
            self.plan.recipe.order > 3 and len(pool.optimal()) > 1 and not self.system.constraints
        )
        if (self.complete and not doubtful) or lies_on_a_continuum(pool):
            return True
        few = variables <= _MANY_VARIABLES
        for batch in range(1, _BATCHES if few else 2):
            known = len(pool.optimal())
            if few and (barren or not central):
                reach = 0.5 + 1.3 * np.abs([self.system.frame.inward(c.free) for c in pool.optimal()]).max(axis=0)
                self._descend(reach * np.random.default_rng(batch).uniform(-1, 1, (_BATCH, variables)))
            else:
                self._descend(samples(self.moments, self.plan.cliques, variables, _BATCH if few else 2, batch))
            pool.add_mirror_images()
            found = len(pool.optimal())
            barren = barren + 1 if found == known else 0
            # With constraints, the next order may be flat, which settles it for less.
            patience = 4 if (found < self._rank or doubtful) and not self.system.constraints else 1
            if barren >= patience or found >= pool.task.options.max_minimizers:
                break
        return self.complete

    def _atoms(self) -> list[FloatArray]:
        plan, order = self.plan, self.plan.recipe.order
        size = sum(math.comb(len(clique) + order, order) ** 2 for clique in plan.cliques)
        if not self.system.variables or plan.recipe.term_steps or size > _MAX_ANALYSED:
            return []
        parts = analyse(self.moments, plan.cliques, order)
        degrees = [part.flat_degree() for part in parts]
        if None in degrees:
            if len(parts) > 1:
                return []
            self._rank = parts[0].ranks[-1]
        guess = min(len(parts[0].singular_values), order)
        atoms = [clique_atoms(part, degree or guess) for part, degree in zip(parts, degrees)]
        limit = 2 if self._rank else self.pool.task.options.max_minimizers
        return list(islice(assemble(plan.cliques, atoms, self.system.variables), limit))


def lies_on_a_continuum(pool: Pool) -> bool:
    """Nudge the best point and descend: an isolated minimizer draws it back, and a continuum does not."""
    best = pool.best
    assert best is not None
    known, system = len(pool.optimal()), best.system
    start = system.frame.inward(best.free)
    pool.descend(system, start + 0.01 * np.random.default_rng(known).choice([-1.0, -0.7, 0.6, 0.9], len(start)))
    distances = [np.abs(system.frame.inward(other.free) - start).max(initial=0.0) for other in pool.optimal()]
    return len(distances) > known and sum(distance < 0.05 for distance in distances) > 1
