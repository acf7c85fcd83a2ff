"""The conic form of Clarabel and SCS: minimize c·x with b − A x in a product of cones.

Scalar blocks come first; each larger block is one triangle, with √2 on the entries off the diagonal.
"""

import numpy as np
from scipy import sparse

from polytomo_solvers.sdp import SDP, FloatArray, Solution


class ConicForm:
    def __init__(self, sdp: SDP, *, lower_by_rows: bool) -> None:
        self.blocks = blocks = sdp.blocks
        row, column = blocks.coordinates
        triangle = np.flatnonzero(row >= column if lower_by_rows else row <= column)
        scalar = blocks.sizes[blocks.owner[triangle]] == 1
        self.positions = np.concatenate([triangle[scalar], triangle[~scalar]])
        self.weights = np.where(row[self.positions] == column[self.positions], 1.0, np.sqrt(2))
        self.scalars = int(scalar.sum())
        self.sizes: list[int] = blocks.sizes[blocks.sizes > 1].tolist()
        rows = sparse.csc_matrix(sparse.diags_array(self.weights) @ sdp.matrices[self.positions])
        self.a, self.b, self.c = -rows[:, 1:], rows[:, [0]].toarray()[:, 0], sdp.cost[1:]

    def solution(self, primal: FloatArray, dual: FloatArray, *, infeasible: bool, message: str) -> Solution:
        gram = np.zeros(self.blocks.length)
        gram[self.positions] = gram[self.blocks.mirror[self.positions]] = np.asarray(dual) / self.weights
        if infeasible:
            return Solution("infeasible", gram=gram, message=message)
        return Solution("solved", np.concatenate([[1.0], primal]), gram, message=message)
