"""Branch and bound as a strategy: it grows a tree in short steps, and hands its points and bounds to the ledger.

Beside the hierarchy, its share of the time is set by the price that it asks for a second of work. It suits one
variable, linear programs, and small problems with integers or many constraints, and there it goes early. Elsewhere it
keeps out of the way until a relaxation falls short.
"""

import math

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.program import Program
from polytomo_compiler.branch.tree import Tree, setup_seconds
from polytomo_compiler.certificates.tree_record import TreeRecord
from polytomo_compiler.hierarchy.attempt import Log
from polytomo_compiler.proposals.descents import Descents
from polytomo_compiler.search.ledger import Bound
from polytomo_compiler.search.point import resolution
from polytomo_compiler.search.schedule import Steps
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray
from polytomo_solvers.worker import FULL

_GAP_SHARE = 0.9  # of the allowed gap, which changes a little with the point
_MANY_CONSTRAINTS = 8  # each adds a block to a relaxation, but helps a tree to narrow its boxes
_SUITED, _UNSUITED = 0.3, 8.0  # the price; below 1, since a small relaxation takes some times what its solver does
_LEADING = 0.2  # its factor while the tree's bound beats the relaxations'
_BYTES_PER_SECOND = 4e7  # of the set-up

# Predicted seconds.
_HEAD_START = 0.004  # for a first tiny relaxation, whose single identity and moments tell users more than a tree
_SMALL_SETUP = 0.04  # up to which a problem is small enough for the tree to go early
_ROOT_SECONDS = 2e-4  # times the square of the number of variables: the first box cannot be left halfway
_FIRST_STEP, _LONGEST_STEP = 0.06, 1.0  # short, so that the other strategies get their turns
_STEP_PARTS = 4  # in between, a step is one such part of all the work before it
_BLIND, _BLIND_ALONE = 0.5, 3.0  # how long a tree may go without any bound
_PATIENCE = 10.0  # how long its open boxes may keep multiplying, in a continuous problem with the default options
_CENSUS = (0.05, 0.3)  # for finding the other optima: without news, and in all
_REPORT = 1.0  # between two reports of progress


def _suits_a_tree(program: Program, setup: float) -> bool:
    has_linear_sides = all(constraint.side == 1 and constraint.degree <= 1 for constraint in program.constraints)
    is_linear = has_linear_sides and not program.squares and exact.degree(program.objective) <= 1
    is_hemmed_in = bool(program.integers) or len(program.constraints) >= _MANY_CONSTRAINTS
    return is_linear or len(program.names) - len(program.kept) == 1 or (is_hemmed_in and setup < _SMALL_SETUP)


class Branching:
    """The tree's host. `log` is that of the relaxations that run beside it, if any do."""

    def __init__(self, descents: Descents, log: Log | None) -> None:
        self.descents, self.log = descents, log
        self.search, self.task, self.ledger = descents.search, descents.task, descents.ledger
        self.program = self.task.compiled.reduction.original

    @property
    def value(self) -> float:
        return self.ledger.upper

    @property
    def cutoff(self) -> float:
        best = self.ledger.best
        return best.value - _GAP_SHARE * best.allowed if best else math.inf

    def descend(self, point: FloatArray) -> None:
        before = self.ledger.best
        self.descents.descend_from(point)
        if self.ledger.best is not before:
            self.descents.sharpen()

    def seconds_left(self) -> float:
        return self.search.limits.seconds_left

    def optima(self) -> list[FloatArray]:
        return [point.x for point in self.ledger.optima]

    def resolution(self, point: FloatArray) -> FloatArray:
        return resolution(self.task, point)

    def steps(self) -> Steps:
        yield 0.0
        if self.ledger.is_settled or not self.program.names:
            return None
        setup = setup_seconds(self.program)
        is_suited = self.log is None or _suits_a_tree(self.program, setup)
        root = setup + _FIRST_STEP + _ROOT_SECONDS * len(self.program.names) ** 2
        yield _HEAD_START if is_suited else _UNSUITED * root
        if self.ledger.is_settled:
            return None
        limits.require(setup, _BYTES_PER_SECOND * setup)
        tree = Tree(self.program, self, self.search.limits.bytes_left)
        obstacle = yield from self._grow(tree, _SUITED if is_suited else _UNSUITED)
        if self.ledger.status == "certified" and tree.bound >= self.ledger.cutoff:
            self._list_optima(tree)
        return obstacle

    def _grow(self, tree: Tree, price: float) -> Steps:
        step, paid, reported = _FIRST_STEP, _FIRST_STEP, -math.inf
        while not self.ledger.is_settled:
            try:
                tree.grow(step)
            finally:
                self._offer(tree)
            if self.ledger.is_settled or tree.work.seconds > reported + _REPORT:
                reported = tree.work.seconds
                self._report(tree)
            if self.ledger.is_settled:
                break
            if obstacle := self._obstacle(tree):
                return obstacle
            step = min(max(tree.work.seconds / _STEP_PARTS, _FIRST_STEP), _LONGEST_STEP)
            is_leading = (self.log is None or self.log.attempts) and -math.inf < tree.bound >= self.ledger.lower
            owed, paid = max(tree.work.seconds + step - paid, 0.0), tree.work.seconds + step
            yield owed * price * (_LEADING if is_leading else 1.0)
        return None

    def _obstacle(self, tree: Tree) -> str | None:
        if tree.is_full:
            return FULL
        is_late = tree.work.seconds > (_BLIND if self.log else _BLIND_ALONE)
        if tree.lacks_ranges and (is_late or not tree.can_grow):
            return "branching cannot bound the objective over an infinite range"
        if not tree.can_grow:
            return "branching has come down to boxes that floating point cannot divide"
        is_unasked = self.log is not None and self.task.options.time_limit is None and not self.program.integers
        if is_unasked and tree.work.seconds > _PATIENCE and tree.is_spreading:
            return f"the tree is still spreading after {tree.nodes:,} nodes; give a time_limit to let it go on"
        return None

    def _offer(self, tree: Tree) -> None:
        self.search.nodes = tree.nodes
        if tree.bound > self.ledger.lower:
            self.ledger.offer_bound(Bound(tree.bound, "branch", TreeRecord(tree.proof())))

    def _report(self, tree: Tree) -> None:
        lower, upper = self.ledger.lower, self.ledger.upper
        gap = f", gap {max(upper - lower, 0.0):.2g}" if math.isfinite(upper - lower) else ""
        self.search.report(f"{tree.nodes:,} nodes: bound {lower:.8g}, best value {upper:.8g}{gap}")

    def _list_optima(self, tree: Tree) -> None:
        self.descents.add_mirror_images()
        if self.search.is_listed or self.descents.finds_a_continuum():
            self.search.is_listed = True
            return
        census = tree.census(self)
        census.run(*_CENSUS)
        self.descents.add_mirror_images()
        self.search.is_listed = census.is_complete
        if census.is_complete and census.homes and self.ledger.optima[0].proved:
            free = self.task.compiled.reduction.free
            low, high = np.min([box.low for box in census.homes], 0), np.max([box.high for box in census.homes], 0)
            self.ledger.offer_home((low + high)[free] / 2, (high - low)[free] / 2)
