"""The search: local descent and the direct route first, then relaxations until the gap closes or a limit is met."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from polytomo_compiler.errors import TooLargeError
from polytomo_compiler.plan.planning import Recipe, lowest_order
from polytomo_compiler.reduce.frames import Frame
from polytomo_compiler.search.attempt import Attempt, attempt, refute, solvers_for
from polytomo_compiler.search.direct_search import DirectSearch
from polytomo_compiler.search.evidence import Evidence
from polytomo_compiler.search.ladder import first_recipe, recipes
from polytomo_compiler.search.task import Task
from polytomo_compiler.search.tolerance import ZOOM

EXTRA_ORDERS = 5

# Predicted seconds that a relaxation may take when no time limit is given.
_FIRST_BUDGET = (600.0, 30.0)  # the second is for a fit that has tried the direct route
_BUDGET = 25.0  # a third as much for each order past the second
_LISTING_BUDGET = (1.0, 0.15)  # the first and later ones, once the minimum is certified and only minimizers are sought

# Past these, more descents and a long Gram search are worth a try: in general, and for least squares.
_WORTH_PERSISTING = (3.0, 0.1)
_DIGITS = 1e-9
_MANY_VARIABLES = 300
_RADII = (1.5, 1.5, 4.0, 4.0, 20.0, 100.0)  # of random starts, where the moments give no point


class Search:
    def __init__(self, task: Task) -> None:
        self.task, self.options, self.evidence = task, task.options, Evidence(task)
        self.pool, self.system = self.evidence.pool, self.evidence.system
        self.attempts: list[Attempt] = []
        self.obstacle = ""
        self.compile_seconds = 0.0
        self._steps = self._orders()
        self._direct: DirectSearch | None = None
        self._frame: Frame | None = None
        self._is_single = False  # one given relaxation, which a shift would change if it is term-sparse
        self._barren = 0  # certified relaxations in a row that added no minimizer

    def run(self, orders: int | None = None) -> None:
        """Go on to the end, or for at most `orders` more orders."""
        for _ in islice(self._steps, orders):
            pass

    def _orders(self) -> Iterator[None]:
        """Do the search, and pause after each order that leaves it unfinished."""
        options, fixed = self.options, self.task.order()
        if self.evidence.refutation:
            return
        self._descend_from_starts()
        pinned = fixed or options.sparsity != "auto" or self.task.cliques is not None
        if options.method in ("direct", "local") or (options.method == "auto" and not pinned):
            self._go_directly()
        if options.method in ("direct", "local") or self.evidence.is_complete:
            return
        # Without constraints, a higher order only adds rows that every Gram matrix leaves zero.
        least = lowest_order(self.system)
        for order in [fixed] if fixed else range(least, least + 1 + (EXTRA_ORDERS if self.system.constraints else 0)):
            if not self._climb(order) or self._is_out_of_digits():
                return
            yield

    def run_one(self, recipe: Recipe) -> None:
        self._is_single = True
        if not self.evidence.refutation:
            self._descend_from_starts()
            self._relax(recipe)

    def _descend_from_starts(self) -> None:
        if self.system.equalities >= self.system.variables and self.task.data is None:
            self.evidence.listed = self.pool.add_discrete_optima(self.task.system(self.task.compiled.centered_frame))
        for start in self.task.starts:
            self.pool.descend(self.system, self.system.frame.inward(start))

    def _go_directly(self) -> None:
        task, self._direct = self.task, DirectSearch(self.task, self.evidence)
        self._direct.begin()
        if self.options.method == "local":
            return
        self._direct.prove_briefly()
        if self.evidence.is_complete:
            return
        if task.data is None and self.options.method == "auto":
            dense = replace(first_recipe(task, lowest_order(self.system)), correlative=False)
            seconds = task.prepare(dense, task.first_frame(dense)).rough_seconds(self.options.solver)
            if self.evidence.is_certified or seconds < _WORTH_PERSISTING[self.system.is_least_squares]:
                return
        self._direct.persist()

    def _climb(self, order: int) -> bool:
        """Try the relaxations of one order; return whether a higher one is worth trying."""
        if self.task.data is not None and self.pool.best:
            self._frame = self.pool.best.tolerance.frame
        if self.evidence.is_certified and (self.attempts or self.options.method == "auto"):
            if self.system.variables > _MANY_VARIABLES:
                return False
            recipe = first_recipe(self.task, order)
            if self.task.prepare(recipe, self._frame_for(recipe)).rough_seconds(
                self.options.solver
            ) > 30 * self._budget(order):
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
            if self.evidence.is_complete:
                return False
        return True

    def _is_out_of_digits(self) -> bool:
        """If the gap is down to the solver's accuracy, and one more order has not closed it, no order will."""
        best = self.pool.best
        proof = self.evidence.proof
        if best is None or proof is None or self.evidence.is_certified:
            return False
        size = self.attempts[0].assembly.size if self.attempts else 0.0
        orders = {
            outcome.plan.recipe.order for outcome in self.attempts if outcome.plan.recipe.order >= (proof.order or 0)
        }
        tight = orders if best.value - proof.bound <= _DIGITS * size else set()
        if len(tight) > 1:
            self.obstacle = (
                "it is as narrow as floating point allows here; rescale the problem, or give an absolute_tolerance"
            )
        return len(tight) > 1

    def _budget(self, order: int) -> float:
        if self.evidence.is_certified and (self.attempts or self.options.method == "auto"):
            return _LISTING_BUDGET[bool(self.attempts)] if self._barren < 2 else 0.0
        if self.options.time_limit is not None:
            return 3 * self.options.time_limit + 1
        if self.options.order != "auto" and self.options.sparsity != "auto":
            return math.inf
        raised = order - self.attempts[0].plan.recipe.order if self.attempts else 0
        return (
            _BUDGET / 3 ** max(raised - 1, 0)
            if self.attempts
            else _FIRST_BUDGET[self.options.method == "auto" and self.task.data is not None]
        )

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
                self.options.method == "auto"
                and self.evidence.is_certified
                and self.evidence.proof is not None
                and self.evidence.proof.rigorous
            )
            outcome = attempt(self.task, self.pool, prepared.plan, assembly, solvers[0], prove=not settled)
            self._absorb(outcome)
            if self.evidence.refutation or self._is_conclusive(outcome):
                return
            can_move = moves < 2 and outcome.status != "failed" and not (recipe.term_steps and self._is_single)
            target = self._better_frame(frame) if can_move else None
            if target and self._fits(recipe, target, prepared.seconds(self.options.solver)):
                frame, moves = target, moves + 1
                self._frame = None if recipe.term_steps or not self.pool.best else self.pool.best.tolerance.frame
            elif outcome.status == "unbounded":
                return
            else:
                solvers = solvers[1:]

    def _absorb(self, outcome: Attempt) -> None:
        self.attempts.append(outcome)
        if outcome.proof:
            self.evidence.add(outcome.proof)
        if not self.pool.best and outcome.status != "infeasible" or outcome.status in ("unbounded", "failed"):
            system, random = self.task.system(outcome.assembly.system.frame), np.random.default_rng(len(self.attempts))
            for radius in _RADII if system.variables <= _MANY_VARIABLES else _RADII[:1]:
                if self.task.seconds_left > 0 and not (self.pool.best and system.constraints):
                    self.pool.descend(
                        system, np.minimum(radius, system.reach) * random.uniform(-1, 1, system.variables)
                    )
        if self.system.constraints and (outcome.status == "infeasible" or not (self.pool.best or outcome.proof)):
            self.evidence.refutation = refute(self.task, outcome.plan, outcome.assembly, outcome.solver)
        if self.evidence.is_certified and outcome.harvest:
            known = len(self.pool.optimal())
            self.evidence.listed = self.evidence.listed or outcome.harvest.find_others(central=outcome.solver != "scs")
            self._barren = self._barren + 1 if len(self.pool.optimal()) == known else 1
            if self._direct and len(self.pool.optimal()) == 1 and not self.evidence.is_unique:
                self._direct.prove_briefly()
        bound, best = self.evidence.proof, self.pool.best
        self.task.report(
            f"order {outcome.plan.recipe.order}: bound {bound.bound if bound else -math.inf:.8g}, "
            f"best value {best.value if best else math.inf:.8g}"
        )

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
