"""Branch and bound as a strategy: it grows a tree in short steps, and hands its points and bounds to the ledger."""

import math

import numpy as np

from polytomo_compiler.branch.tree import Tree, setup_seconds
from polytomo_compiler.certificates.tree_record import TreeRecord
from polytomo_compiler.search.ledger import Bound
from polytomo_compiler.search.point import resolution
from polytomo_compiler.search.schedule import Steps
from polytomo_compiler.strategies.descents import Descents
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray
from polytomo_solvers.worker import FULL

_GAP_SHARE = 0.9  # of the allowed gap, which changes a little with the point
_FIRST_STEP, _STEP_GROWTH, _LONGEST_STEP = 0.02, 0.25, 1.0  # predicted seconds; a step is a share of all before it
_BLIND_SECONDS = 0.5  # how long a tree may go without any bound
_CENSUS_SECONDS = 0.15  # for finding the other optima
_REPORT_SECONDS = 1.0
_BYTES_PER_SECOND = 4e7  # of the set-up
_SHARPNESS = 0.2  # of the resolution: the size of a home


class Branching:
    """The tree's host. `alone` says that no other strategy will give a bound."""

    def __init__(self, descents: Descents, *, alone: bool) -> None:
        self.descents, self.alone = descents, alone
        self.search, self.task, self.ledger = descents.search, descents.task, descents.ledger

    @property
    def value(self) -> float:
        return self.ledger.upper

    @property
    def cutoff(self) -> float:
        best = self.ledger.best
        return best.value - _GAP_SHARE * best.allowed if best else math.inf

    def descend(self, point: FloatArray) -> None:
        self.descents.descend_from(point)
        self.descents.sharpen()

    def seconds_left(self) -> float:
        return self.search.limits.seconds_left

    def optima(self) -> list[FloatArray]:
        return [point.x for point in self.ledger.optima]

    def resolution(self, point: FloatArray) -> FloatArray:
        return _SHARPNESS * resolution(self.task, point)

    def steps(self) -> Steps:
        program = self.task.compiled.reduction.original
        seconds = setup_seconds(program)
        yield seconds + _FIRST_STEP
        if self.ledger.is_settled or not program.names:
            return None
        limits.require(seconds, _BYTES_PER_SECOND * seconds)
        tree = Tree(program, self, self.search.limits.bytes_left)
        obstacle = yield from self._grow(tree)
        if self.ledger.status == "certified" and tree.bound >= self.ledger.cutoff:
            self._list_optima(tree)
        return obstacle

    def _grow(self, tree: Tree) -> Steps:
        step, reported = _FIRST_STEP, 0.0
        while not self.ledger.is_settled:
            try:
                tree.grow(step)
            finally:
                self._offer(tree)
            if self.ledger.is_settled or tree.work.seconds > reported + _REPORT_SECONDS:
                reported = tree.work.seconds
                self._report(tree)
            if self.ledger.is_settled:
                break
            if tree.is_full:
                return FULL
            if not tree.can_grow:
                return "stuck"
            if tree.blocking() and tree.work.seconds > _BLIND_SECONDS * (6 if self.alone else 1):
                return "blind"
            step = min(max(_STEP_GROWTH * tree.work.seconds, _FIRST_STEP), _LONGEST_STEP)
            yield step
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
        census = tree.census(self)
        census.work_for(_CENSUS_SECONDS)
        self.descents.add_mirror_images()
        if census.is_complete and census.homes:
            self.search.is_listed = True
            free = self.task.compiled.reduction.free
            low, high = np.min([box.low for box in census.homes], 0), np.max([box.high for box in census.homes], 0)
            self.ledger.offer_home((low + high)[free] / 2, (high - low)[free] / 2)
