"""PICOS, and through it CVXOPT, MOSEK and QICS."""

import math
from typing import Any

import cvxopt
import numpy as np
import picos
from scipy import sparse

from polytomo_solvers.backends.schur import SchurSolver
from polytomo_solvers.sdp import SDP, Solution

_QR_WORK = 1e9


def affine(rows: sparse.csr_array, variable: Any, shape: tuple[int, int], name: str) -> Any:
    """Return rows·(1, variable) as one PICOS expression; building it entry by entry is far slower."""
    linear = sparse.coo_array(rows[:, 1:])
    coefficients = {
        variable: cvxopt.spmatrix(linear.data, linear.row.astype(int), linear.col.astype(int), linear.shape, "d"),
        (): cvxopt.matrix(rows[:, [0]].toarray()),
    }
    return picos.expressions.AffineExpression(name, shape, coefficients)


def to_picos(sdp: SDP) -> Any:
    """Return the SDP as a PICOS problem in the vector "y" = (y₁, y₂, …).

    The constraints are the scalar blocks together, each larger block, and then the equalities.
    """
    variable = picos.RealVariable("y", max(len(sdp.cost) - 1, 1))

    def expression(rows: sparse.csr_array, shape: tuple[int, int], name: str) -> Any:
        padded = sparse.csr_array((rows.data, rows.indices, rows.indptr), shape=(rows.shape[0], variable.dim + 1))
        return affine(padded, variable, shape, name)

    problem = picos.Problem()
    problem.set_objective("min", expression(sparse.csr_array(sdp.cost[None]), (1, 1), "cost"))
    sizes, starts = sdp.blocks.sizes, sdp.blocks.starts
    if scalars := int(np.sum(sizes == 1)):
        problem.add_constraint(expression(sdp.matrices[starts[:-1][sizes == 1]], (scalars, 1), "scalars") >= 0)
    for block in np.flatnonzero(sizes > 1):
        side = int(sizes[block])
        rows = sdp.matrices[starts[block] : starts[block + 1]]
        problem.add_constraint(expression(rows, (side, side), f"block{block}") >> 0)
    if count := sdp.equalities.shape[0]:
        problem.add_constraint(expression(sdp.equalities, (count, 1), "equalities") == 0)
    return problem


def _run_cvxopt(problem: Any, sdp: SDP, options: dict[str, Any]) -> Any:
    """Asked for more digits than these, CVXOPT loses the ones that it has. Its QR solver is slow but keeps more."""
    options = options | {"max_iterations": 40, "rel_ipm_opt_tol": 1e-7, "abs_ipm_opt_tol": 1e-7}
    options |= {"rel_prim_fsb_tol": 5e-7, "rel_dual_fsb_tol": 5e-7}
    schur = SchurSolver(sdp)
    # PICOS takes plain functions only, not bound methods.
    result = problem.solve(**options, cvxopt_kktsolver=lambda scaling: schur.factor(scaling))
    if result.problemStatus == "unknown" and sdp.blocks.length * len(sdp.cost) ** 2 <= _QR_WORK:
        return problem.solve(**options, cvxopt_kktsolver="qr")
    return result


def solve(sdp: SDP, seconds: float, solver: str) -> Solution:
    problem = to_picos(sdp)
    options: dict[str, Any] = {"solver": solver, "verbosity": 0, "dualize": False, "primals": None, "duals": None}
    if solver == "cvxopt":
        result = _run_cvxopt(problem, sdp, options)
    else:
        limit = {"timelimit": max(1, int(seconds))} if math.isfinite(seconds) else {}
        result = problem.solve(**options, **limit)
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
