"""The search: local descent and the direct route first, then relaxations until the gap closes or a limit is met."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from polytomo_compiler.errors import TooLargeError
from polytomo_compiler.plan.planning import Recipe, lowest_order
from polytomo_compiler.search.direct_search import DirectSearch
from polytomo_compiler.search.evidence import Evidence
from polytomo_compiler.search.ladder import first_recipe, recipes
from polytomo_compiler.search.relaxer import MANY_VARIABLES, Relaxer
from polytomo_compiler.search.task import Task

EXTRA_ORDERS = 5

# Predicted seconds that a relaxation may take when no time limit is given.
_FIRST_BUDGET = (600.0, 30.0)  # the second is for a fit that has tried the direct route
_BUDGET = 25.0  # a third as much for each order past the second
_LISTING_BUDGET = (1.0, 0.15)  # the first and later ones, once the minimum is certified and only minimizers are sought

# Past these, more descents and a long Gram search are worth a try: in general, and for least squares.
_WORTH_PERSISTING = (3.0, 0.1)
_DIGITS = 1e-9  # a gap this small beside the objective is the solver's noise


class Search:
    def __init__(self, task: Task) -> None:
        self.task, self.options, self.evidence = task, task.options, Evidence(task)
        self.pool, self.system = self.evidence.pool, self.evidence.system
        self.relaxer = Relaxer(task, self.evidence)
        self.attempts = self.relaxer.attempts
        self.obstacle = ""
        self._steps = self._orders()
        self._direct: DirectSearch | None = None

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
        if not self.evidence.refutation:
            self._descend_from_starts()
            self.relaxer.solve(recipe, may_move=not recipe.term_steps)  # a shift would change term-sparse blocks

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

    @property
    def _is_listing(self) -> bool:
        """Whether only further minimizers are still sought."""
        return self.evidence.is_certified and (bool(self.attempts) or self.options.method == "auto")

    def _climb(self, order: int) -> bool:
        """Try the relaxations of one order; return whether a higher one is worth trying."""
        relaxer = self.relaxer
        if self.task.data is not None and self.pool.best:
            relaxer.frame = self.pool.best.tolerance.frame
        if self._is_listing and not self._is_worth_planning(order):
            return False
        tried: list[list[int]] = []
        for recipe in recipes(self.task, order, relaxer.frame):
            self.obstacle = self._obstacle_to(recipe)
            if self.obstacle:
                return False
            if (sizes := relaxer.prepare(recipe).plan.sizes) in tried:
                continue
            tried.append(sizes)
            relaxer.solve(recipe)
            evidence = self.evidence
            if self._direct and evidence.is_certified and len(self.pool.optimal()) == 1 and not evidence.is_unique:
                self._direct.prove_briefly()  # the relaxation may have found a better point, which may be unique
            if evidence.is_complete:
                return False
        return True

    def _is_worth_planning(self, order: int) -> bool:
        if self.system.variables > MANY_VARIABLES:
            return False
        rough = self.relaxer.prepare(first_recipe(self.task, order)).rough_seconds(self.options.solver)
        return rough <= 30 * self._budget(order)

    def _obstacle_to(self, recipe: Recipe) -> str:
        """Plan the relaxation, and say why it is not to be solved, if it is not."""
        if self.task.seconds_left <= 0:
            return "the time limit was reached"
        started = time.monotonic()
        try:
            prepared = self.relaxer.prepare(recipe)
            seconds = prepared.seconds(self.options.solver)
        except TooLargeError as error:
            return str(error)
        finally:
            self.relaxer.compile_seconds += time.monotonic() - started
        if seconds <= self._budget(recipe.order):
            return ""
        return (
            f"the next relaxation, of order {recipe.order} with a block of {max(prepared.plan.sizes):,} rows, "
            f"would be slow; give a time_limit of {2 * seconds:,.0f} seconds or more to try it"
        )

    def _budget(self, order: int) -> float:
        options = self.options
        if self._is_listing:
            return _LISTING_BUDGET[bool(self.attempts)] if self.relaxer.barren < 2 else 0.0
        if options.time_limit is not None:
            return 3 * options.time_limit + 1
        if options.order != "auto" and options.sparsity != "auto":
            return math.inf
        if not self.attempts:
            return _FIRST_BUDGET[options.method == "auto" and self.task.data is not None]
        return _BUDGET / 3 ** max(order - self.attempts[0].plan.recipe.order - 1, 0)

    def _is_out_of_digits(self) -> bool:
        """If the gap is down to the solver's accuracy, and one more order has not closed it, no order will."""
        best, proof = self.pool.best, self.evidence.proof
        if not (best and proof and self.attempts) or self.evidence.is_certified:
            return False
        first, last = self.attempts[0], self.attempts[-1]
        has_climbed = last.plan.recipe.order > max(proof.order or 0, first.plan.recipe.order)
        if not has_climbed or best.value - proof.bound > _DIGITS * first.assembly.size:
            return False
        self.obstacle = "floating point allows no narrower one here; rescale, or give an absolute_tolerance"
        return True
