"""Clarabel: an interior-point method with a sparse factorization, for many small blocks."""

from collections.abc import Generator
from typing import Any

import clarabel
from scipy import sparse

from polytomo_solvers.backends.cones import ConicForm
from polytomo_solvers.budget import Pace
from polytomo_solvers.sdp import SDP, Solution

_MOST_STEPS = 100  # an interior-point method that takes more has stalled
_ACCURACY = 1e-9  # of the gap and the residuals: a proof pays for what the solver leaves of them


def solve(sdp: SDP, seconds: float) -> Solution:
    pace = Pace(seconds)
    form = ConicForm(sdp, lower_by_rows=True)
    cones = [clarabel.NonnegativeConeT(form.scalars)] if form.scalars else []
    cones += [clarabel.PSDTriangleConeT(size) for size in form.sizes]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_iter = _MOST_STEPS
    settings.max_threads = 1
    settings.chordal_decomposition_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _ACCURACY
    quadratic = sparse.csc_matrix((len(form.c), len(form.c)))
    result = _solve_interruptibly(clarabel.DefaultSolver(quadratic, form.c, form.a, form.b, cones, settings), pace)
    status = str(result.status)
    if "DualInfeasible" in status:
        return Solution("unbounded")
    return form.solution(result.x, result.z, infeasible="PrimalInfeasible" in status, message=status)


def _solve_interruptibly(solver: Any, pace: Pace) -> Any:
    """Python handles a signal only when it runs, which in a solve is in the callback after each step.

    Clarabel would print and drop what the callback raises. A function can be interrupted before its first line, but a
    generator resumes inside its `try`.
    """
    raised: list[BaseException] = []

    def verdicts() -> Generator[bool, object, None]:
        try:
            yield False
            while True:
                yield pace.is_late()
        except GeneratorExit:
            raise
        except BaseException as error:
            raised.append(error)
            yield True

    callback = verdicts()
    next(callback)
    solver.set_termination_callback(callback.send)
    result = solver.solve()
    if raised:
        raise raised[0]
    return result
