"""The time and the memory that one solve may take.

Python loops look at the budget as they go. Compiled code cannot, so it runs here only if its predicted cost is far
inside the budget, and otherwise in a process of its own.
"""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from polytomo_solvers import worker
from polytomo_solvers.worker import FULL, LATE, OWN_BYTES, Stopped

Value = TypeVar("Value")

_LONG = 8.0  # predicted seconds past which starting a process costs little
_BRIEF = 0.1  # predicted seconds that are a small overrun even if the prediction is off
_TIME_MARGIN = 10  # the factor by which a predicted time can be too low
MEMORY_MARGIN = 10  # and the same for a size, in a process that has no cap


@dataclass(frozen=True)
class Budget:
    deadline: float = math.inf  # on the clock of time.monotonic
    memory: float = math.inf
    waiting: Callable[[], None] | None = None
    announce: Callable[[float], None] | None = None  # hears of a large size that is taken here, and may refuse it

    @property
    def seconds(self) -> float:
        return self.deadline - time.monotonic()

    def heed(self, size: float = 0.0) -> None:
        """Raise `Stopped` if the time is up, or if `size` bytes are too many."""
        if time.monotonic() >= self.deadline:
            raise Stopped(LATE)
        if size > self.memory:
            raise Stopped(FULL)

    def take(self, size: float) -> None:
        """Heed the budget for Python's own work, which has no other process to go to."""
        self.heed(size)
        if self.announce and size * MEMORY_MARGIN > self.memory:
            self.announce(size)

    def less(self, size: float) -> "Budget":
        self.heed(size)
        return replace(self, memory=self.memory - size)

    def is_ample(self, seconds: float, size: float) -> bool:
        """Whether compiled code of this predicted cost can run in the caller's process."""
        is_quick = seconds <= min(_LONG, max(self.seconds / _TIME_MARGIN, _BRIEF))
        return (is_quick and size * MEMORY_MARGIN <= self.memory) or not sys.executable

    def run(self, function: Callable[..., Value], *arguments: object, seconds: float, size: float) -> Value:
        self.heed(size)
        if self.is_ample(seconds, size):
            return function(*arguments)
        return self.run_apart(function, *arguments, size=size)

    def run_apart(self, function: Callable[..., Value], *arguments: object, size: float) -> Value:
        if worker.is_inside() and size <= self.memory < size + OWN_BYTES:  # it has a cap, and no room for another
            return function(*arguments)
        self.heed(size + OWN_BYTES)
        return worker.call(function, arguments, self.deadline, self.memory, self.waiting)


UNLIMITED = Budget()


class Pace:
    """Tells an iterative solver to stop when one more step like the last would end past the deadline."""

    def __init__(self, seconds: float) -> None:
        self.last = time.monotonic()
        self.deadline = self.last + seconds
        self.has_stopped = False

    def is_late(self) -> bool:
        before, self.last = self.last, time.monotonic()
        self.has_stopped |= self.last + (self.last - before) > self.deadline
        return self.has_stopped
