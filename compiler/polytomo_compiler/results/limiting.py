"""Holding a search to its limits: in the caller's process while it is small, and else in a capped one."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from polytomo_compiler.results.reasons import with_advice
from polytomo_compiler.results.result import Result
from polytomo_compiler.search.options import Options
from polytomo_compiler.search.schedule import CUT_SHORT, INTERRUPTED, OVERFLOW
from polytomo_compiler.support.errand import Errand, run_here
from polytomo_compiler.support.limits import Limits
from polytomo_solvers.worker import FULL, LATE, Stopped, tell

Solve = Callable[[Options, Limits], Result]


def within_limits(options: Options, solve: Solve) -> Result:
    """`solve` has to be fit for pickling."""
    limits = options.limits(time.monotonic())
    try:
        result = _attempt(solve, options, limits)
    except Stopped as stop:
        result = Result.nothing(f"No bound was proved: {_why_not_begun(str(stop), limits)}.")
    return _again_apart(solve, options, limits, result) if limits.is_outgrown else result


def _attempt(solve: Solve, options: Options, limits: Limits) -> Result:
    try:
        with np.errstate(all="ignore"):
            return run_here(partial(solve, options), limits)
    except OverflowError:
        raise Stopped(OVERFLOW) from None


def _why_not_begun(obstacle: str, limits: Limits) -> str:
    if limits.is_outgrown:
        return CUT_SHORT
    advice = {LATE: "; give a larger time_limit", FULL: "; give a larger memory_limit"}.get(obstacle, "")
    cause = "the time limit ruled out a step" if obstacle == LATE and limits.seconds_left > 0 else obstacle
    return f"{cause} before the search began{advice}"


def _again_apart(solve: Solve, options: Options, limits: Limits, first: Result) -> Result:
    """The search takes the same path again, so the `first` result is the better one only if the second is cut short."""
    report = partial(options.report, limits.started)
    report("the search is large, and starts again in a process of its own")
    errand = Errand(partial(_attempt, solve, replace(options, progress=tell)), limits)
    try:
        errand.run(report)
        obstacle = LATE if errand.outcome and "time limit" in errand.outcome.reason else FULL
    except Stopped as stop:
        obstacle = str(stop)
    except KeyboardInterrupt:
        if not (errand.outcome or first).nodes:  # as in the schedule, only a tree's bound is worth keeping
            raise
        obstacle = INTERRUPTED
    best = min(errand.outcome or first, first, key=_shortfall)
    return replace(best, reason=best.reason.replace(CUT_SHORT, with_advice(obstacle, limits)))


def _shortfall(result: Result) -> tuple[bool, float, float, float]:
    is_open = result.status not in ("certified", "infeasible")
    return (True, result.gap, result.upper_bound, -result.lower_bound) if is_open else (False, 0.0, 0.0, 0.0)
