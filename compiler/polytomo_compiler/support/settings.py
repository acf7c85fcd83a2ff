"""Settings of the whole process that some work needs for a while, when that work may run in several threads at once.

If each thread saved a setting and put it back, the last to finish would restore what another had changed.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager


class SharedSetting:
    """A context that the first thread to enter opens, and the last to leave closes."""

    def __init__(self, setting: Callable[[], AbstractContextManager[object]]) -> None:
        self._setting, self._lock, self._opened, self._holders = setting, threading.Lock(), ExitStack(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._opened.enter_context(self._setting())
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._opened.close()


@contextmanager
def _limit_in_a_thread_of_its_own() -> Iterator[None]:
    """threadpoolctl lets only the thread that limited OpenBLAS lift the limit, and that one may be the first to end."""
    from threadpoolctl import threadpool_limits

    limited, released = threading.Event(), threading.Event()

    def hold() -> None:
        try:
            with threadpool_limits(1):
                limited.set()
                released.wait()
        finally:
            limited.set()

    holder = threading.Thread(target=hold, daemon=True)
    try:
        holder.start()
        limited.wait()
        yield
    finally:
        released.set()
        holder.join()


_limit_of_the_process = SharedSetting(_limit_in_a_thread_of_its_own)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Give numerical libraries one thread. Some have one limit for the process, and others one for each thread."""
    from threadpoolctl import threadpool_limits

    with _limit_of_the_process, threadpool_limits(1):
        yield
