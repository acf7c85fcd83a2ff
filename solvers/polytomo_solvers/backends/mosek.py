"""MOSEK, which is given the sum-of-squares side: minimize ⟨A₀, X⟩ subject to ⟨Aₖ, X⟩ = cₖ and X ⪰ 0.

MOSEK does not dualize an SDP, and its work grows with the number of constraints. This side has one for each variable;
the other would have one for each entry of each block. The moments are minus the constraints' multipliers.
"""

import math

import mosek
import numpy as np
from scipy import sparse

from polytomo_solvers.sdp import SDP, Solution


def solve(sdp: SDP, seconds: float) -> Solution:
    with mosek.Task() as task:
        fill(task, sdp)
        if math.isfinite(seconds):
            task.putdouparam(mosek.dparam.optimizer_max_time, seconds)
        task.putintparam(mosek.iparam.optimizer, mosek.optimizertype.intpnt)
        try:
            task.optimize()
        except mosek.Error as error:
            if error.errno == mosek.rescode.err_space:
                raise MemoryError from None
            raise
        return read(task, sdp)


def fill(task: mosek.Task, sdp: SDP) -> None:
    """Scalar blocks become nonnegative variables. The others become matrix variables, stated by their lower half."""
    blocks, count = sdp.blocks, len(sdp.cost) - 1
    task.putobjsense(mosek.objsense.minimize)
    task.appendcons(count)
    task.putconboundslice(0, count, [mosek.boundkey.fx] * count, sdp.cost[1:], sdp.cost[1:])

    scalars = sdp.matrices[blocks.starts[:-1][blocks.sizes == 1]]
    if length := scalars.shape[0]:
        task.appendvars(length)
        task.putvarboundsliceconst(0, length, mosek.boundkey.lo, 0.0, math.inf)
        task.putcslice(0, length, scalars[:, [0]].toarray()[:, 0])
        linear = sparse.coo_array(scalars[:, 1:])
        task.putaijlist(linear.col.tolist(), linear.row.tolist(), linear.data)

    task.appendbarvars(blocks.sizes[blocks.sizes > 1].tolist())
    entries = sparse.coo_array(sdp.matrices)
    block = blocks.owner[entries.row]
    row, column = np.divmod(entries.row - blocks.starts[block], blocks.sizes[block])
    places = np.cumsum(blocks.sizes > 1)[block] - 1, row, column
    stated = (blocks.sizes[block] > 1) & (row >= column)
    if np.any(constant := stated & (entries.col == 0)):
        task.putbarcblocktriplet(*(place[constant].tolist() for place in places), entries.data[constant])
    if np.any(varying := stated & (entries.col > 0)):
        indices = (index[varying].tolist() for index in (entries.col - 1, *places))
        task.putbarablocktriplet(*indices, entries.data[varying])


def read(task: mosek.Task, sdp: SDP) -> Solution:
    blocks, interior = sdp.blocks, mosek.soltype.itr
    status = task.getsolsta(interior)
    if status == mosek.solsta.prim_infeas_cer:
        return Solution("unbounded")
    gram = np.zeros(blocks.length)
    gram[blocks.starts[:-1][blocks.sizes == 1]] = task.getxx(interior)
    for number, block in enumerate(np.flatnonzero(blocks.sizes > 1)):
        matrix, upper = blocks.matrix(gram, block), np.triu_indices(blocks.sizes[block])
        matrix[upper] = matrix.T[upper] = task.getbarxj(interior, number)  # the lower half, column by column
    if status == mosek.solsta.dual_infeas_cer:
        return Solution("infeasible", gram=gram)
    return Solution("solved", np.concatenate([[1.0], -np.asarray(task.gety(interior))]), gram, message=str(status))
