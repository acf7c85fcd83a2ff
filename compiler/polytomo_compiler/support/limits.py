"""The time and the memory that the solve in this thread may take.

Long loops `check` them, which also measures the memory. A step that can be far larger than what it starts from first
says what it will `require`. Both raise `Stopped`, which the schedule turns into a reason. Outside a solve there are no
limits.

The caller's process cannot be capped without touching its other threads. So a solve stays there only while it is small
beside its limit: in what it has taken, in what it announces, and in what dense algebra on it could take unannounced.
Once it is outgrown, it ends, and `support.errand` starts it again in a process that is capped.
"""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property

from polytomo_solvers.budget import MEMORY_MARGIN, Budget
from polytomo_solvers.confinement import CAN_CONFINE, Sizes, sizes
from polytomo_solvers.worker import FULL, LATE, Stopped

_GRACE_SECONDS, _GRACE_SHARE = 0.4, 0.03  # in which a step that is under way at the limit may hand in what it has
_LOOK_SECONDS = 0.005  # between two measurements, which take some microseconds each
_TRIFLE = 2e6  # bytes that are granted under any limit, so that a small problem keeps its point
_OWN_BYTES = 200e6  # Python with all the libraries: up to this, what the process holds counts as the solve's own
_LIBRARY_BYTES = 50e6  # their data that is loaded on first use, and says nothing of a problem's size
_DENSE_BYTES = 32  # for an entry of a dense matrix, with the three copies that a formula may make
_START_SECONDS = 2.0  # for a new process to load the libraries


class Limits:
    def __init__(self, seconds: float = math.inf, memory: float = math.inf, started: float | None = None) -> None:
        self.seconds, self.memory = seconds, memory  # the memory is in bytes
        self.started = time.monotonic() if started is None else started
        self.deadline = self.started + seconds
        self.grace = _GRACE_SECONDS + _GRACE_SHARE * seconds
        self.last_moment = self.deadline + self.grace
        self.is_outgrown = False
        self._next_look = self.started + _LOOK_SECONDS if math.isfinite(memory) else math.inf

    @cached_property
    def _at_start(self) -> Sizes:
        """The sizes at the first look, which a small fit never takes: it would add some percent to its time."""
        return sizes()

    @cached_property
    def _room(self) -> float:
        return self.memory - min(self._at_start.held, _OWN_BYTES)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def bytes_left(self) -> float:
        return self._room - (sizes().held - self._at_start.held)

    def check(self) -> None:
        now = time.monotonic()
        if now > self.last_moment:
            raise Stopped(LATE)
        if now > self._next_look or self.is_outgrown:
            self._next_look = now + _LOOK_SECONDS
            self.claim(0.0)

    def claim(self, size: float) -> None:
        """Raise `Stopped` unless this process can safely take `size` more bytes."""
        taken = size + max(sizes().data - self._at_start.data - _LIBRARY_BYTES, 0.0)
        if self.is_outgrown or (taken > _TRIFLE and size > self.bytes_left):
            raise Stopped(FULL)
        if taken > max(self._room / MEMORY_MARGIN, _TRIFLE):
            self._leave(taken)

    def risk(self, size: float) -> None:
        """Raise `Stopped` unless this process could safely take `size` more bytes, which it hardly will."""
        if size > self.bytes_left:
            self._leave(0.0)

    def _leave(self, taken: float) -> None:
        if not (CAN_CONFINE and sys.executable):
            return
        if taken + _OWN_BYTES > self.bytes_left:  # another process would not get this far
            raise Stopped(FULL)
        if time.monotonic() - self.started + _START_SECONDS > self.seconds_left:  # nor get here in time
            raise Stopped(LATE)
        self.is_outgrown = True
        raise Stopped(FULL)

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
    """What is left, for the solvers' package."""
    return Budget(_current.get().last_moment, _current.get().bytes_left, announce=make_room)


def check() -> None:
    _current.get().check()


def make_room(size: float) -> None:
    """Announce about `size` bytes, for a step that is worth taking even after the time is up."""
    if size > _TRIFLE:
        _current.get().claim(size)


def allow_for_dense(order: int) -> None:
    """Announce work on so many unknowns and conditions. It is sparse by design, but any step might fill a matrix in."""
    if (size := _DENSE_BYTES * order**2) > _TRIFLE:
        _current.get().risk(size)


def require(seconds: float, size: float) -> None:
    """Announce a step that cannot be stopped halfway, and that takes about `size` bytes."""
    limits = _current.get()
    if time.monotonic() + seconds > limits.last_moment:
        raise Stopped(LATE if size <= limits.bytes_left else FULL)
    make_room(size)
