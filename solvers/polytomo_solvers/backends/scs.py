"""SCS: a first-order method whose steps cost one eigendecomposition per block, for a few large blocks."""

import math
import time

import numpy as np
import scs

from polytomo_solvers.backends.cones import ConicForm
from polytomo_solvers.choice import predicted_seconds, scs_step_seconds
from polytomo_solvers.sdp import SDP, Solution

_ACCURACY = 1e-8  # of the residuals, which a proof pays for; the limit on the steps may come first
_LEAST_PATIENCE, _MOST_PATIENCE = 0.3, 120  # predicted seconds: a small SDP gets a fair try, and a large one an end
_FEWEST_STEPS, _MOST_STEPS = 1000, 20_000  # a first-order method needs many, but gains little from the late ones
_LEAST_SECONDS = 1e-3  # the time limit once the deadline has passed, since SCS reads 0 as no limit


def solve(sdp: SDP, seconds: float, accuracy: float = _ACCURACY) -> Solution:
    deadline = time.monotonic() + seconds
    form = ConicForm(sdp, lower_by_rows=False)
    # Go on for about as long as an interior-point method would take, within limits.
    shape = sdp.blocks.sizes.tolist(), len(sdp.cost)
    interior_seconds = min(predicted_seconds(solver, *shape) for solver in ("cvxopt", "clarabel"))
    patience = min(max(_LEAST_PATIENCE, interior_seconds), _MOST_PATIENCE)
    try:
        solver = scs.SCS(
            {"A": form.a, "b": form.b, "c": form.c},
            {"l": form.scalars, "s": form.sizes},
            verbose=False,
            eps_abs=accuracy,
            eps_rel=accuracy,
            max_iters=int(min(max(patience / scs_step_seconds(shape[0]), _FEWEST_STEPS), _MOST_STEPS)),
            time_limit_secs=max(deadline - time.monotonic(), _LEAST_SECONDS) if math.isfinite(seconds) else 0,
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
