"""Getting the most from one relaxation: where its answer is in doubt, another frame, and then another solver."""

import math
import time

import numpy as np

from polytomo_compiler.errors import TooLargeError
from polytomo_compiler.plan.planner import Prepared
from polytomo_compiler.plan.planning import Recipe
from polytomo_compiler.reduce.frames import Frame
from polytomo_compiler.search.attempt import Attempt, attempt, refute, solvers_for
from polytomo_compiler.search.evidence import Evidence
from polytomo_compiler.search.task import Task
from polytomo_compiler.search.tolerance import ZOOM

MANY_VARIABLES = 300
_MOVES = 2
_RADII = (1.5, 1.5, 4.0, 4.0, 20.0, 100.0)  # of random starts, where the moments give no point


class Relaxer:
    def __init__(self, task: Task, evidence: Evidence) -> None:
        self.task, self.options, self.evidence = task, task.options, evidence
        self.pool, self.system = evidence.pool, evidence.system
        self.attempts: list[Attempt] = []
        self.compile_seconds = 0.0
        self.frame: Frame | None = None  # where to begin, once the first frame has proved poor
        self.barren = 0  # certified relaxations in a row that added no minimizer

    def _frame_for(self, recipe: Recipe) -> Frame:
        return self.task.first_frame(recipe) if self.frame is None or recipe.term_steps else self.frame

    def prepare(self, recipe: Recipe) -> Prepared:
        return self.task.prepare(recipe, self._frame_for(recipe))

    def solve(self, recipe: Recipe, *, may_move: bool = True) -> None:
        frame, solvers, moves = self._frame_for(recipe), None, _MOVES * may_move
        while solvers is None or (solvers and self.task.seconds_left > 0):
            started = time.monotonic()
            prepared = self.task.prepare(recipe, frame)
            assembly = prepared.assemble(self.task.system(frame, recipe.strengthen))
            self.compile_seconds += time.monotonic() - started
            solvers = solvers or solvers_for(self.task, assembly)
            prove = self.options.method != "auto" or not self.evidence.is_settled
            outcome = attempt(self.task, self.pool, prepared.plan, assembly, solvers[0], prove=prove)
            self._absorb(outcome)
            if self.evidence.refutation or self._is_conclusive(outcome):
                return
            target = self._better_frame(frame) if moves and outcome.status != "failed" else None
            if target and self.pool.best and self._fits(recipe, target, prepared.seconds(self.options.solver)):
                frame, moves = target, moves - 1
                self.frame = None if recipe.term_steps else self.pool.best.tolerance.frame
            elif outcome.status == "unbounded":
                return
            else:
                solvers = solvers[1:]

    def _absorb(self, outcome: Attempt) -> None:
        evidence, pool = self.evidence, self.pool
        self.attempts.append(outcome)
        if outcome.proof:
            evidence.add(outcome.proof)
        if outcome.status in ("unbounded", "failed") or (outcome.status == "solved" and not pool.best):
            self._descend_at_random(outcome.assembly.system.frame)
        if self.system.constraints and (outcome.status == "infeasible" or not (pool.best or outcome.proof)):
            evidence.refutation = refute(self.task, outcome.plan, outcome.assembly, outcome.solver)
        if evidence.is_certified and outcome.harvest:
            known = len(pool.optimal())
            evidence.listed = evidence.listed or outcome.harvest.find_others(central=outcome.solver != "scs")
            self.barren = self.barren + 1 if len(pool.optimal()) == known else 1
        bound, value = evidence.proof.bound if evidence.proof else -math.inf, pool.best.value if pool.best else math.inf
        self.task.report(f"order {outcome.plan.recipe.order}: bound {bound:.8g}, best value {value:.8g}")

    def _descend_at_random(self, frame: Frame) -> None:
        """With constraints, one feasible point will do."""
        system, random = self.task.system(frame), np.random.default_rng(len(self.attempts))
        for radius in _RADII if system.variables <= MANY_VARIABLES else _RADII[:1]:
            if self.task.seconds_left > 0 and not (self.pool.best and system.constraints):
                self.pool.descend(system, np.minimum(radius, system.reach) * random.uniform(-1, 1, system.variables))

    def _is_conclusive(self, outcome: Attempt) -> bool:
        """Whether more digits could not change the verdict on this relaxation."""
        if outcome.moments is None:
            return outcome.status == "unbounded" and bool(outcome.message)
        if self.evidence.is_certified:
            return True
        best, size = self.pool.best, outcome.assembly.size
        lost = abs(outcome.estimate - outcome.proof.bound) if outcome.proof else math.inf
        accurate = lost <= 3e-6 * (size + abs(outcome.estimate))
        if best is None:
            return accurate
        return lost < 0.1 * (best.value - outcome.estimate) and (accurate or self.options.order == "auto")

    def _better_frame(self, frame: Frame) -> Frame | None:
        """Return the frame of the best point, after descending again in it; if we are there, a closer view."""
        best = self.pool.best
        if best is None:
            return None
        target = best.tolerance.frame
        self.pool.descend(self.task.system(target), np.zeros(self.system.variables))
        assert self.pool.best is not None
        target = self.pool.best.tolerance.frame
        moved = np.abs(frame.inward(target.center)).max(initial=0.0) > 1e-3
        if moved or np.any(frame.scale > 2 * target.scale) or np.any(frame.scale * ZOOM**2 < target.scale):
            return target
        is_compact = bool(np.isfinite(self.system.reach).all())
        return Frame(target.center, frame.scale / ZOOM) if is_compact and len(self.pool.optimal()) == 1 else None

    def _fits(self, recipe: Recipe, frame: Frame, seconds: float) -> bool:
        """A shift can fill a sparse problem in."""
        try:
            return self.task.prepare(recipe, frame).seconds(self.options.solver) <= max(3 * seconds, 1.0)
        except TooLargeError:
            return False
