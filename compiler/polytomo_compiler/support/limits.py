"""The time and the memory that the solve in this thread may take.

Long loops `check` them, and a large step first says what it will `require`. A long polynomial is copied by too
many steps for each to ask, so it has to `keep_room` for them once. All raise `Stopped`, which the schedule turns into a
reason. Outside a solve there are no limits.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property

from polytomo_solvers.budget import Budget
from polytomo_solvers.worker import FULL, LATE, Stopped, held_bytes

_GRACE_SECONDS, _GRACE_SHARE = 0.4, 0.03  # in which a step that is under way at the limit may hand in what it has
_TRIFLE = 2e6  # bytes that are not worth asking the system about
_OWN_BYTES = 200e6  # Python, the libraries and the problem, which count as the solve's own


@dataclass
class Limits:
    seconds: float = math.inf
    memory: float = math.inf  # bytes
    started: float = field(default_factory=time.monotonic)
    reserve: float = 0.0  # bytes that are kept free for the copies that steps make without asking

    @property
    def deadline(self) -> float:
        return self.started + self.seconds

    @property
    def last_moment(self) -> float:
        return self.deadline + _GRACE_SECONDS + _GRACE_SHARE * self.seconds

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @cached_property
    def _callers_bytes(self) -> float:
        """What else the process held when memory first mattered."""
        return max(held_bytes() - _OWN_BYTES, 0.0)

    @property
    def bytes_left(self) -> float:
        return self.memory - self.reserve - (held_bytes() - self._callers_bytes)

    @contextmanager
    def in_force(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_NONE = Limits()
_current = ContextVar("limits", default=_NONE)


def current() -> Limits:
    return _current.get()


def budget() -> Budget:
    """What is left, for compiled code that cannot `check`."""
    return Budget(_current.get().last_moment, _current.get().bytes_left)


def check() -> None:
    if time.monotonic() > _current.get().last_moment:
        raise Stopped(LATE)


def make_room(size: float) -> None:
    """Announce about `size` bytes that even keeping a point takes. A trifle is granted under any limit."""
    if size > _TRIFLE and size > _current.get().bytes_left:
        raise Stopped(FULL)


def keep_room(size: float) -> None:
    """Keep `size` bytes free for the rest of the solve. Steps take turns, so the largest reserve serves them all."""
    limits = _current.get()
    if size > _TRIFLE and limits is not _NONE:
        if size > limits.reserve + limits.bytes_left:
            raise Stopped(FULL)
        limits.reserve = max(limits.reserve, size)


def require(seconds: float, size: float) -> None:
    """Announce a step that cannot be stopped halfway, and that takes about `size` bytes."""
    limits = _current.get()
    if size > min(_TRIFLE, max(limits.memory - _OWN_BYTES, 0.0)) and size > limits.bytes_left:
        raise Stopped(FULL)
    if time.monotonic() + seconds > limits.last_moment:
        raise Stopped(LATE)
