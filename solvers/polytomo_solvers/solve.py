"""Running one back end on one SDP. No solver's exception or output gets past this module.

Nothing here changes what other threads can see: the streams, the warning filters, the signal handlers or a library's
settings. Ctrl-C is raised as usual.
"""

import io
import math
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from importlib import import_module

import numpy as np
from scipy import sparse

from polytomo_solvers.budget import Budget
from polytomo_solvers.choice import predicted_bytes, predicted_seconds
from polytomo_solvers.fill import fill_cost, open_variables
from polytomo_solvers.presolve import Presolved
from polytomo_solvers.sdp import SDP, Blocks, Solution
from polytomo_solvers.worker import FULL, Stopped

_ROUGH = 1e-3  # the accuracy of SCS where a rough answer will do: further digits take most of its steps
_DIVERGED = 1e100  # products of such entries overflow
_SOLVER_SHARE = 0.8  # of the time left, so that a solver's last iterate arrives before its process is stopped
_LARGEST = 16e9  # bytes that are not asked of a machine even without a limit


def solve(
    sdp: SDP,
    solver: str,
    *,
    seconds: float = math.inf,
    memory: float = math.inf,
    waiting: Callable[[], None] | None = None,
    announce: Callable[[float], None] | None = None,
    rough: bool = False,
) -> Solution:
    """Solve within `seconds` and `memory` more bytes, calling `waiting` now and then during a long solve.

    A solver that runs out of time may still return its last iterate. Otherwise a limit gives a failed solution, with
    the message "the time limit was reached" or "the memory limit was reached". With `rough`, a few digits
    will do, which saves SCS most of its steps. `announce` is that of a `Budget`.
    """
    budget = Budget(time.monotonic() + seconds, memory, waiting, announce)
    try:
        with np.errstate(all="ignore"):
            presolved = Presolved(sdp, budget)
            if presolved.verdict is not None:
                return presolved.verdict
            return presolved.restore(_dispatch(presolved.sdp, _Run(solver, rough), budget.less(presolved.size)))
    except Stopped as stop:
        return Solution("failed", message=str(stop))
    except MemoryError:
        return Solution("failed", message=FULL)


def _dispatch(sdp: SDP, run: "_Run", budget: Budget) -> Solution:
    solver, shape = run.solver, (sdp.blocks.sizes.tolist(), len(sdp.cost))
    size = predicted_bytes(solver, *shape)
    budget.heed(size)
    if size > _LARGEST and math.isinf(budget.memory):
        return Solution("failed", message="the SDP is too large for it")
    if _is_small(sdp, solver, budget, predicted_seconds(solver, *shape), size):
        if solver in ("clarabel", "cvxopt", "mosek") or not sys.executable:
            return run(sdp, budget.deadline)
        # SCS prints its failures even when told to be quiet, and takes over Ctrl-C while it runs. Only where there is
        # no other thread can both be undone unseen. QICS is never quick: it compiles its code on the first call.
        if solver == "scs" and len(sys._current_frames()) == 1:
            with redirect_stdout(io.StringIO()):
                return run(sdp, budget.deadline)
    return budget.run_apart(run, sdp, time.monotonic() + _SOLVER_SHARE * budget.seconds, size=size)


def _is_small(sdp: SDP, solver: str, budget: Budget, seconds: float, size: float) -> bool:
    """Clarabel and SCS cannot be stopped within their sparse factorization, so its worst case counts too."""
    if not budget.is_ample(seconds, size):
        return False
    if solver not in ("clarabel", "scs"):
        return True
    return budget.is_ample(*fill_cost(sdp, len(sdp.cost))) or budget.is_ample(*fill_cost(sdp, open_variables(sdp)))


class WarmUp:
    """Sent to a worker, it runs a solver once before the worker is confined.

    Each copy of BLAS reserves large buffers on first use and touches little of them, but a cap counts them in full.
    """

    def __init__(self, solver: str) -> None:
        self.solver = solver

    def __setstate__(self, state: dict[str, str]) -> None:
        self.solver = state["solver"]
        if f"polytomo_solvers.backends.{self.solver}" not in sys.modules:
            matrices = sparse.csr_array([[1.0, 0], [0, 1], [0, 1], [1, 0]])
            sdp = SDP(np.ones(2), matrices, Blocks(np.array([2])), sparse.csr_array((0, 2)))
            _Run(self.solver, rough=False)(sdp, math.inf)


class _Run:
    """A back end whose failures are solutions."""

    def __init__(self, solver: str, rough: bool) -> None:
        self.solver = solver
        self.options = {"accuracy": _ROUGH} if rough and solver == "scs" else {}
        self.warm_up = WarmUp(solver)

    def __call__(self, sdp: SDP, deadline: float) -> Solution:
        try:
            backend = import_module(f"polytomo_solvers.backends.{self.solver}")
            with np.errstate(all="ignore"):
                solution = backend.solve(sdp, max(deadline - time.monotonic(), 0.0), **self.options)
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            return Solution("failed", message=f"it stopped with {type(error).__name__}")
        parts = [part for part in (solution.moments, solution.gram) if part is not None]
        if not all(np.abs(part).max(initial=0) < _DIVERGED for part in parts):
            return Solution("failed", message="it diverged")
        return solution
