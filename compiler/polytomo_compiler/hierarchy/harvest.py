"""Proposing points from the moments of a relaxation."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from polytomo_compiler.hierarchy.attempt import Attempt
from polytomo_compiler.points.atoms import assemble, clique_atoms
from polytomo_compiler.points.descent import NEARLY
from polytomo_compiler.points.lines import dips
from polytomo_compiler.points.moments import CliqueMoments, Moments, analyse
from polytomo_compiler.points.rounding import likely_atoms, samples
from polytomo_compiler.proposals.descents import MANY_VARIABLES, Descents
from polytomo_compiler.search.point import Point
from polytomo_solvers.sdp import FloatArray

_SHARP = 3e-3  # a spread of the moments below this is one point
_KNOWN = 2e-4  # in the frame: a start this near to a known optimum needs no descent
_BATCH = 6  # descents between two looks at whether minimizers still turn up
_DRAWS = 600  # from which a batch is chosen: scoring one costs far less than a descent
_WIDTHS = (1.0, 2.0, 3.5)  # an atom of little weight lies many deviations out
_BATCHES = 12  # ends the sampling even if minimizers keep turning up
_MAX_ANALYSED = 5e6  # entries of the cliques' moment matrices
_WIDE = 20 * _SHARP  # a larger spread is not the solver's noise
_ATTAINED = 1e-5  # of the objective's size: a point this near to the relaxation's value attains it
_WELL_CONDITIONED = 3  # the highest order whose moments can be expected to show every atom
_DOUBTFUL_PATIENCE = 8  # batches without news, where the moments may leave minimizers out
_FEW_VARIABLES = 20  # with more, descents are dear and batches are small
_SMALL_BATCH = 2  # where descents are dear, or little is left to find
_BLIND_BATCH = 4  # of starts that ignore the moments
_BLIND_MARGIN, _BLIND_WIDENING = 0.5, 1.3  # their box reaches past the known optima, even if those are at the center
_SPARE_STARTS = 2  # beyond the atoms that the rank says are missing, since some lead back to known ones
_MOST_LINES = 4  # each may cost several descents
_GUESSED_ATOMS = 2  # where the moments are not flat, atoms are only guesses
_GUESSED_SAMPLES = 3  # for the best point, where there are no atoms at all


class Harvest:
    """`complete` says that the ledger has every point that the moments stand for."""

    def __init__(self, descents: Descents, outcome: Attempt, moments: Moments) -> None:
        self.descents, self.ledger, self.moments = descents, descents.ledger, moments
        self.system, self.plan, self.estimate = outcome.assembly.system, outcome.plan, outcome.estimate
        self.complete = False
        self._is_central = outcome.solver != "scs"  # an interior point weighs every minimizer, and another may not
        self._rank = 0  # where there is one clique and it is not flat
        self._part: CliqueMoments | None = None
        self._is_wide = False
        self._looked_from: list[Point] = []

    def _is_attained(self) -> bool:
        return self.ledger.upper <= self.estimate + _ATTAINED * (abs(self.estimate) + self.system.size)

    def _descend(self, starts: Iterable[FloatArray], *, near: bool = False) -> None:
        descents, frame = self.descents, self.system.frame
        for start in starts:
            is_new = descents.search.limits.seconds_left > 0 and not descents.knows(frame, start, _KNOWN)
            if self.ledger.best is None or is_new:
                descents.descend(frame, start, near=near)
                descents.sharpen()

    def find_best(self) -> None:
        """Descend from the atoms if the moments are flat, and else from a few guesses."""
        mean, spread = self.moments.mean_and_spread
        self._is_wide = spread.max(initial=0.0) > _WIDE
        if spread.max(initial=0.0) < _SHARP:
            self._descend([mean], near=True)
            if self._is_attained():
                self.complete = True
                return
        if atoms := self._atoms():
            for atom in atoms:
                self._descend([atom], near=not self._rank)
                if len(atoms) > 2 and self._is_attained():
                    self.descents.add_mirror_images()
            self.complete = not self._rank and self._is_attained() and len(self.ledger.optima) >= len(atoms)
        if not self._is_attained():
            self._descend([mean])
        if not self._is_attained():
            for start in samples(self.moments, self.plan.cliques, len(mean), 1 if atoms else _GUESSED_SAMPLES, 0):
                if not self._is_attained():
                    self._descend([start])

    def find_others(self) -> bool:
        """Sample for further minimizers until they stop turning up; return whether a higher order could not help."""
        ledger, variables, central, barren = self.ledger, self.system.variables, self._is_central, 0
        recipe = self.plan.recipe
        hides_atoms = (recipe.order > _WELL_CONDITIONED or recipe.term_steps > 0) and len(ledger.optima) > 1
        doubtful = not self.system.constraints and (hides_atoms or not central)
        if self.complete and central and not doubtful:
            return True
        if self.descents.finds_a_continuum():
            return True
        self.descents.add_mirror_images()
        for batch in range(1, _BATCHES if variables <= MANY_VARIABLES else 2):
            known = len(ledger.optima)
            self._descend(self._starts(batch, anywhere=barren > 0 or (self.complete and not central)))
            self._descend(self._across_the_mean())
            self.descents.add_mirror_images()
            found = len(ledger.optima)
            barren = barren + 1 if found == known else 0
            # With constraints, the next order may be flat, which settles it for less.
            expects_more = found < self._rank and self._is_wide and not self.system.constraints
            patience = _DOUBTFUL_PATIENCE if doubtful else 1 + expects_more
            if barren >= patience or found >= ledger.task.options.max_minimizers:
                break
        return self.complete or (central and len(ledger.optima) == self._rank)

    def _starts(self, batch: int, *, anywhere: bool) -> Iterable[FloatArray]:
        """Draw from the moments, and where their matrix is at hand, keep the draws that it makes likely to be atoms."""
        system, part = self.system, self._part
        known = np.array([system.frame.inward(candidate.free) for candidate in self.ledger.optima])
        if anywhere and system.variables <= MANY_VARIABLES:
            reach = _BLIND_MARGIN + _BLIND_WIDENING * np.abs(known).max(axis=0)
            count = _SMALL_BATCH if self.complete and system.constraints else _BLIND_BATCH
            return reach * np.random.default_rng(batch).uniform(-1, 1, (count, system.variables))
        if part is None:
            count = _BATCH if system.variables <= _FEW_VARIABLES else _SMALL_BATCH
            return samples(self.moments, self.plan.cliques, system.variables, count, batch)
        draws = samples(self.moments, self.plan.cliques, system.variables, _DRAWS, batch)
        mean, spread = self.moments.mean_and_spread
        draws = mean + (draws - mean) * np.resize(_WIDTHS, (_DRAWS, 1))
        missing = max(self._rank - len(known), 0)
        return likely_atoms(part, draws, known, spread + _SHARP, min(missing + _SPARE_STARTS, _BATCH))

    def _across_the_mean(self) -> Iterator[FloatArray]:
        """The mean lies between the minimizers. So it points to one that has too little weight for any sample."""
        system, mean = self.system, self.moments.mean_and_spread[0]
        if self.complete or system.variables > _FEW_VARIABLES:
            return
        new = [optimum for optimum in self.ledger.optima if optimum not in self._looked_from]
        for optimum in new[: _MOST_LINES - len(self._looked_from)]:
            self._looked_from.append(optimum)
            for start in dips(system, 2 * self.plan.recipe.order, system.frame.inward(optimum.free), mean):
                if system.violation(start) <= NEARLY:
                    yield start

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
            self._rank, self._part = parts[0].ranks[-1], parts[0]
        guess = min(len(parts[0].singular_values), order)
        atoms = [clique_atoms(part, degree or guess) for part, degree in zip(parts, degrees)]
        limit = _GUESSED_ATOMS if self._rank else self.ledger.task.options.max_minimizers
        return list(islice(assemble(plan.cliques, atoms, self.system.variables), limit))
