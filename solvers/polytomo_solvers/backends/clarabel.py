"""Clarabel: an interior-point method with a sparse factorization, for many small blocks."""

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
    result = clarabel.DefaultSolver(quadratic, form.c, form.a, form.b, cones, settings).solve()
    status = str(result.status)
    if "DualInfeasible" in status:
        return Solution("unbounded")
    return form.solution(result.x, result.z, infeasible="PrimalInfeasible" in status, message=status)
