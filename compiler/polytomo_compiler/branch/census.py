"""Finding all the optima once the optimum is proved.

The boxes that the tree has not ruled out hold every point that is as good as the best. They are narrowed and split
until each lies close around a known optimum. The steps are as rigorous as the tree's, but no certificate keeps them.
"""

from collections import deque
from typing import Protocol

import numpy as np

from polytomo_compiler.branch.box import Box
from polytomo_compiler.branch.diagnosis import Diagnosis
from polytomo_compiler.branch.host import Host
from polytomo_compiler.branch.linear import Simplex
from polytomo_compiler.branch.node import Task
from polytomo_compiler.branch.pool import Pool
from polytomo_compiler.branch.scout import Scout
from polytomo_compiler.branch.visit import Visitor
from polytomo_compiler.branch.work import Work
from polytomo_solvers.sdp import FloatArray

_NEAR, _NEAR_SHARE = 100, 1e-3  # times the resolution, and of the point: a descent from there would find nothing new
_NEARLY_AS_GOOD = 1000  # times the allowed gap
_SETTLED = 0.25  # of the resolution: all points of a box this close around an optimum count as that optimum
_SAME_INTEGER = 0.5  # the farthest that an integer variable reaches, since its next value is another point


class Register(Protocol):
    def optima(self) -> list[FloatArray]:
        """Return the known optima."""
        ...

    def resolution(self, point: FloatArray) -> FloatArray:
        """Return how far from this point, in each variable, another one still counts as the same."""
        ...


class _Exacting:
    """A host that closes no box which could hold a point as good as the best."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self.descend, self.seconds_left = host.descend, host.seconds_left

    @property
    def value(self) -> float:
        return self._host.value

    @property
    def cutoff(self) -> float:
        return self._host.value


class Census:
    def __init__(self, pool: Pool, tasks: list[Task], host: Host, register: Register, work: Work) -> None:
        self._host, self._register, self._work = host, register, work
        self._scout, exacting = Scout(pool.statement, host, work), _Exacting(host)
        self._visitor = Visitor(pool, Simplex(host, work), self, exacting, work, everywhere=True)
        self._waiting = deque(tasks)
        self._starts: list[FloatArray] = []
        self.homes: list[Box] = []  # with the waiting boxes, these hold every optimum
        self._settled: set[int] = set()  # the optima that have a home
        self._is_stuck = False

    @property
    def is_complete(self) -> bool:
        return not self._waiting and not self._is_stuck

    def run(self, patience: float, longest: float) -> None:
        """Work until `patience` predicted seconds bring no new home or optimum, or for `longest` in all."""
        work, found = self._work, 0
        goal, end = work.seconds + patience, work.seconds + longest
        while self._waiting and work.seconds < min(goal, end) and self._host.seconds_left() > 0:
            self._examine(self._waiting.popleft())
            if (count := len(self._register.optima()) + len(self._settled)) > found:
                found, goal = count, work.seconds + patience

    def _examine(self, task: Task) -> None:
        """A box beside a known optimum is narrowed for as long as that works, but it is not split."""
        optima = self._register.optima()
        owner = next(
            (k for k, known in enumerate(optima) if _within(task.box, known, self._reach(known, task.box))), None
        )
        if owner is not None and _within(task.box, optima[owner], self._register.resolution(optima[owner]) * _SETTLED):
            children = None
        else:
            children = self._visitor.visit(task)
        if children is not None and (owner is None or len(children) < 2):
            self._waiting += children
        elif owner is None:
            self._is_stuck = True
        else:
            self.homes.append(task.box)
            self._settled.add(owner)

    def consider(self, diagnosis: Diagnosis, box: Box) -> None:
        host, point = self._host, diagnosis.point
        if diagnosis.is_nearly_feasible and diagnosis.value < host.value + _NEARLY_AS_GOOD * (host.value - host.cutoff):
            reach = self._reach(point, box)
            if all((np.abs(point - known) > reach).any() for known in (*self._register.optima(), *self._starts)):
                self.descend(point, box)

    def descend(self, point: FloatArray, box: Box) -> None:
        self._starts.append(point)
        self._scout.descend(point, box)

    def _reach(self, point: FloatArray, box: Box) -> FloatArray:
        reach = _NEAR * self._register.resolution(point) + _NEAR_SHARE * np.abs(point)
        return np.where(box.integer, np.minimum(reach, _SAME_INTEGER), reach)


def _within(box: Box, center: FloatArray, radius: FloatArray) -> bool:
    return bool(np.all(np.maximum(box.high - center, center - box.low) <= radius))
