"""Calling a function in a process of its own, which can be stopped at any moment and held to a size.

Starting Python takes some tenths of a second, so a process that stayed small waits a short while for the next call.
The size is enforced by Linux, which refuses the allocation that would pass it. Elsewhere it is only predicted.
"""

import atexit
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar

from polytomo_solvers.confinement import CAN_CONFINE, confine, sizes

Value = TypeVar("Value")

LATE = "the time limit was reached"
FULL = "the memory limit was reached"
OWN_BYTES = 120e6  # Python with NumPy, SciPy and a solver

_HEARTBEAT = 5.0  # seconds between the signs of life that a waiting caller can report
_IDLE_SECONDS = 20.0  # without a request, after which a worker ends and frees its memory
_IDLE_BYTES = 300e6  # a worker that holds more is not kept for the next request
_START = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from polytomo_solvers.worker import serve
serve()
"""


class Stopped(Exception):
    """The work was given up, for the reason in the message."""


class _Worker:
    def __init__(self) -> None:
        pipe = subprocess.PIPE
        command = [sys.executable, "-P", "-c", _START]
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        self.parent = os.getpid()
        self.has_started = False
        self.resident = 0.0
        self.last_used = time.monotonic()

    def exchange(self, request: object, replies: queue.SimpleQueue[tuple[str, Any]]) -> None:
        """Send and receive. This runs in a thread, since either can block past the deadline."""
        assert self.process.stdin is not None and self.process.stdout is not None
        try:
            if not self.has_started:
                _send(sys.path, self.process.stdin)
                self.has_started = pickle.load(self.process.stdout)
            _send(request, self.process.stdin)
            outcome = "said"
            while outcome == "said":
                outcome, value, self.resident = pickle.load(self.process.stdout)
                replies.put((outcome, value))
        except Exception:
            replies.put(("ended", None))

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        for stream in filter(None, (self.process.stdin, self.process.stdout)):
            with suppress(OSError):
                stream.close()


_idle: list[_Worker] = []
_caller: IO[bytes] | None = None  # where a worker sends its replies


def call(
    function: Callable[..., Value],
    arguments: tuple[object, ...],
    deadline: float,
    memory: float,
    waiting: Callable[[], None] | None,
    listener: Callable[[str], None] | None = None,
) -> Value:
    """Return function(*arguments), or raise `Stopped`. The process holds at most `memory` bytes.

    `waiting` is called now and then, and `listener` with each message that the function has to `tell`.
    """
    worker = _available(memory)
    replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    courier = threading.Thread(target=worker.exchange, args=((memory, function, arguments), replies), daemon=True)
    outcome = ""
    try:
        courier.start()
        outcome, value = _await(replies, deadline, waiting, listener)
    finally:
        if outcome == "returned" and _may_idle(worker, memory):
            worker.last_used = time.monotonic()
            _idle.append(worker)
        else:
            worker.close()
    courier.join()
    if outcome == "returned":
        return value
    if outcome == "raised":
        raise Stopped(value)
    if not worker.has_started:
        raise Stopped("its process could not start")
    # Compiled code aborts when an allocation is refused.
    raise Stopped(FULL if math.isfinite(memory) else "its process ended early, perhaps out of memory")


def _may_idle(worker: _Worker, memory: float) -> bool:
    """It must leave its caller room to go on. A caller that is a worker itself has a cap that leaves it none."""
    return CAN_CONFINE and not is_inside() and worker.resident <= min(_IDLE_BYTES, memory / 2)


def _available(memory: float) -> _Worker:
    with suppress(IndexError):
        while worker := _idle.pop():
            if worker.parent != os.getpid():  # inherited through a fork
                continue
            is_fresh = time.monotonic() - worker.last_used < _IDLE_SECONDS / 2
            if is_fresh and _may_idle(worker, memory) and worker.process.poll() is None:
                return worker
            worker.close()
    try:
        return _Worker()
    except OSError:
        raise Stopped("its process could not start") from None


def _await(
    replies: queue.SimpleQueue[tuple[str, Any]],
    deadline: float,
    waiting: Callable[[], None] | None,
    listener: Callable[[str], None] | None,
) -> tuple[str, Any]:
    while (left := deadline - time.monotonic()) > 0:
        try:
            outcome, value = replies.get(timeout=min(left, _HEARTBEAT))
        except queue.Empty:
            if waiting:
                waiting()
            continue
        if outcome != "said":
            return outcome, value
        if listener:
            listener(value)
    raise Stopped(LATE)


@atexit.register
def close_idle() -> None:
    with suppress(IndexError):
        while worker := _idle.pop():
            if worker.parent == os.getpid():
                worker.close()


def _send(message: object, stream: IO[bytes]) -> None:
    pickle.dump(message, stream, protocol=pickle.HIGHEST_PROTOCOL)
    stream.flush()


def is_inside() -> bool:
    """Whether this process is a worker."""
    return _caller is not None


def tell(message: str) -> None:
    """In a worker, pass a message to the caller's `listener`."""
    assert _caller is not None
    _send(("said", message, sizes().held), _caller)


def serve() -> None:
    """Answer calls, on a descriptor that a solver's own printing cannot reach, until none comes."""
    global _caller
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller answers Ctrl-C
    _caller = replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: queue.SimpleQueue[tuple[float, Callable[..., object], tuple[object, ...]]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # the caller is gone

    threading.Thread(target=listen, daemon=True).start()
    _send(True, replies)
    try:
        while True:
            _send((*_answer(*requests.get(timeout=_IDLE_SECONDS)), sizes().held), replies)
    finally:
        os._exit(0)


def _answer(memory: float, function: Callable[..., object], arguments: tuple[object, ...]) -> tuple[str, object]:
    try:
        confine(memory)
        return "returned", function(*arguments)
    except MemoryError:
        return "raised", FULL
    except Exception as error:
        return "raised", f"it stopped with {type(error).__name__}"
    finally:
        confine(math.inf)
