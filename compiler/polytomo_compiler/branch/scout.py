"""Better points, from the solutions of the relaxations. Descents are dear, so they are rationed."""

import math
from typing import Protocol

import numpy as np

from polytomo_compiler.branch.box import Box
from polytomo_compiler.branch.diagnosis import Diagnosis
from polytomo_compiler.branch.host import Host
from polytomo_compiler.branch.statement import Statement
from polytomo_compiler.branch.work import Work
from polytomo_solvers.sdp import FloatArray

_LONGEST_WAIT = 40  # descents take at least one part in so many of the work
_PATIENCE = 3  # how many times longer an unpromising point waits, once a feasible one is known
_DESCENT_SECONDS = 0.004  # predicted for any descent
_ITEM_SECONDS = 1e-4  # and for each variable and each constraint
_CUBIC_SECONDS = 2e-8  # and for the cube of the number of variables, as its dense linear algebra takes


class Lookout(Protocol):
    def consider(self, diagnosis: Diagnosis, box: Box) -> None:
        """Descend from a relaxation's solution, if that seems worth it."""
        ...

    def descend(self, point: FloatArray, box: Box) -> None: ...


class Scout:
    """After each descent that finds nothing, the next one waits longer. Promising points have a queue of their own."""

    def __init__(self, statement: Statement, host: Host, work: Work) -> None:
        self._host, self._work = host, work
        items = statement.size + statement.cut
        self._cost = _DESCENT_SECONDS + _ITEM_SECONDS * items + _CUBIC_SECONDS * statement.size**3
        self._due = {True: 0.0, False: 0.0}
        self._failures = {True: 0, False: 0}

    def consider(self, diagnosis: Diagnosis, box: Box) -> None:
        host = self._host
        promising = diagnosis.is_nearly_feasible and diagnosis.value < host.cutoff
        if self._work.seconds < self._due[promising]:
            return
        before = host.cutoff
        self.descend(diagnosis.point, box)
        self._failures[promising] = 0 if host.value < before else self._failures[promising] + 1
        patience = 1 if promising or host.value == math.inf else _PATIENCE
        wait = min(patience * self._failures[promising], _LONGEST_WAIT)
        self._due[promising] = self._work.seconds + wait * self._cost

    def descend(self, point: FloatArray, box: Box) -> None:
        self._host.descend(np.where(box.integer, np.round(point), point))
        self._work.seconds += self._cost
