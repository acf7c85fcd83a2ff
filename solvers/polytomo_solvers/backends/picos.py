"""An SDP as a PICOS problem."""

import cvxopt
import numpy as np
import picos
from scipy import sparse

from polytomo_solvers.sdp import SDP


def affine(
    rows: sparse.csr_array, variable: picos.RealVariable, shape: tuple[int, int], name: str
) -> picos.expressions.AffineExpression:
    """Return rows·(1, variable) as one PICOS expression; building it entry by entry is far slower."""
    linear = sparse.coo_array(rows[:, 1:])
    coefficients = {
        variable: cvxopt.spmatrix(linear.data, linear.row.astype(int), linear.col.astype(int), linear.shape, "d"),
        (): cvxopt.matrix(rows[:, [0]].toarray()),
    }
    return picos.expressions.AffineExpression(name, shape, coefficients)


def to_picos(sdp: SDP) -> picos.Problem:
    """Return the SDP as a PICOS problem in the vector "y" = (y₁, y₂, …).

    The constraints are the scalar blocks together, each larger block, and then the equalities.
    """
    variable = picos.RealVariable("y", max(len(sdp.cost) - 1, 1))

    def expression(rows: sparse.csr_array, shape: tuple[int, int], name: str) -> picos.expressions.AffineExpression:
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
