"""Rows that every Gram matrix must leave zero.

If a monomial is absent from the objective and arises only on diagonals, always with one sign, then those diagonal
entries are zero, and their rows with them. Removing them never changes the bound, and gives the SOS side an
interior. Without constraints, repeating this leaves at most half the Newton polytope.
"""

import numpy as np
from scipy import sparse

from polytomo_compiler.plan.assembly import Assembly
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import SDP, BoolArray, FloatArray


def needed_rows(assembly: Assembly) -> BoolArray | None:
    """Return the rows to keep, or None if some term of the objective cannot be matched at all."""
    return unforced_rows(assembly.sdp, assembly.cost_errors)


def unforced_rows(sdp: SDP, cost_errors: FloatArray) -> BoolArray | None:
    terms = sparse.coo_array(sdp.matrices)
    row, column = (part[terms.row] for part in sdp.blocks.coordinates)
    monomial, count = terms.col, len(sdp.cost)
    can_rise, can_fall = (terms.data > 0) | (row != column), (terms.data < 0) | (row != column)
    free = np.bincount(sdp.equalities.indices, minlength=count) > 0
    free[0] = True
    absent = (sdp.cost == 0) & (cost_errors == 0)
    keep = np.ones(int(sdp.blocks.sizes.sum()), dtype=bool)
    while True:
        limits.check()
        alive = keep[row] & keep[column]
        rises, falls = (
            free | (np.bincount(monomial[alive & way], minlength=count) > 0) for way in (can_rise, can_fall)
        )
        if np.any(((sdp.cost > cost_errors) & ~rises) | ((sdp.cost < -cost_errors) & ~falls)):
            return None
        forced = alive & (absent & (rises != falls))[monomial]
        if not forced.any():
            return keep
        keep[row[forced]] = False
