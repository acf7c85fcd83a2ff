"""Mapping a function over independent jobs: in this process, in local processes, or on a Dask cluster.

Local processes start afresh and do not import the caller's script, so neither a notebook nor a script needs a
main guard. Each has one BLAS thread, since the jobs already fill the cores.
"""

import concurrent.futures
import signal
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any, TypeVar

from polytomo_compiler.errors import InputError
from polytomo_compiler.support.settings import single_threaded

Job = TypeVar("Job")
Value = TypeVar("Value")

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "RAYON_NUM_THREADS")


class WorkerLostError(OSError):
    """A worker's process ended in the middle of a job."""


def check_workers(workers: object) -> None:
    is_count = isinstance(workers, Integral) and not isinstance(workers, bool) and (int(workers) > 0 or workers == -1)
    if not (workers is None or is_count or hasattr(workers, "scheduler_info")):
        raise InputError(
            f"workers must be a positive number of processes, -1 for one per core, or a Dask client, not {workers!r}"
        )


def completed(
    function: Callable[[Job], Value], jobs: Iterable[Job], workers: Any = None
) -> Generator[tuple[int, Value], None, None]:
    """Yield (index, function(jobs[index])) as each job finishes.

    A job's exception is raised here. That, Ctrl-C, or closing the generator stops the jobs that remain.
    """
    check_workers(workers)
    jobs = list(jobs)
    if workers is not None and not isinstance(workers, Integral):
        return _on_cluster(function, jobs, workers)
    if workers in (None, 1) or len(jobs) < 2:
        return ((index, function(job)) for index, job in enumerate(jobs))
    return _in_processes(function, jobs, int(workers))


def _in_processes(
    function: Callable[[Job], Value], jobs: list[Job], count: int
) -> Generator[tuple[int, Value], None, None]:
    from joblib.externals import loky

    count = min(loky.cpu_count() if count == -1 else count, len(jobs))
    pool = loky.ProcessPoolExecutor(count, env=dict.fromkeys(_THREADS, "1"), initializer=_ignore_interrupts)
    try:
        with _interrupts_held():
            futures = {pool.submit(function, job): index for index, job in enumerate(jobs)}
        for future in concurrent.futures.as_completed(list(futures)):
            yield futures.pop(future), future.result()
    except loky.process_executor.TerminatedWorkerError:
        raise WorkerLostError("a worker's process ended early, perhaps out of memory; try fewer workers") from None
    finally:
        pool.shutdown(kill_workers=True)


def _ignore_interrupts() -> None:
    """Ctrl-C reaches every process of the terminal, and only the caller should answer it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process inherits the held signal, which covers the time until it can ignore it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would release the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _on_cluster(
    function: Callable[[Job], Value], jobs: list[Job], client: Any
) -> Generator[tuple[int, Value], None, None]:
    from distributed import KilledWorker, as_completed

    # In a closure, Dask does not search a job for keys and futures.
    futures = {client.submit(_bound(function, job), pure=False): index for index, job in enumerate(jobs)}
    try:
        for future in as_completed(list(futures), loop=client.loop):
            yield futures.pop(future), future.result()
    except KilledWorker:
        raise WorkerLostError("a Dask worker ended early, perhaps out of memory") from None
    finally:
        client.cancel(list(futures))


def _bound(function: Callable[[Job], Value], job: Job) -> Callable[[], Value]:
    def polytomo_job() -> Value:
        with single_threaded():
            return function(job)

    return polytomo_job
