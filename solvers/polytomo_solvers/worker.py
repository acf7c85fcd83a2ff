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

Value = TypeVar("Value")

LATE = "the time limit was reached"
FULL = "the memory limit was reached"
OWN_BYTES = 120e6  # Python with NumPy, SciPy and a solver

_HEARTBEAT = 5.0  # seconds between the signs of life that a waiting caller can report
_IDLE_SECONDS = 20.0  # without a request, after which a worker ends and frees its memory
_IDLE_BYTES = 300e6  # a worker that holds more is not kept for the next request
_BUFFER_BYTES = 30e6  # libraries' code and buffers that are mapped already and become resident on first use
_STATM_BYTES = 200  # more than the seven numbers of /proc/self/statm take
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


def call(
    function: Callable[..., Value],
    arguments: tuple[object, ...],
    deadline: float,
    memory: float,
    waiting: Callable[[], None] | None,
) -> Value:
    """Return function(*arguments), or raise `Stopped`. The process holds at most `memory` bytes."""
    worker = _available(memory)
    replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    courier = threading.Thread(target=worker.exchange, args=((memory, function, arguments), replies), daemon=True)
    outcome = ""
    try:
        courier.start()
        outcome, value = _await(replies, deadline, waiting)
    finally:
        if outcome == "returned" and worker.resident <= _IDLE_BYTES:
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


def _available(memory: float) -> _Worker:
    with suppress(IndexError):
        while worker := _idle.pop():
            if worker.parent != os.getpid():  # inherited through a fork
                continue
            is_fresh = time.monotonic() - worker.last_used < _IDLE_SECONDS / 2
            if is_fresh and worker.resident <= memory / 2 and worker.process.poll() is None:
                return worker
            worker.close()
    try:
        return _Worker()
    except OSError:
        raise Stopped("its process could not start") from None


def _await(
    replies: queue.SimpleQueue[tuple[str, Any]], deadline: float, waiting: Callable[[], None] | None
) -> tuple[str, Any]:
    while (left := deadline - time.monotonic()) > 0:
        with suppress(queue.Empty):
            return replies.get(timeout=min(left, _HEARTBEAT))
        if waiting:
            waiting()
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


def serve() -> None:
    """Answer calls, on a descriptor that a solver's own printing cannot reach, until none comes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller answers Ctrl-C
    replies = os.fdopen(os.dup(1), "wb")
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
            _send((*_answer(*requests.get(timeout=_IDLE_SECONDS)), _sizes()[0]), replies)
    finally:
        os._exit(0)


def _answer(memory: float, function: Callable[..., object], arguments: tuple[object, ...]) -> tuple[str, object]:
    try:
        _confine(memory)
        return "returned", function(*arguments)
    except MemoryError:
        return "raised", FULL
    except Exception as error:
        return "raised", f"it stopped with {type(error).__name__}"
    finally:
        _confine(math.inf)


def _sizes() -> tuple[float, float]:
    """Return the bytes that this process holds, and those that it has allocated. Unknown sizes are infinite."""
    if sys.platform != "linux":
        return math.inf, math.inf
    with open("/proc/self/statm", "rb", buffering=0) as file:
        pages = file.read(_STATM_BYTES).split()
    return int(pages[1]) * os.sysconf("SC_PAGESIZE"), int(pages[5]) * os.sysconf("SC_PAGESIZE")


def held_bytes() -> float:
    """Return what this process holds, or 0 where the system does not tell."""
    return _sizes()[0] if sys.platform == "linux" else 0.0


def _confine(memory: float) -> None:
    """Let this process allocate only as much as it may still come to hold."""
    if sys.platform != "linux":
        return
    import resource

    resident, allocated = _sizes()
    room = memory - resident - _BUFFER_BYTES
    if room <= 0:
        raise MemoryError
    hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
    ceiling = sys.maxsize if hard == resource.RLIM_INFINITY else hard
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_DATA, (int(min(allocated + room, ceiling)), hard))
