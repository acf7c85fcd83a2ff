"""CVXOPT: an interior-point method with a dense Schur complement, for blocks of moderate size.

It is called directly, with options of its own, since PICOS would replace the user's `cvxopt.solvers.options`.
"""

from collections.abc import Callable
from typing import Any

import cvxopt
import numpy as np
from cvxopt import misc, solvers
from scipy import sparse

from polytomo_solvers.backends.schur import SchurSolver
from polytomo_solvers.budget import Pace
from polytomo_solvers.choice import affords_qr
from polytomo_solvers.sdp import SDP, Solution
from polytomo_solvers.worker import LATE

# Asked for more digits than these, CVXOPT loses the ones that it has.
_OPTIONS = {"show_progress": False, "maxiters": 40, "abstol": 1e-7, "reltol": 1e-7, "feastol": 5e-7}


def solve(sdp: SDP, seconds: float) -> Solution:
    pace = Pace(seconds)
    sizes = sdp.blocks.sizes
    order = np.argsort(sizes[sdp.blocks.owner] > 1, kind="stable")  # the scalar blocks come first
    rows = sdp.matrices[order]
    linear = sparse.coo_array(rows[:, 1:])
    g = cvxopt.spmatrix(-linear.data, linear.row.astype(int), linear.col.astype(int), linear.shape, "d")
    c, h = cvxopt.matrix(sdp.cost[1:]), cvxopt.matrix(rows[:, [0]].toarray())
    cones = {"l": int(np.sum(sizes == 1)), "q": [], "s": sizes[sizes > 1].tolist()}

    def run(factor: Callable[[dict[str, Any]], object]) -> dict[str, Any]:
        def paced(scaling: dict[str, Any]) -> object:
            if pace.is_late():
                raise ArithmeticError  # CVXOPT then returns its last iterate, or raises ValueError if it has none
            return factor(scaling)

        return solvers.conelp(c, g, h, cones, kktsolver=paced, options=_OPTIONS)

    try:
        result = run(SchurSolver(sdp).factor)
        if result["status"] == "unknown" and affords_qr(sdp.blocks.length, len(sdp.cost)) and not pace.is_late():
            careful = run(misc.kkt_qr(g, cones, cvxopt.spmatrix([], [], [], (0, len(c)))))  # slow, but keeps digits
            result = result if pace.has_stopped else careful
    except ValueError:
        if pace.has_stopped:
            return Solution("failed", message=LATE)
        raise
    if result["status"] == "dual infeasible":
        return Solution("unbounded")
    gram = np.empty(sdp.blocks.length)
    gram[order] = np.ravel(result["z"])
    if result["status"] == "primal infeasible":
        return Solution("infeasible", gram=gram)
    return Solution("solved", np.concatenate([[1.0], np.ravel(result["x"])]), gram, message=result["status"])
