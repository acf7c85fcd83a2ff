from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from polytomo_solvers.sdp import SDP, Blocks

MATRIX = np.array([[2.0, 1, 0], [1, -1, 3], [0, 3, 1]])


def eigenvalue_sdp(cap=100.0):
    """Minimize s with t·I ⪰ MATRIX, t ≤ cap, and s = 2t stated twice."""
    block = np.column_stack([-MATRIX.ravel(), np.eye(3).ravel(), np.zeros(9)])
    rows = sparse.csr_array(np.vstack([block, [cap, -1, 0]]))
    return SDP(np.array([0.0, 0, 1]), rows, Blocks(np.array([3, 1])), sparse.csr_array([[0.0, 2, -1], [0, -4, 2]]))


def moment_sdp(count, order):
    """A random cost on the moments of `count` variables, plus the moment matrix's trace, which keeps it bounded."""
    basis = list(combinations_with_replacement(range(count + 1), order))
    numbers = {}
    columns = [numbers.setdefault(tuple(sorted(left + right)), len(numbers)) for left in basis for right in basis]
    matrices = sparse.csr_array((np.ones(len(columns)), (np.arange(len(columns)), columns)))
    noise = np.random.default_rng(0).normal(size=(len(basis),) * 2)
    cost = matrices.T @ (noise @ noise.T / len(basis) + np.eye(len(basis))).ravel()
    return SDP(cost, matrices, Blocks(np.array([len(basis)])), sparse.csr_array((0, len(numbers))))


def tangled_sdp(variables, blocks, side):
    """Small blocks that share variables at random, so that a sparse factor fills in far beyond what the sizes tell."""
    random = np.random.default_rng(0)
    layout = Blocks(np.full(blocks, side))
    columns = random.integers(1, variables, layout.length)
    columns = np.minimum(columns, columns[layout.mirror])
    columns[layout.diagonal] = 0
    columns = np.unique(columns, return_inverse=True)[1]
    matrices = sparse.csr_array((np.ones(layout.length), (np.arange(layout.length), columns)))
    return SDP(random.normal(size=matrices.shape[1]), matrices, layout, sparse.csr_array((0, matrices.shape[1])))
