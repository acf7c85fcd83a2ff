"""Getting the most from one relaxation: where its answer is in doubt, another frame, and then another solver.

Where they all leave a gap beside a value of zero, an exact solution of the same order may leave none.
"""

import math
import time
from collections.abc import Generator

import numpy as np

from polytomo_compiler.algebra.exact import ONE, ZERO
from polytomo_compiler.errors import TooLargeError
from polytomo_compiler.hierarchy.attempt import Attempt, Log, attempt, solvers_for
from polytomo_compiler.hierarchy.harvest import Harvest
from polytomo_compiler.hierarchy.question import Question
from polytomo_compiler.plan.planner import Prepared
from polytomo_compiler.plan.planning import Recipe
from polytomo_compiler.proposals.descents import MANY_VARIABLES, Descents
from polytomo_compiler.prove.certifying import Certifier
from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.reduce.frames import ZOOM, Frame
from polytomo_compiler.search.ledger import Bound
from polytomo_compiler.search.task import Task

_MOVES = 2  # of the frame for one relaxation, each at the price of a solve: enough to center it and then look closer
_RESTARTS = 6  # where the moments give no point
_ACCURATE = 3e-6  # of the objective's size: what a good solve loses between its value and the proved bound
_USELESS = 1e-2  # a solver that loses this much is failing on the problem, and goes last from then on
_HOPELESS = 0.1  # of the gap: where a proof loses less than this, more digits would not close it
_MOVED = 1e-3  # in the frame: a best point this far from the center calls for a new one
_COARSER = 2  # times the best point's scale: a coarser frame calls for a new one too
_DEARER = 3  # times the seconds that a relaxation may take in a new frame
_QUICK = 1.0  # predicted seconds that it may take there in any case


class Relaxer:
    """`task` is the search's own, or a restatement in the same free variables whose bounds hold for it."""

    def __init__(self, descents: Descents, log: Log, task: Task) -> None:
        self.descents, self.log, self.task = descents, log, task
        self.search, self.ledger = descents.search, descents.ledger
        self.frame: Frame | None = None  # where to begin, once the first frame has proved poor
        self.barren = 0  # certified relaxations in a row that added no minimizer
        self._failing: set[str] = set()
        self._at_zero: Harvest | None = None  # of the first solve of this relaxation that reached a value of zero

    def frame_for(self, recipe: Recipe) -> Frame:
        return self.task.first_frame(recipe) if self.frame is None or recipe.term_steps else self.frame

    def frame_at_best(self) -> Frame:
        """A restatement may have narrower ranges than the search's own task."""
        best = self.ledger.optima[0]
        return best.frame if self.task is best.task else self.task.frame_at(best.free)

    def prepare(self, recipe: Recipe) -> Prepared:
        return self.task.prepare(recipe, self.frame_for(recipe))

    def steps(self, recipe: Recipe, *, may_move: bool = True) -> Generator[float, None, None]:
        """The first solve is under way at once. Each further one is announced."""
        self._at_zero = None
        yield from self._in_floats(recipe, may_move)
        if self._at_zero and not self.ledger.is_settled:
            yield from self._prove_zero(self._at_zero)

    def _in_floats(self, recipe: Recipe, may_move: bool) -> Generator[float, None, None]:
        frame, solvers, moves = self.frame_for(recipe), None, _MOVES * may_move
        while True:
            started, prepared = time.monotonic(), self.task.prepare(recipe, frame)
            assembly = prepared.assemble(self.task.system(frame, recipe.strengthening))
            self.log.compile_seconds += time.monotonic() - started
            solvers = solvers or sorted(solvers_for(self.search, assembly), key=self._failing.__contains__)
            outcome = attempt(self.search, self.task.compiled.reduction, prepared.plan, assembly, solvers[0])
            self._absorb(outcome)
            if self._is_conclusive(outcome) or self.search.limits.seconds_left <= 0:
                return
            if self._has_failed(outcome) and solvers[1:]:
                self._failing.add(solvers[0])
                target = None
            else:
                target = self._better_frame(frame) if moves and outcome.solution.status != "failed" else None
            if target and self._fits(recipe, target, prepared.seconds(solvers[0])):
                frame, moves = target, moves - 1
                self.frame = None if recipe.term_steps or not self.ledger.best else self.frame_at_best()
            elif outcome.solution.status == "unbounded" or not (solvers := solvers[1:]):
                return
            yield prepared.seconds(solvers[0])
            if self.ledger.is_settled:
                return

    def _absorb(self, outcome: Attempt) -> None:
        search, ledger, status = self.search, self.ledger, outcome.solution.status
        self.log.attempts.append(outcome)
        harvest = Harvest(self.descents, outcome, outcome.moments) if outcome.moments else None
        if harvest:
            harvest.find_best()
        if harvest and (self.task.options.method != "auto" or not ledger.is_settled):
            self._prove(outcome)
        if status in ("unbounded", "failed") or (status == "solved" and not ledger.best):
            self._restart()
        if outcome.assembly.system.constraints and not ledger.best and (status == "infeasible" or not outcome.proof):
            self._refute(outcome)
        if harvest:
            self._find_others(harvest)
        if not (self._at_zero or ledger.is_settled) and self._reaches_zero(outcome):
            self._at_zero = harvest
        search.report(f"order {outcome.plan.recipe.order}: bound {ledger.lower:.8g}, best value {ledger.upper:.8g}")

    def _offer(self, outcome: Attempt, proof: Proof, *, infeasible: bool) -> bool:
        value, record = math.inf if infeasible else proof.bound, self.task.record(proof, infeasible=infeasible)
        order = outcome.plan.recipe.order
        return self.ledger.offer_bound(Bound(value, "hierarchy", record, proof.rigorous, order, outcome.solver))

    def _prove(self, outcome: Attempt) -> None:
        ledger = self.ledger
        certifier = Certifier(outcome.pruned, outcome.solution, lambda p: self._offer(outcome, p, infeasible=False))
        certifier.close(ledger.upper, ledger.best.allowed if ledger.best else 0.0)
        if not (certifier.best and certifier.best.bound >= ledger.cutoff):
            certifier.approach(ledger.upper, precise=self.task.options.order != "auto")
        outcome.proof = certifier.best

    def _reaches_zero(self, outcome: Attempt) -> bool:
        """Whether the best value is zero, and so is the relaxation's as far as the solver can tell."""
        best = self.ledger.best
        is_zero = self.task.has_exact_values and best is not None and best.is_zero
        return is_zero and abs(outcome.estimate) <= _ACCURATE * outcome.assembly.size

    def _prove_zero(self, harvest: Harvest) -> Generator[float, None, None]:
        recipe = harvest.plan.recipe
        question = Question(self.task, {(): ONE}, ZERO, recipe.order, sparsity=recipe.sparsity)
        if not question.is_affordable:
            return
        yield question.seconds
        if not self.ledger.is_settled and (bound := question.answer()) and self.ledger.offer_bound(bound):
            self._find_others(harvest)

    def _find_others(self, harvest: Harvest) -> None:
        search, ledger = self.search, self.ledger
        if ledger.status == "certified":
            known = len(ledger.optima)
            search.is_listed = search.is_listed or harvest.find_others()
            self.barren = self.barren + 1 if len(ledger.optima) == known else 1

    def _refute(self, outcome: Attempt) -> None:
        """Look for a proof that no point is feasible: a positive lower bound on the objective 0."""
        ray = attempt(
            self.search, outcome.reduction, outcome.plan, outcome.assembly.without_objective(), outcome.solver
        )
        if ray.solution.status == "infeasible":
            Certifier(ray.pruned, ray.solution, lambda proof: self._offer(outcome, proof, infeasible=True)).refute()

    def _restart(self) -> None:
        """With constraints, one feasible point will do."""
        system = self.search.task.first_system
        for _ in range(_RESTARTS if system.variables <= MANY_VARIABLES else 1):
            if self.search.limits.seconds_left > 0 and not (self.ledger.best and system.constraints):
                self.descents.restart()

    def _loss(self, outcome: Attempt) -> float:
        """The share of the SDP's value that the proof did not reach."""
        lost = abs(outcome.estimate - outcome.proof.bound) if outcome.proof else math.inf
        return lost / (outcome.assembly.size + abs(outcome.estimate))

    def _has_failed(self, outcome: Attempt) -> bool:
        solution = outcome.solution
        is_useless = outcome.proof is not None and self._loss(outcome) > _USELESS
        return solution.status == "failed" or solution.has_stalled or is_useless

    def _is_conclusive(self, outcome: Attempt) -> bool:
        """Whether more digits could not change the verdict on this relaxation."""
        if self.ledger.is_settled and (outcome.moments or self.ledger.status == "infeasible"):
            return True
        if outcome.moments is None:
            return outcome.solution.status == "unbounded" and bool(outcome.solution.message)
        if outcome.solution.has_stalled:
            return False
        is_accurate = self._loss(outcome) <= _ACCURATE
        if self.ledger.best is None or outcome.proof is None:
            return is_accurate
        is_far_short = abs(outcome.estimate - outcome.proof.bound) < _HOPELESS * (self.ledger.upper - outcome.estimate)
        return is_far_short and (is_accurate or self.task.options.order == "auto")

    def _better_frame(self, frame: Frame) -> Frame | None:
        """Return the frame of the best point, after descending again in it; if we are there, a closer view."""
        if self.ledger.best is None:
            return None
        self.descents.descend(self.ledger.best.frame, np.zeros(len(frame.center)), near=True)
        target = self.frame_at_best()
        moved = np.abs(frame.inward(target.center)).max(initial=0.0) > _MOVED
        if moved or np.any(frame.scale > _COARSER * target.scale) or np.any(frame.scale * ZOOM**2 < target.scale):
            return target
        is_compact = bool(np.isfinite(self.task.first_system.reach).all())
        return Frame(target.center, frame.scale / ZOOM) if is_compact and len(self.ledger.optima) == 1 else None

    def _fits(self, recipe: Recipe, frame: Frame, seconds: float) -> bool:
        """A shift can fill a sparse problem in."""
        try:
            predicted = self.task.prepare(recipe, frame).seconds(self.task.options.solver)
            return predicted <= max(_DEARER * seconds, _QUICK)
        except TooLargeError:
            return False
