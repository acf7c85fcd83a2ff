"""QICS, an interior-point method in Python, through PICOS."""

import math

import cvxopt
import numpy as np

from polytomo_solvers.backends.picos import to_picos
from polytomo_solvers.sdp import SDP, Solution


def solve(sdp: SDP, seconds: float) -> Solution:
    problem = to_picos(sdp)
    limit = {"timelimit": max(1, int(seconds))} if math.isfinite(seconds) else {}
    result = problem.solve(solver="qics", verbosity=0, dualize=False, primals=None, duals=None, **limit)
    if result.problemStatus == "unbounded":
        return Solution("unbounded")
    duals = [constraint.dual for constraint in problem.constraints.values()]
    if any(dual is None for dual in duals):
        return Solution("failed", message=f"{result.problemStatus}, with no dual solution")
    gram = np.zeros(sdp.blocks.length)
    if np.any(scalar := sdp.blocks.sizes == 1):
        gram[sdp.blocks.starts[:-1][scalar]] = np.ravel(duals.pop(0))
    for block, dual in zip(np.flatnonzero(sdp.blocks.sizes > 1), duals):
        sdp.blocks.matrix(gram, block)[:] = np.array(cvxopt.matrix(dual))
    if result.problemStatus == "infeasible":
        return Solution("infeasible", gram=gram)
    moments = np.concatenate([[1.0], np.ravel(problem.variables["y"].value)])
    return Solution("solved", moments, gram, message=result.claimedStatus)
