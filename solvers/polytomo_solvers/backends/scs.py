"""SCS: a first-order method whose steps cost one eigendecomposition per block, for a few large blocks."""

import math
import time

import numpy as np
import scs

from polytomo_solvers.backends.cones import ConicForm
from polytomo_solvers.choice import predicted_seconds, scs_step_seconds
from polytomo_solvers.sdp import SDP, Solution


def solve(sdp: SDP, seconds: float, accuracy: float = 1e-8) -> Solution:
    deadline = time.monotonic() + seconds
    form = ConicForm(sdp, lower_by_rows=False)
    # Go on for about as long as an interior-point method would take, within limits.
    shape = sdp.blocks.sizes.tolist(), len(sdp.cost)
    patience = min(max(0.3, min(predicted_seconds(solver, *shape) for solver in ("cvxopt", "clarabel"))), 120)
    try:
        solver = scs.SCS(
            {"A": form.a, "b": form.b, "c": form.c},
            {"l": form.scalars, "s": form.sizes},
            verbose=False,
            eps_abs=accuracy,
            eps_rel=accuracy,
            max_iters=int(min(max(patience / scs_step_seconds(shape[0]), 1000), 20_000)),
            time_limit_secs=max(deadline - time.monotonic(), 1e-3) if math.isfinite(seconds) else 0,  # 0 is no limit
        )
    except ValueError as error:
        if "allocation" in str(error) and np.isfinite(form.a.data).all():
            raise MemoryError from None
        raise
    result = solver.solve()
    status = result["info"]["status"]
    if status.startswith("interrupted"):
        raise KeyboardInterrupt
    if status.startswith("unbounded"):
        return Solution("unbounded")
    return form.solution(result["x"], result["y"], infeasible=status.startswith("infeasible"), message=status)
