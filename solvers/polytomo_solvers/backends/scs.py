"""SCS: a first-order method whose steps cost one eigendecomposition per block, for a few large blocks."""

import math

import scs

from polytomo_solvers.backends.cones import ConicForm
from polytomo_solvers.sdp import SDP, Solution


def solve(sdp: SDP, seconds: float) -> Solution:
    form = ConicForm(sdp, lower_by_rows=False)
    work = sum(size**3 + 3000 for size in form.sizes) + form.a.nnz
    result = scs.SCS(
        {"A": form.a, "b": form.b, "c": form.c},
        {"l": form.scalars, "s": form.sizes},
        verbose=False,
        eps_abs=1e-8,
        eps_rel=1e-8,
        max_iters=min(20_000, max(2500, int(1e10 / (work + 1)))),
        time_limit_secs=seconds if math.isfinite(seconds) else 0,
    ).solve()
    status = result["info"]["status"]
    if status.startswith("interrupted"):
        raise KeyboardInterrupt
    if status.startswith("unbounded"):
        return Solution("unbounded")
    return form.solution(result["x"], result["y"], infeasible=status.startswith("infeasible"), message=status)
