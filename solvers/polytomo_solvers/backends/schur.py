"""A KKT solver for CVXOPT that uses the sparsity of the coefficient matrices.

Each interior-point step solves with Hᵢⱼ = Σ Tr(Aᵢ P Aⱼ P), summed over the blocks, for that step's scaling P.
CVXOPT's own solvers treat every Aⱼ as dense, which takes nearly all of their time. Here P Aⱼ P is a sum of
as many outer products as Aⱼ has entries. The calling convention is that of `cvxopt.solvers.conelp`.
"""

from collections.abc import Callable
from typing import Any

import cvxopt
import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from polytomo_solvers.sdp import SDP, Blocks, FloatArray

_CHUNK = 200_000  # floats of scratch space: small enough to stay in cache


class _Block:
    def __init__(self, rows: sparse.csr_array, size: int) -> None:
        columns = sparse.csc_array(rows)
        counts = np.diff(columns.indptr)
        self.variables = np.flatnonzero(counts)
        row, column = np.triu_indices(size)
        self.upper = row * size + column
        doubled = sparse.diags_array(np.where(row == column, 1.0, 2.0)) @ rows[self.upper][:, self.variables]
        self.trace_with = sparse.csr_array(doubled.T)
        self.chunks = []
        order = self.variables[np.argsort(counts[self.variables], kind="stable")]
        step = max(1, _CHUNK // size**2)
        for start in range(0, len(order), step):
            chunk = order[start : start + step]
            offsets = np.arange(counts[chunk].max())
            present = offsets < counts[chunk, None]
            entries = np.where(present, columns.indptr[chunk, None] + offsets, 0)
            row, column = np.divmod(columns.indices[entries], size)
            self.chunks.append((chunk, row, column, (columns.data[entries] * present)[:, :, None]))

    def add_to(self, schur: FloatArray, scaling: FloatArray) -> None:
        for chunk, row, column, values in self.chunks:
            products = scaling[row].transpose(0, 2, 1) @ (values * scaling[column])
            traces = (self.trace_with @ products.reshape(len(chunk), -1).T[self.upper]).T
            if len(self.variables) == len(schur):
                schur[chunk] += traces
            else:
                schur[np.ix_(chunk, self.variables)] += traces


class SchurSolver:
    def __init__(self, sdp: SDP) -> None:
        sizes, starts = sdp.blocks.sizes, sdp.blocks.starts
        linear = sparse.csr_array(sdp.matrices[:, 1:])
        order = np.argsort(sizes[sdp.blocks.owner] > 1, kind="stable")
        self.rows = linear[order]
        self.columns = sparse.csr_array(self.rows.T)
        self.count = int(np.sum(sizes == 1))
        self.scalars = self.rows[: self.count]
        self.blocks = [_Block(linear[starts[j] : starts[j + 1]], sizes[j]) for j in np.flatnonzero(sizes > 1)]
        self.layout = Blocks(np.concatenate([sizes[sizes == 1], sizes[sizes > 1]]))
        row, column = self.layout.coordinates
        self.stored = np.where(row <= column, np.arange(self.layout.length), self.layout.mirror)

    def factor(self, scaling: dict[str, Any]) -> Callable[[cvxopt.matrix, cvxopt.matrix, cvxopt.matrix], None]:
        inverse = np.asarray(scaling["di"])[:, 0]
        roots = [np.asarray(root) for root in scaling["rti"]]
        if self.count:
            schur = (self.scalars.T @ sparse.diags_array(inverse**2) @ self.scalars).toarray(order="C")
        else:
            schur = np.zeros((self.rows.shape[1],) * 2)
        for block, root in zip(self.blocks, roots):
            block.add_to(schur, root @ root.T)
        factor, failed = lapack.dpotrf(schur.T, lower=True, clean=False, overwrite_a=True)
        if failed:
            raise ArithmeticError("singular Schur complement")  # CVXOPT then returns its last iterate

        def scaled(stacked: FloatArray, *, transposed: bool) -> FloatArray:
            result = np.empty_like(stacked)
            result[: self.count] = stacked[: self.count] * inverse
            for block, root in enumerate(roots, self.count):
                side = root.T if transposed else root
                self.layout.matrix(result, block)[:] = side @ self.layout.matrix(stacked, block) @ side.T
            return result

        def solve(x: cvxopt.matrix, _: cvxopt.matrix, z: cvxopt.matrix) -> None:
            step, slack = np.asarray(x)[:, 0], np.asarray(z)[:, 0]
            right = slack[self.stored]
            weighted = scaled(scaled(right, transposed=True), transposed=False)
            step[:] = lapack.dpotrs(factor, step - self.columns @ weighted, lower=True)[0]
            slack[:] = scaled(-(self.rows @ step) - right, transposed=True)

        return solve
