"""Clarabel: an interior-point method with a sparse factorization, for many small blocks."""

import signal
import threading
from typing import Any

import clarabel
from scipy import sparse

from polytomo_solvers.backends.cones import ConicForm
from polytomo_solvers.sdp import SDP, Solution


def solve(sdp: SDP, seconds: float) -> Solution:
    form = ConicForm(sdp, lower_by_rows=True)
    cones = [clarabel.NonnegativeConeT(form.scalars)] if form.scalars else []
    cones += [clarabel.PSDTriangleConeT(size) for size in form.sizes]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = seconds
    settings.max_iter = 100
    settings.max_threads = 1
    settings.chordal_decomposition_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9
    quadratic = sparse.csc_matrix((len(form.c), len(form.c)))
    result = _solve_interruptibly(clarabel.DefaultSolver(quadratic, form.c, form.a, form.b, cones, settings))
    status = str(result.status)
    if "DualInfeasible" in status:
        return Solution("unbounded")
    return form.solution(result.x, result.z, infeasible="PrimalInfeasible" in status, message=status)


def _solve_interruptibly(solver: Any) -> Any:
    """Python handles a signal only when it runs, which in a solve is in the callback after each step."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return solver.solve()
    pressed: list[int] = []
    solver.set_termination_callback(lambda _: bool(pressed))
    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        result = solver.solve()
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
    return result
