"""The direct route at the best point, and the descents that look for a better one when it fails."""

from dataclasses import dataclass, replace

import numpy as np

from polytomo_compiler.hierarchy.recipes import first_recipe
from polytomo_compiler.proposals.descents import Descents
from polytomo_compiler.prove.direct import DirectAttempt, DirectProof
from polytomo_compiler.prove.lagrangian import Expansion, dips_below
from polytomo_compiler.search.ledger import Bound
from polytomo_compiler.search.point import Point, resolution
from polytomo_compiler.search.schedule import Steps

_BRIEF, _PATIENT = 45, 150  # steps of a Gram search
_MAX_RIVALS = 8  # known minimizers: each adds a row's worth of conditions to a Gram search
_SAME_PLACE = 1e-3  # of the resolution: a point that has moved less needs no new attempt
_WORTH_PERSISTING = (3.0, 0.1)  # predicted seconds of the first relaxation: in general, and for least squares
_MANY_VARIABLES = 100  # with more, one random start is all that is spent
_HOPEFUL_STARTS, _STARTS = 6, 4  # random ones; where no proof is expected, two starts on the diagonal go before them
_SCATTER = 0.6  # of the frame's scale: random starts stay well inside the region that it expects
_BASIS_EXCESS = 2  # times an effort's rows that z may have, since `Expansion.size` is only rough


@dataclass(frozen=True)
class Effort:
    rows: int  # the most that G may have
    always_persists: bool  # even where a relaxation would be quick
    expects_a_proof: bool  # so that it is not worth sampling the Lagrangian first, and rivals are the likely obstacle


# A large G is left to sparse relaxations where they run. Elsewhere the limit is memory: 10,000 rows take 800 MB.
BESIDE_RELAXATIONS = Effort(600, always_persists=False, expects_a_proof=False)
ALONE = Effort(10_000, always_persists=True, expects_a_proof=False)
FOR_FITS = Effort(10_000, always_persists=True, expects_a_proof=True)


class Direct:
    def __init__(self, descents: Descents, effort: Effort) -> None:
        self.descents, self.effort = descents, effort
        self.search, self.task, self.ledger = descents.search, descents.task, descents.ledger
        self._last: tuple[Point, DirectAttempt | None] | None = None

    def steps(self) -> Steps:
        yield 0.0
        self.prove_briefly()
        yield 0.0
        if self.effort.always_persists or self._is_worth_persisting():
            self.persist()
        return None

    def prove_briefly(self) -> None:
        """Do what costs little, once per point."""
        if self._has_moved() and (attempt := self._attempt()):
            rivals = np.zeros((0, attempt.system.variables))
            self._propose(attempt.by_cholesky() or attempt.by_search(_BRIEF, rivals) or attempt.by_padding())
        if self.ledger.is_settled and not self.search.is_finished:
            self.search.is_listed = self.descents.finds_a_continuum()

    def _is_worth_persisting(self) -> bool:
        task = self.task
        dense = replace(first_recipe(task, task.lowest_order), correlative=False)
        seconds = task.prepare(dense, task.first_frame(dense)).rough_seconds(task.options.solver)
        return not self.ledger.is_settled and seconds >= _WORTH_PERSISTING[task.first_system.is_least_squares]

    def persist(self) -> None:
        """Look for lower points and for rivals, then search at length."""
        ledger, system, is_hopeful = self.ledger, self.task.first_system, self.effort.expects_a_proof
        level = [] if is_hopeful else [np.full(system.variables, value) for value in (1.0, -1.0)]
        count = 1 if system.variables > _MANY_VARIABLES else _HOPEFUL_STARTS if is_hopeful else _STARTS
        scattered = _SCATTER * np.random.default_rng(1).uniform(-1, 1, (count, system.variables))
        for start in [*level, *scattered]:
            is_done = len(ledger.optima) > 1 if is_hopeful else ledger.is_settled
            if self.search.limits.seconds_left > 0 and not is_done:
                self.descents.descend(system.frame, start)
        optima = ledger.optima
        if len(optima) == 1:
            self.prove_briefly()
        if self.search.is_finished or not 0 < len(optima) <= _MAX_RIVALS or not (attempt := self._attempt()):
            return
        rivals = [attempt.system.frame.inward(other.free) - attempt.point for other in optima[1:]]
        if found := attempt.by_search(_PATIENT, np.reshape(rivals, (len(rivals), system.variables))):
            self._propose(found)
            self.search.is_listed = bool(rivals)

    def _has_moved(self) -> bool:
        if (best := self.ledger.best) is None or self._last is None:
            return best is not None
        return bool(np.any(np.abs(best.x - self._last[0].x) > _SAME_PLACE * resolution(self.task, best.x)))

    def _attempt(self) -> DirectAttempt | None:
        if (best := self.ledger.best) is not None and self._has_moved():
            self._last = best, self._new_attempt(best)
        return self._last[1] if self._last else None

    def _new_attempt(self, best: Point) -> DirectAttempt | None:
        if best.stationary is None:
            return None
        system, point, kkt, rows = best.stationary.system, best.stationary.point, best.stationary.kkt, self.effort.rows
        if system.variables > rows:
            return None
        if not self.effort.expects_a_proof and dips_below(system, point, kkt, self.ledger.cutoff):
            return None
        if Expansion.size(system) > rows:
            return None
        route = self.task.compiled.direct_route(system)
        if len(route.basis) > _BASIS_EXCESS * rows:
            return None
        return DirectAttempt(route, system, point, kkt, best.value, best.allowed)

    def _propose(self, found: DirectProof | None) -> None:
        if found is None:
            return
        proof = found.proof
        self.ledger.offer_bound(Bound(proof.bound, "direct", self.task.record(proof), order=proof.order))
        if found.radius is not None and proof.offset is not None:
            self.ledger.offer_home(proof.frame.outward(proof.offset), found.radius * proof.frame.scale)
