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


class Lookout(Protocol):
    def consider(self, diagnosis: Diagnosis, box: Box) -> None:
        """Descend from a relaxation's solution, if that seems worth it."""
        ...

    def descend(self, point: FloatArray, box: Box) -> None: ...


class Scout:
    """After each descent that finds nothing, the next one waits longer. Promising points have a queue of their own."""

    def __init__(self, statement: Statement, host: Host, work: Work) -> None:
        self._host, self._work = host, work
        self._cost = 0.004 + 1e-4 * (statement.size + statement.cut) + 2e-8 * statement.size**3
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
        patience = 1 if promising or host.value == math.inf else 3
        wait = min(patience * self._failures[promising], _LONGEST_WAIT)
        self._due[promising] = self._work.seconds + wait * self._cost

    def descend(self, point: FloatArray, box: Box) -> None:
        self._host.descend(np.where(box.integer, np.round(point), point))
        self._work.seconds += self._cost
