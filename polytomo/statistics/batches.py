"""Many small trials of one setup, spread over workers in batches.

An experiment travels without its compiled models, so a worker keeps the first copy of the setup that reaches it. Each
trial has its own seed and one BLAS thread, so its result does not depend on where it runs.
"""

import threading
import uuid
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from typing import TypeVar

from polytomo_compiler.errors import InputError
from polytomo_compiler.support.settings import single_threaded
from polytomo_compiler.support.workers import completed

BATCH = 10  # The most trials in one job: enough to outweigh sending the setup.
LEAST_JOBS = 16  # With fewer, the workers would finish far apart.
MAX_TRIALS = 5 * 10**6  # Every key and result is held in memory.

S = TypeVar("S")  # A setup,
K = TypeVar("K")  # the key of one trial of it,
R = TypeVar("R")  # and that trial's result.

_kept = threading.local()


def check_trials(count: int) -> None:
    if count > MAX_TRIALS:
        raise InputError(f"that makes {count:,} fits, and the limit is {MAX_TRIALS:,}; ask for fewer repeats")


def _run_batch(trial: Callable[[S, K], R], token: str, setup: S, keys: Sequence[K]) -> list[R]:
    if getattr(_kept, "token", None) != token:
        _kept.token, _kept.setup = token, setup
    setup = _kept.setup
    return [trial(setup, key) for key in keys]


def run_trials(
    trial: Callable[[S, K], R], setup: S, keys: Sequence[K], workers: object, progress: bool, done: int = 0
) -> Generator[dict[K, R], None, None]:
    """Yield {key: trial(setup, key)} for each batch as it finishes. `done` trials count as finished in the bar."""
    from tqdm.auto import tqdm

    size = 1 if workers in (None, 1) else max(1, min(BATCH, len(keys) // LEAST_JOBS))
    batches = [keys[start : start + size] for start in range(0, len(keys), size)]
    with (
        single_threaded(),
        closing(completed(partial(_run_batch, trial, uuid.uuid4().hex, setup), batches, workers)) as results,
        tqdm(total=done + len(keys), initial=done, unit="fit", disable=not progress) as bar,
    ):
        for index, values in results:
            yield dict(zip(batches[index], values))
            bar.update(len(values))
