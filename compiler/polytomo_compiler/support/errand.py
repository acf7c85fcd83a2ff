"""Running a whole solve in a process that the system caps, once it has outgrown the caller's.

A library may abort when it is refused memory, and the process is killed when the time is up. So it hands in what it has
found as it goes, by a file, which takes none of the caller's memory until the process has ended.
"""

import math
import os
import pickle
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, Generic, TypeVar, cast

import sympy as sp

from polytomo_compiler.errors import InputError, TooLargeError
from polytomo_compiler.support.limits import Limits
from polytomo_solvers import worker
from polytomo_solvers.budget import Budget
from polytomo_solvers.confinement import BUFFER_BYTES
from polytomo_solvers.solve import WarmUp
from polytomo_solvers.worker import FULL, Stopped

Outcome = TypeVar("Outcome")

_HEADROOM = 0.1  # the share of its room that a search leaves, for stopping in good order and handing in its result
_INTERIM_SHARE = 0.1  # of the time, for handing in results that may never be needed


class CappedLimits(Limits):
    """The same limits, seen from a process that may hold `cap` bytes. Its time ends early, to let its result arrive."""

    def __init__(self, callers: Limits, cap: float, tray: Path) -> None:
        super().__init__(callers.seconds, callers.memory, callers.started)
        if math.isfinite(self.seconds):
            self.deadline, self.last_moment = callers.deadline - callers.grace, callers.deadline
        self._room = (1 - _HEADROOM) * (cap - BUFFER_BYTES - self._at_start.held)
        self._tray, self._interim_seconds = tray, 0.0

    def claim(self, size: float) -> None:
        if size > self.bytes_left:
            raise Stopped(FULL)

    def risk(self, size: float) -> None:
        """The cap bears it."""

    def hand_in(self, outcome: object) -> None:
        draft = self._tray.with_suffix(".draft")
        with draft.open("wb") as file:
            pickle.dump(outcome, file, pickle.HIGHEST_PROTOCOL)
        draft.replace(self._tray)

    def hand_in_interim(self, outcome: Callable[[], object]) -> bool:
        """Return False if there is no time or no room for it now."""
        begun = time.monotonic()
        if self._interim_seconds > _INTERIM_SHARE * (begun - self.started):
            return False
        try:
            self.hand_in(outcome())
        except MemoryError:
            return False
        finally:
            self._interim_seconds += time.monotonic() - begun
        return True


class Errand(Generic[Outcome]):
    """`outcome` is the last that the job has handed in, however it ended."""

    def __init__(self, job: Callable[[Limits], Outcome], limits: Limits) -> None:
        self.job, self.limits = job, limits
        self.outcome: Outcome | None = None

    def run(self, listener: Callable[[str], None] | None = None) -> None:
        """Raise `Stopped` if the job could not end by itself. `listener` hears what it says through `worker.tell`."""
        try:
            folder = tempfile.TemporaryDirectory(prefix="polytomo-")
        except OSError as error:
            raise Stopped(f"a solve of this size needs a folder for temporary files ({error})") from None
        with folder:
            request, tray = Path(folder.name, "request"), Path(folder.name, "tray")
            self._write(request)
            cap, last_moment = self.limits.bytes_left, self.limits.last_moment
            arguments = (request, tray, self.limits, cap, WarmUp("clarabel"), WarmUp("cvxopt"), WarmUp("scs"))
            try:
                refusal = worker.call(_serve, arguments, last_moment, cap, None, listener)
            finally:
                with suppress(FileNotFoundError), tray.open("rb") as file:
                    self.outcome = pickle.load(file)
        if refusal:
            raise refusal

    def _write(self, request: Path) -> None:
        try:
            with request.open("wb") as file:
                pickle.dump(self.job, _Watched(file, self.limits), pickle.HIGHEST_PROTOCOL)
        except (OSError, pickle.PicklingError, AttributeError, TypeError, RecursionError) as error:
            raise Stopped(f"a solve of this size needs a process of its own, and could not be sent ({error})") from None


def run_within(job: Callable[[Limits], Outcome], limits: Limits) -> Outcome:
    """Return the outcome of a job that has nothing to hand in before its end, or raise `Stopped`."""
    try:
        outcome = run_here(job, limits)
        if not limits.is_outgrown:
            return outcome
    except Stopped:
        if not limits.is_outgrown:
            raise
    errand = Errand(partial(run_here, job), limits)
    errand.run()
    return cast(Outcome, errand.outcome)


def run_here(job: Callable[[Limits], Outcome], limits: Limits) -> Outcome:
    try:
        with limits.in_force():
            return job(limits)
    except MemoryError:
        raise Stopped(FULL) from None


class _Watched:
    """A file that heeds the limits at each write, since a long problem takes both time and memory to pickle."""

    def __init__(self, file: IO[bytes], limits: Limits) -> None:
        self.file, self.limits = file, limits

    def write(self, data: Any) -> int:
        Budget(self.limits.deadline, self.limits.bytes_left).heed()
        return self.file.write(data)


class _Verbatim(pickle.Unpickler):
    """Rebuilds expressions as they were written. Left alone, sympy would cancel x/x, and take long over a large sum."""

    def load(self) -> Any:
        with sp.evaluate(False):
            return super().load()

    def find_class(self, module: str, name: str) -> Any:
        with sp.evaluate(True):  # importing a module may run any code
            return super().find_class(module, name)


def _serve(request: Path, tray: Path, callers: Limits, cap: float, *_: WarmUp) -> Exception | None:
    """Return the exception that is the caller's to handle, if there is one."""
    with suppress(OSError):
        os.chdir(f"/proc/{os.getppid()}/cwd")  # a job may read a file, and the caller may have moved since the last
    limits = CappedLimits(callers, cap, tray)
    with request.open("rb") as file:
        job = _Verbatim(file).load()
    try:
        limits.hand_in(job(limits))
    except (InputError, TooLargeError, Stopped) as refusal:
        return refusal
    return None
