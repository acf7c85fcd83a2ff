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

_NEAR = 300  # times the resolution: a descent from so near an optimum, or an earlier start, would find nothing new
_NEARLY_AS_GOOD = 1000  # times the allowed gap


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
        self._is_stuck = False

    @property
    def is_complete(self) -> bool:
        return not self._waiting and not self._is_stuck

    def work_for(self, seconds: float) -> None:
        goal = self._work.seconds + seconds
        while self._waiting and self._work.seconds < goal and self._host.seconds_left() > 0:
            task = self._waiting[0]
            if self._is_home(task.box):
                self.homes.append(task.box)
            elif (children := self._visitor.visit(task)) is None:
                self._is_stuck = True
            else:
                self._waiting += children
            self._waiting.popleft()

    def consider(self, diagnosis: Diagnosis, box: Box) -> None:
        host, point = self._host, diagnosis.point
        if diagnosis.is_nearly_feasible and diagnosis.value < host.value + _NEARLY_AS_GOOD * (host.value - host.cutoff):
            reach = np.minimum(_NEAR * self._register.resolution(point), np.where(box.integer, 0.5, np.inf))
            if all((np.abs(point - known) > reach).any() for known in (*self._register.optima(), *self._starts)):
                self.descend(point, box)

    def descend(self, point: FloatArray, box: Box) -> None:
        self._starts.append(point)
        self._scout.descend(point, box)

    def _is_home(self, box: Box) -> bool:
        return any(
            np.all(np.maximum(box.high - known, known - box.low) <= self._register.resolution(known))
            for known in self._register.optima()
        )
