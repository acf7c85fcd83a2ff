"""Running one back end on one SDP. No solver's exception or output gets past this module."""

import io
import math
import os
import pickle
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from importlib import import_module

import numpy as np

from polytomo_solvers.choice import fits_in_memory, predicted_seconds
from polytomo_solvers.presolve import Presolved
from polytomo_solvers.sdp import SDP, Solution

_LONG = 8.0  # predicted seconds past which starting a process costs little
_HEARTBEAT = 5.0
_LATE = Solution("failed", message="the time limit was reached")
_WORKER = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from polytomo_solvers.solve import serve; serve()"
)


def solve(sdp: SDP, solver: str, *, seconds: float = math.inf, waiting: Callable[[], None] | None = None) -> Solution:
    """Solve within `seconds`, calling `waiting` now and then during a long solve.

    A long solve runs in a process of its own: compiled solvers heed neither Ctrl-C nor a deadline within a step.
    """
    deadline = time.monotonic() + seconds
    try:
        presolved = Presolved(sdp, deadline)
    except TimeoutError:
        return _LATE
    if (seconds := deadline - time.monotonic()) <= 0:
        return _LATE
    if presolved.verdict is not None:
        return presolved.verdict
    reduced = presolved.sdp
    shape = reduced.blocks.sizes.tolist(), len(reduced.cost)
    if not fits_in_memory(solver, *shape):
        return Solution("failed", message="the SDP is too large for it")
    expected = predicted_seconds(solver, *shape)
    if expected > min(_LONG, max(seconds / 10, 0.2)) and sys.executable:
        return presolved.restore(_run_apart(reduced, solver, seconds, waiting))
    return presolved.restore(_run(reduced, solver, seconds))


def _run(sdp: SDP, solver: str, seconds: float) -> Solution:
    try:
        # SCS prints its failures even when told to be quiet.
        with warnings.catch_warnings(), np.errstate(all="ignore"), redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            if solver in ("clarabel", "scs"):
                solution = import_module(f"polytomo_solvers.backends.{solver}").solve(sdp, seconds)
            else:
                solution = import_module("polytomo_solvers.backends.picos").solve(sdp, seconds, solver)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        return Solution("failed", message=f"it stopped with {type(error).__name__}")
    if any(part is not None and not np.abs(part).max(initial=0) < 1e100 for part in (solution.moments, solution.gram)):
        return Solution("failed", message="it diverged")
    return solution


def _run_apart(sdp: SDP, solver: str, seconds: float, waiting: Callable[[], None] | None) -> Solution:
    deadline = time.monotonic() + seconds
    request = pickle.dumps(sys.path) + pickle.dumps((sdp, solver, 0.8 * seconds))
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-P", "-c", _WORKER], stdin=pipe, stdout=pipe, stderr=pipe) as worker:
        try:
            assert worker.stdin is not None
            worker.stdin.write(request)
            while (left := deadline - time.monotonic()) > 0:
                try:
                    reply = worker.communicate(timeout=min(left, _HEARTBEAT))[0]
                except subprocess.TimeoutExpired:
                    if waiting:
                        waiting()
                    continue
                if worker.returncode:
                    return Solution("failed", message="its process ended early, perhaps out of memory")
                return pickle.loads(reply)
        except OSError:
            return Solution("failed", message="its process could not start")
        finally:
            worker.kill()
    return _LATE


def serve() -> None:
    """Answer one request of `_run_apart`, on a descriptor that the solver's own printing cannot reach."""
    with os.fdopen(os.dup(1), "wb") as reply:
        os.dup2(2, 1)
        pickle.dump(_run(*pickle.load(sys.stdin.buffer)), reply)
