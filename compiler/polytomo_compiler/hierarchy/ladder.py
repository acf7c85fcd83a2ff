"""Climbing the orders until the gap closes and the minimizers are listed, or the next relaxation costs too much."""

import math
import time
from collections.abc import Callable, Generator

from polytomo_compiler.errors import TooLargeError
from polytomo_compiler.hierarchy.attempt import Log
from polytomo_compiler.hierarchy.products import with_violated_products
from polytomo_compiler.hierarchy.recipes import first_recipe, recipes
from polytomo_compiler.hierarchy.relaxer import Relaxer
from polytomo_compiler.hierarchy.restatements import under_cut
from polytomo_compiler.plan.planning import Recipe
from polytomo_compiler.proposals.descents import Descents
from polytomo_compiler.search.schedule import Steps
from polytomo_compiler.search.task import Task

EXTRA_ORDERS = 5  # above the lowest: the hierarchy need not end, and its conditioning worsens with each

# Predicted seconds. Predictions are rough, so a relaxation is tried if it is within this factor of the time limit.
_HOPE = 3
_SPARE_SECONDS = 1  # allowed beyond that, so that a short time limit does not rule out a small relaxation
_PATIENCE = 25.0  # for the second order where no time limit is given
_IMPATIENCE = 3  # divides that for each further order, which is ever less likely to close the gap
_LISTING = (1.0, 0.15)  # for the first and later relaxations, once only further minimizers are sought

_MOST_LISTED_VARIABLES = 300  # with more, no relaxation is planned only to look for further minimizers
_PRODUCT_ROUNDS = 4  # at one order: each takes a solve, and the worst violations go first
_SOLVER_NOISE = 1e-9  # of the objective's size: no solver resolves a narrower gap
_OVERESTIMATE = 30  # how far a prediction from counts alone may exceed that from the plan
_MOST_BARREN = 2  # certified relaxations without a new minimizer, after which the list is taken to be whole


class _GivenUp(Exception):
    """No higher order is worth trying. The message is the obstacle, or empty."""


class Ladder:
    """`on_certified` may settle that the optimum is unique, which saves looking for others."""

    def __init__(self, descents: Descents, log: Log, task: Task, on_certified: Callable[[], None]) -> None:
        self.descents, self.log, self.on_certified = descents, log, on_certified
        self.search, self.ledger, self.options = descents.search, descents.ledger, task.options
        self.relaxer = Relaxer(descents, log, task)
        self._solved = 0

    def steps(self, *, may_cut: bool = False, starts_at_best: bool = False, orders: int = EXTRA_ORDERS + 1) -> Steps:
        """With `may_cut`, go on among the points that are nearly as good as the best, if their ranges are narrower."""
        task = self.relaxer.task
        # Without constraints, a higher order only adds rows that every Gram matrix leaves zero.
        count = orders if task.first_system.constraints and not task.order() else 1
        first = task.order() or task.lowest_order
        try:
            for order in range(first, first + count):
                if starts_at_best and self.ledger.best:
                    self.relaxer.frame = self.ledger.best.frame
                yield from self._climb(order)
                if may_cut and not self.ledger.is_settled and (narrowed := under_cut(task, self.ledger)):
                    return (yield from Ladder(self.descents, self.log, narrowed, self.on_certified).steps())
                self._check_digits(order)
        except _GivenUp as end:
            return str(end)
        return None

    def _climb(self, order: int) -> Generator[float, None, None]:
        relaxer, tried = self.relaxer, []
        if self._is_listing and not self._is_worth_planning(order):
            raise _GivenUp
        for recipe in recipes(relaxer.task, order, relaxer.frame):
            seconds = self._price(recipe)
            if (sizes := relaxer.prepare(recipe).plan.sizes) not in tried:
                tried.append(sizes)
                yield from self._solve(recipe, seconds)
        for _ in range(_PRODUCT_ROUNDS):
            if self.ledger.is_settled or not (tighter := with_violated_products(self.log.attempts[-1], recipe)):
                return
            yield from self._solve(recipe := tighter, self._price(tighter))

    def _solve(self, recipe: Recipe, seconds: float) -> Generator[float, None, None]:
        yield seconds
        if self._is_listing and seconds > self._affordable(recipe.order):
            raise _GivenUp
        self._solved += 1
        yield from self.relaxer.steps(recipe)
        if self.ledger.status == "certified" and len(self.ledger.optima) == 1:
            self.on_certified()
        if self.search.is_finished:
            raise _GivenUp

    @property
    def _is_listing(self) -> bool:
        return self.ledger.is_settled and (bool(self.log.attempts) or self.options.method == "auto")

    def _is_worth_planning(self, order: int) -> bool:
        task = self.relaxer.task
        if task.first_system.variables > _MOST_LISTED_VARIABLES:
            return False
        rough = self.relaxer.prepare(first_recipe(task, order)).rough_seconds(self.options.solver)
        return rough <= _OVERESTIMATE * self._affordable(order)

    def _price(self, recipe: Recipe) -> float:
        """Plan the relaxation, and return its predicted seconds if it is to be solved."""
        started = time.monotonic()
        try:
            prepared = self.relaxer.prepare(recipe)
            seconds = prepared.seconds(self.options.solver)
        except TooLargeError as error:
            raise _GivenUp(str(error)) from None
        finally:
            self.log.compile_seconds += time.monotonic() - started
        if seconds > self._affordable(recipe.order):
            raise _GivenUp(
                f"the next relaxation, of order {recipe.order} with a block of {max(prepared.plan.sizes):,} rows, "
                f"would be slow; give a time_limit of {math.ceil(_HOPE * seconds):,} seconds or more to try it"
            )
        return seconds

    def _affordable(self, order: int) -> float:
        if self._is_listing:
            return _LISTING[bool(self.log.attempts)] if self.relaxer.barren < _MOST_BARREN else 0.0
        if self.options.time_limit is None and self.options.order == "auto" and self._solved:
            return _PATIENCE / _IMPATIENCE ** max(order - self.relaxer.task.lowest_order - 1, 0)
        return _HOPE * self.search.limits.seconds + _SPARE_SECONDS

    def _check_digits(self, order: int) -> None:
        """If the gap is down to the solver's accuracy, and one more order has not closed it, no order will."""
        bound, ledger = self.ledger.bound, self.ledger
        if bound is None or ledger.is_settled or order <= max(bound.order or 0, self.relaxer.task.lowest_order):
            return
        if ledger.upper - ledger.lower <= _SOLVER_NOISE * self.log.attempts[0].assembly.size:
            raise _GivenUp("floating point allows no narrower one here")
