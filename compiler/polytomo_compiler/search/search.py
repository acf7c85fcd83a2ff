"""The search: local descent and the direct route first, then relaxations until the gap closes or a limit is met."""

import math
import time
from dataclasses import replace

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.errors import TooLargeError
from polytomo_compiler.plan.planning import Recipe, lowest_order
from polytomo_compiler.prove.direct import DirectRoute
from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.reduce.frames import Frame
from polytomo_compiler.search.attempt import Attempt, attempt, refute, solvers_for
from polytomo_compiler.search.harvest import lies_on_a_continuum
from polytomo_compiler.search.ladder import first_recipe, recipes
from polytomo_compiler.search.pool import RESOLUTION, Candidate, Pool
from polytomo_compiler.search.task import Task

EXTRA_ORDERS = 5

# Predicted seconds that a relaxation may take when no time limit is given.
_FIRST_BUDGET = 3600.0
_BUDGET = 25.0  # a third as much for each order past the second
_LISTING_BUDGET = (1.0, 0.15)  # the first and later ones, once the minimum is certified and only minimizers are sought

_FAR = 1e4  # a best point this far out, in the first frame, is likely on its way to infinity
_WORTH_RESTARTS = 0.3  # past this, more descents are cheap beside the relaxation
_DIRECT_ROWS = 600  # of a sympy problem, unless the direct route is asked for
_MAX_DIRECT_ROWS = 10_000


class Search:
    def __init__(self, task: Task) -> None:
        self.task, self.options, self.pool = task, task.options, Pool(task)
        self.system = task.system(task.compiled.frame)
        self.proofs: list[Proof] = []
        self.refutation: Proof | None = (
            Proof(1.0, True, self.system.frame) if task.compiled.reduction.is_empty else None
        )
        self.attempts: list[Attempt] = []
        self.isolated: Candidate | None = None  # proved to be the only minimizer
        self.obstacle = ""
        self.compile_seconds = 0.0
        self._frame: Frame | None = None
        self._tried_directly: list[Candidate] = []
        self._listed = False
        self._barren = 0  # certified relaxations in a row that added no minimizer
        if self.system.is_least_squares:
            constant = task.compiled.reduction.program.objective.get((), exact.ZERO)
            bound = exact.rounded(constant)
            self.proofs.append(
                Proof(
                    bound if exact.rational(bound) <= constant else math.nextafter(bound, -math.inf),
                    True,
                    self.system.frame,
                )
            )

    @property
    def proof(self) -> Proof | None:
        """The best proof, or a rigorous one that is good enough. One that is not rigorous yields to any doubt."""
        best = self.pool.best
        if best is None:
            return max(self.proofs, key=lambda proof: proof.bound, default=None)
        if len(self.proofs) == 1 and self.proofs[0].rigorous:
            return self.proofs[0]
        enough = best.value - best.tolerance.allowed if self.proofs else 0.0
        near = np.abs(self.system.frame.inward(best.free)).max(initial=0.0) < _FAR
        sound = [proof for proof in self.proofs if proof.rigorous or (near and proof.bound <= best.value)]
        return max(sound, key=lambda proof: (min(proof.bound, enough), proof.rigorous, proof.bound), default=None)

    @property
    def is_certified(self) -> bool:
        best, proof = self.pool.best, self.proof
        return bool(best and proof and abs(best.value - proof.bound) <= best.tolerance.allowed)

    @property
    def is_done(self) -> bool:
        unique = self.isolated is not None and self.isolated is self.pool.best
        return self.refutation is not None or ((unique or self._listed) and self.is_certified)

    def run(self) -> None:
        options = self.options
        least = lowest_order(self.system)
        fixed = self.task.order()
        if self.refutation:
            return
        self._descend_from_starts()
        pinned = options.order != "auto" or options.sparsity != "auto" or self.task.cliques is not None
        if options.method in ("direct", "local") or (options.method == "auto" and not pinned):
            self._try_locally(least)
        if options.method in ("direct", "local") or self.is_done:
            return
        # Without constraints, a higher order only adds rows that every Gram matrix leaves zero.
        highest = least + (EXTRA_ORDERS if self.system.constraints else 0)
        for order in [fixed] if fixed else range(least, highest + 1):
            if not self._climb(order):
                return

    def run_one(self, recipe: Recipe) -> None:
        if not self.refutation:
            self._descend_from_starts()
            self._relax(recipe)

    def _descend_from_starts(self) -> None:
        for start in self.task.starts:
            self.pool.descend(self.system, self.system.frame.inward(start))

    def _try_locally(self, order: int) -> None:
        options, variables = self.options, self.system.variables
        random = np.random.default_rng(0)
        if not self.task.starts:
            self.pool.descend(self.system, 0.1 * random.uniform(-1, 1, variables))
        if options.method == "local" or self._prove_directly():
            return
        dense = replace(first_recipe(self.task, order), correlative=False)
        cheap = (
            self.task.data is None
            and self.task.prepare(dense, self.task.first_frame(dense)).rough_seconds(options.solver) < _WORTH_RESTARTS
        )
        if options.method == "auto" and cheap:
            return
        level = [np.full(variables, value) for value in (1.0, -1.0)] if self.task.data is None else []
        for start in [*level, *(0.6 * random.uniform(-1, 1, variables) for _ in range(4 if variables <= 100 else 1))]:
            if self.task.seconds_left > 0 and not self.is_certified:
                self.pool.descend(self.system, start)
        self._prove_directly()

    def _prove_directly(self) -> bool:
        """Try the direct route at the best point, once per point; return whether the minimum is now certified."""
        best = self.pool.best
        limit = _DIRECT_ROWS if self.task.data is None and self.options.method != "direct" else _MAX_DIRECT_ROWS
        is_new = best and not any(
            best.system is other.system and np.abs(best.point - other.point).max(initial=0) < 1e-9
            for other in self._tried_directly
        )
        if best and best.stationary and is_new and DirectRoute.size(best.system) <= limit:
            self._tried_directly.append(best)
            route = self.task.compiled.direct_route(best.system)
            if len(route.basis) <= 2 * limit:
                point, kkt = best.stationary.point, best.stationary.kkt
                if found := route.prove(best.system, point, kkt, best.value, best.tolerance.allowed):
                    self.proofs.append(found.proof)
                    frame, units = best.system.frame, self.task.compiled.units[self.task.compiled.reduction.free]
                    if found.radius is not None:
                        reach = found.radius * frame.scale + np.abs(frame.outward(point) - best.free)
                        if np.all(reach <= 0.1 * np.maximum(RESOLUTION * units, 1e-6 * np.abs(best.free))):
                            self.isolated = best
        if self.isolated is not best and self.is_certified:
            self._listed = self._listed or lies_on_a_continuum(self.pool)
        return self.is_certified

    def _climb(self, order: int) -> bool:
        """Try the relaxations of one order; return whether a higher one is worth trying."""
        if self.task.data is not None and self.pool.best:
            self._frame = self.pool.best.tolerance.frame
        if self.is_certified and not self.attempts and self.options.method == "auto" and self.system.variables > 300:
            return False
        tried: list[list[int]] = []
        for recipe in recipes(self.task, order, self._frame):
            if self.task.seconds_left <= 0:
                self.obstacle = "the time limit was reached"
                return False
            started = time.monotonic()
            try:
                prepared = self.task.prepare(recipe, self._frame_for(recipe))
                if prepared.plan.sizes in tried:
                    continue
                seconds = prepared.seconds(self.options.solver)
            except TooLargeError as error:
                self.obstacle = str(error)
                return False
            finally:
                self.compile_seconds += time.monotonic() - started
            if seconds > self._budget(order):
                self.obstacle = (
                    f"the next relaxation, of order {order} with a block of {max(prepared.plan.sizes):,} rows, "
                    f"would be slow; give a time_limit of {2 * seconds:,.0f} seconds or more to try it"
                )
                return False
            tried.append(prepared.plan.sizes)
            self._relax(recipe)
            if self.is_done:
                return False
        return True

    def _budget(self, order: int) -> float:
        if self.is_certified and (self.attempts or self.options.method == "auto"):
            return _LISTING_BUDGET[bool(self.attempts)] if self._barren < 2 else 0.0
        if self.options.time_limit is not None:
            return 3 * self.options.time_limit + 1
        if self.options.order != "auto" and self.options.sparsity != "auto":
            return math.inf
        raised = order - self.attempts[0].plan.recipe.order if self.attempts else 0
        return _BUDGET / 3 ** max(raised - 1, 0) if self.attempts else _FIRST_BUDGET

    def _frame_for(self, recipe: Recipe) -> Frame:
        return self.task.first_frame(recipe) if self._frame is None or recipe.term_steps else self._frame

    def _relax(self, recipe: Recipe) -> None:
        """Solve one relaxation. Where the answer is in doubt, center on the best point, then try other solvers."""
        frame, solvers, moves = self._frame_for(recipe), None, 0
        while solvers is None or (solvers and self.task.seconds_left > 0):
            started = time.monotonic()
            prepared = self.task.prepare(recipe, frame)
            assembly = prepared.assemble(self.task.system(frame, recipe.strengthen))
            self.compile_seconds += time.monotonic() - started
            solvers = solvers or solvers_for(self.task, assembly)
            settled = (
                self.options.method == "auto" and self.is_certified and self.proof is not None and self.proof.rigorous
            )
            outcome = attempt(self.task, self.pool, prepared.plan, assembly, solvers[0], prove=not settled)
            self._absorb(outcome)
            if self.refutation or self._is_conclusive(outcome):
                return
            target = self._better_frame(frame) if moves < 2 and outcome.status != "failed" else None
            if target and self._fits(recipe, target, prepared.seconds(self.options.solver)):
                frame, moves = target, moves + 1
                self._frame = None if recipe.term_steps else frame
            elif outcome.status == "unbounded":
                return
            else:
                solvers = solvers[1:]

    def _absorb(self, outcome: Attempt) -> None:
        self.attempts.append(outcome)
        if outcome.proof:
            self.proofs.append(outcome.proof)
        if not self.pool.best and outcome.moments is None:
            for start in np.random.default_rng(len(self.attempts)).uniform(-1.5, 1.5, (4, self.system.variables)):
                self.pool.descend(self.task.system(outcome.assembly.system.frame), start)
        if self.system.constraints and (outcome.status == "infeasible" or not (self.pool.best or outcome.proof)):
            self.refutation = refute(self.task, outcome.plan, outcome.assembly, outcome.solver)
        if self.is_certified and outcome.harvest:
            known = len(self.pool.optimal())
            self._listed = self._listed or outcome.harvest.find_others()
            self._barren = self._barren + 1 if len(self.pool.optimal()) == known else 1
            if self.options.method == "auto" and self._tried_directly and len(self.pool.optimal()) == 1:
                self._prove_directly()
        bound, best = self.proof, self.pool.best
        self.task.report(
            f"order {outcome.plan.recipe.order}: bound {bound.bound if bound else -math.inf:.8g}, "
            f"best value {best.value if best else math.inf:.8g}"
        )

    def _is_conclusive(self, outcome: Attempt) -> bool:
        """Whether more digits could not change the verdict on this relaxation."""
        if outcome.moments is None:
            return outcome.status == "unbounded" and bool(outcome.message)
        if self.is_certified:
            return True
        best, size = self.pool.best, outcome.assembly.size
        lost = abs(outcome.estimate - outcome.proof.bound) if outcome.proof else math.inf
        accurate = lost <= 3e-6 * (size + abs(outcome.estimate))
        if best is None:
            return accurate
        return lost < 0.1 * (best.value - outcome.estimate) and (accurate or self.options.order == "auto")

    def _better_frame(self, frame: Frame) -> Frame | None:
        """Return the frame of the best point, after descending again in it, unless that is where we are."""
        best = self.pool.best
        if best is None:
            return None
        target = best.tolerance.frame
        self.pool.descend(self.task.system(target), np.zeros(self.system.variables))
        assert self.pool.best is not None
        target = self.pool.best.tolerance.frame
        moved = np.abs(frame.inward(target.center)).max(initial=0.0) > 1e-3
        return target if moved or np.abs(np.log2(target.scale / frame.scale)).max(initial=0.0) > 1 else None

    def _fits(self, recipe: Recipe, frame: Frame, seconds: float) -> bool:
        """A shift can fill a sparse problem in."""
        try:
            return self.task.prepare(recipe, frame).seconds(self.options.solver) <= max(3 * seconds, 1.0)
        except TooLargeError:
            return False
