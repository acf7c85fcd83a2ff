"""Descents from several starts, and the direct route at the best point that they reach."""

import numpy as np

from polytomo_compiler.prove.direct import DirectAttempt, DirectProof
from polytomo_compiler.prove.lagrangian import Expansion, dips_below
from polytomo_compiler.search.candidate import Candidate
from polytomo_compiler.search.evidence import Evidence
from polytomo_compiler.search.harvest import lies_on_a_continuum
from polytomo_compiler.search.pool import RESOLUTION
from polytomo_compiler.search.task import Task

_ROWS = 600  # of G for a sympy problem, unless the direct route is asked for
_MAX_ROWS = 10_000
_BRIEF, _PATIENT = 45, 150  # steps of a Gram search
_MAX_RIVALS = 8


class DirectSearch:
    def __init__(self, task: Task, evidence: Evidence) -> None:
        self.task, self.evidence, self.pool = task, evidence, evidence.pool
        self._last: tuple[Candidate, DirectAttempt | None] | None = None

    def begin(self) -> None:
        """Descend from near the center, unless the user gave starts."""
        if not self.task.starts and not self.evidence.listed:
            self.pool.descend(
                self.evidence.system, 0.1 * np.random.default_rng(0).uniform(-1, 1, self.evidence.system.variables)
            )

    def prove_briefly(self) -> None:
        """Do what costs little, once per point."""
        if self._moved() and (attempt := self._attempt()):
            rivals = np.zeros((0, attempt.system.variables))
            self._accept(attempt.by_cholesky() or attempt.by_search(_BRIEF, rivals) or attempt.by_padding())
        evidence = self.evidence
        if not evidence.is_complete and evidence.is_certified:
            evidence.listed = lies_on_a_continuum(self.pool)

    def persist(self) -> None:
        """Look for lower points and for rivals, then search at length."""
        evidence, variables = self.evidence, self.evidence.system.variables
        is_data = self.task.data is not None
        level = [] if is_data else [np.full(variables, value) for value in (1.0, -1.0)]
        count = 1 if variables > 100 else 6 if is_data else 4
        for start in [*level, *(0.6 * np.random.default_rng(1).uniform(-1, 1, (count, variables)))]:
            found = len(self.pool.optimal()) > 1 if is_data else evidence.is_certified
            if self.task.seconds_left > 0 and not found:
                self.pool.descend(evidence.system, start)
        optimal = self.pool.optimal()
        if len(optimal) == 1:
            self.prove_briefly()
        if evidence.is_complete or not 0 < len(optimal) <= _MAX_RIVALS or not (attempt := self._attempt()):
            return
        rivals = [attempt.system.frame.inward(other.free) - attempt.point for other in optimal[1:]]
        if found_proof := attempt.by_search(_PATIENT, np.reshape(rivals, (len(rivals), variables))):
            self._accept(found_proof)
            evidence.listed = bool(rivals)

    def _moved(self) -> bool:
        best = self.pool.best
        return best is not None and (
            self._last is None
            or np.abs(best.point - self._last[0].point).max(initial=0) > 1e-7 * self.task.compiled.units.min(initial=1)
        )

    def _attempt(self) -> DirectAttempt | None:
        best, task = self.pool.best, self.task
        if best is not None and self._moved():
            limit = _ROWS if task.data is None and task.options.method != "direct" else _MAX_ROWS
            self._last = best, None
            if best.system.variables > limit:
                return None
            hopeful = best.stationary and (
                task.data is not None
                or not dips_below(best.system, *best.stationary, best.value - best.tolerance.allowed)
            )
            if best.stationary and hopeful and Expansion.size(best.system) <= limit:
                route, (point, kkt) = task.compiled.direct_route(best.system), best.stationary
                if len(route.basis) <= 2 * limit:
                    self._last = best, DirectAttempt(route, best.system, point, kkt, best.value, best.tolerance.allowed)
        return self._last[1] if self._last else None

    def _accept(self, found: DirectProof | None) -> None:
        if found is None or self._last is None:
            return
        self.evidence.add(found.proof)
        candidate, frame = self._last[0], found.proof.frame
        if found.radius is not None and found.proof.offset is not None:
            units = self.task.compiled.units[self.task.compiled.reduction.free]
            reach = found.radius * frame.scale + np.abs(frame.outward(found.proof.offset) - candidate.free)
            if np.all(2 * reach <= RESOLUTION * units + 1e-7 * np.abs(candidate.free)):
                self.evidence.isolated = candidate
