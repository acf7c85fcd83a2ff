"""The work on one box: narrow it, bound it, and then close it, try it again smaller, or split it.

Narrowing keeps every point that is as good as the best one, so that no optimum is lost. A box is closed as soon as its
bound reaches the cutoff, which is a little lower.
"""

import math

import numpy as np

from polytomo_compiler.branch.answer import Answer, Solver, Start
from polytomo_compiler.branch.box import Box
from polytomo_compiler.branch.deduction import Deduction
from polytomo_compiler.branch.diagnosis import Diagnosis, diagnose
from polytomo_compiler.branch.host import Host
from polytomo_compiler.branch.narrowing import Narrower
from polytomo_compiler.branch.node import Node, Task
from polytomo_compiler.branch.pool import Pool
from polytomo_compiler.branch.propagation import Propagator
from polytomo_compiler.branch.relaxation import Relaxation, tabulate
from polytomo_compiler.branch.scout import Lookout
from polytomo_compiler.branch.splitting import Splitter
from polytomo_compiler.branch.steps import after
from polytomo_compiler.branch.work import Work
from polytomo_compiler.checker.tree import Side

_ROUNDS, _FIRST_ROUNDS = 3, 12  # of propagation: below a split, and at the root or while ranges are missing
_FORGETTING = 0.02  # the weight of the latest visit in the running mean of the relaxations' gains
_USEFUL, _SELDOM = 0.01, 32  # while relaxations gain less than this share of a gap, one visit in so many has one
_PROGRESS = 0.35  # a box is visited again, not split, if the ranges that are to blame have lost this share
_PROPAGATION_ENTRIES = 8  # array entries of work that a round of propagation counts for each variable of each term


class Visitor:
    def __init__(
        self, pool: Pool, solver: Solver, scout: Lookout, host: Host, work: Work, *, everywhere: bool = False
    ) -> None:
        """With `everywhere`, it also works on the ranges of linear variables, which no bound needs."""
        self._pool, self._solver, self._scout, self._host, self._work = pool, solver, scout, host, work
        self._propagator, self._splitter = Propagator(pool.statement), Splitter(pool.statement, everywhere)
        self._narrower = Narrower(self._splitter.relevant, host)
        self._usual_gain, self._visits = 1.0, 0  # the share of the gap that relaxations close in boxes that stay open
        self.lowest_cut = math.inf  # the least value that any narrowing has taken as the objective's limit

    def visit(self, task: Task) -> list[Task] | None:
        """Fill in the task's node, and return its children: none if it is closed, and None if it is stuck."""
        task.node.clear()
        box = self._propagate(task)
        if box is None:
            children: list[Task] | None = []
        elif self._only_counts(box):
            return self._split(task, box, task.start, None)
        else:
            children = self._relax(task, box)
        gap = self._host.cutoff - task.bound
        if 0 < gap < math.inf:
            gain = 1.0 if children == [] else min(max(task.node.bound - task.bound, 0.0) / gap, 1.0)
            if task.after_split is not None:
                self._splitter.learn(task.after_split, gain)
            if children:
                self._usual_gain += _FORGETTING * (gain - self._usual_gain)
        return children

    def _only_counts(self, box: Box) -> bool:
        """Where relaxations gain little, it is quicker to run through the integers with propagation alone."""
        self._visits += 1
        is_idle = self._usual_gain < _USEFUL and self._visits % _SELDOM != 0
        return is_idle and box.is_bounded and bool(box.width[box.integer].any())

    def _propagate(self, task: Task) -> Box | None:
        """Return the narrowed box, or None if it is closed."""
        box, node, cut, best = task.box, task.node, Side(self._pool.statement.cut, 0), self._host.value
        for _ in range(_ROUNDS if task.depth and box.is_bounded else _FIRST_ROUNDS):
            if box.is_empty:
                break
            found = self._propagator.round(box, best)
            self._work.arrays(_PROPAGATION_ENTRIES * self._propagator.size)
            if isinstance(found, Side):
                node.reason, node.bound = found, best if found == cut else math.inf
                return None
            if not found:
                break
            if any(step.reason == cut for step in found):
                self.lowest_cut = min(self.lowest_cut, best)
            node.rounds.append(found)
            box = after(box, found)
        if box.is_empty:
            node.bound = math.inf
            return None
        return box

    def _relax(self, task: Task, box: Box) -> list[Task] | None:
        node, host = task.node, self._host
        table = tabulate(self._pool, box, host.value - host.cutoff if host.value < math.inf else 0.0, self._work)
        if table is None:
            return None
        relaxation = Relaxation(table, self._solver, self._work, task.start)
        if (answer := relaxation.solve(host.cutoff)) is None:
            return self._split(task, box, None, None)
        if (found := relaxation.deduce(answer, cutoff=host.cutoff)) is not None:
            node.reason, node.bound = found.reason, found.bound()
        if answer.moments is None:
            return [] if node.bound >= host.cutoff else self._split(task, box, None, None)
        task.hint = diagnose(table, self._solver.rows, answer.weights, answer.moments)
        self._work.arrays(len(self._solver.rows.row))
        if node.bound < host.cutoff:
            self._scout.consider(task.hint, box)
        return [] if node.bound >= host.cutoff else self._narrow(task, relaxation, answer, found, task.hint)

    def _narrow(
        self, task: Task, relaxation: Relaxation, answer: Answer, found: Deduction | None, diagnosis: Diagnosis
    ) -> list[Task] | None:
        node, box, best = task.node, relaxation.table.box, self._host.value
        start = self._solver.leave(answer)
        narrowed = self._narrower.round(relaxation, answer, found, diagnosis.blame, thorough=not task.depth)
        if narrowed.closing is not None:
            node.reason, node.bound = narrowed.closing.reason, narrowed.closing.bound()
            return []
        if narrowed.uses_cut:
            self.lowest_cut = min(self.lowest_cut, best)
        node.last = narrowed.steps
        smaller = after(box, narrowed.steps)
        weights = diagnosis.blame if diagnosis.blame.any() else self._splitter.relevant & (box.width > 0)
        progress = box.shrinkage(smaller) @ weights / (weights.sum() or 1.0)
        if smaller.is_empty or smaller.missing_ends < box.missing_ends or progress > _PROGRESS:
            return [Task(smaller, max(node.bound, task.bound), start, task.depth, diagnosis)]
        if not task.depth and best == math.inf and self._is_refuted(node, relaxation):
            return []
        return self._split(task, smaller, start, diagnosis)

    def _is_refuted(self, node: Node, relaxation: Relaxation) -> bool:
        squeezed = self._solver.squeeze()
        found = relaxation.deduce(squeezed) if squeezed and squeezed.moments is None else None
        if found is None or found.bound() < math.inf:
            return False
        node.reason, node.bound = found.reason, math.inf
        return True

    def _split(self, task: Task, box: Box, start: Start | None, diagnosis: Diagnosis | None) -> list[Task] | None:
        node = task.node
        node.split = self._splitter.choose(box, diagnosis, node.bound > -math.inf)
        if node.split is None:
            self._scout.descend(box.point(np.zeros(len(box.low))) if diagnosis is None else diagnosis.point, box)
            return [] if node.bound >= self._host.cutoff else None
        bound, variable = max(node.bound, task.bound), node.split[0]
        return [Task(half, bound, start, task.depth + 1, diagnosis, variable) for half in box.halves(*node.split)]
