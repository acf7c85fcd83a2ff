"""An estimate from above of what a sparse factorization of an SDP's equations costs.

Blocks that share variables fill the factor in, which their sizes do not show. Take the blocks in an order that keeps
neighbours together, and call a variable open from its first block to its last. Eliminating in that order, no column
of the factor is longer than its own block plus the most variables that are open at once. Solvers find better orders.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from polytomo_solvers.sdp import SDP

_OPERATION_SECONDS = 3e-11  # predicted for one multiplication in the factorization
_ENTRY_BYTES = 12.0  # for an entry of the factor, with its index


def fill_cost(sdp: SDP, width: int) -> tuple[float, float]:
    """Return the seconds of one factorization and its bytes, where at most `width` variables are open at once."""
    columns = sdp.blocks.length / 2 + len(sdp.cost)
    return _OPERATION_SECONDS * columns * width**2, _ENTRY_BYTES * columns * width


def open_variables(sdp: SDP) -> int:
    entries = sparse.coo_array(sdp.matrices[:, 1:])
    blocks, count = len(sdp.blocks.sizes), entries.shape[1]
    block, variable = sdp.blocks.owner[entries.row], entries.col
    edges = sparse.csr_matrix((np.ones(len(block)), (block, blocks + variable)), shape=(blocks + count,) * 2)
    turn = np.argsort(reverse_cuthill_mckee(edges))[block]
    first, last = np.full(count, blocks + count), np.zeros(count, int)
    np.minimum.at(first, variable, turn)
    np.maximum.at(last, variable, turn)
    turns = blocks + count + 1
    return int(np.cumsum(np.bincount(first, minlength=turns) - np.bincount(last + 1, minlength=turns)).max())
