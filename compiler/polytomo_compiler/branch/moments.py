"""The relaxation of one box with moment matrices: the linear rows, and z·zᵀ ⪰ 0 for the monomials z of each group.

A group is a set of variables that the problem's monomials tie together, and z runs up to half of their degree. The
Gram matrices of the dual come back as squares, so that the answer is proved just as a linear one is.
"""

import math
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.algebra.ties import tied_groups
from polytomo_compiler.branch.answer import Answer, Squares, Start
from polytomo_compiler.branch.host import Host
from polytomo_compiler.branch.pool import Pool
from polytomo_compiler.branch.products import times
from polytomo_compiler.branch.rows import SLACK, Choice, Rows
from polytomo_compiler.branch.statement import Statement
from polytomo_compiler.branch.table import Table
from polytomo_compiler.branch.work import Work
from polytomo_solvers.choice import predicted_seconds
from polytomo_solvers.sdp import SDP, Blocks, FloatArray, Solution
from polytomo_solvers.solve import solve

_LARGEST_BASIS = 66  # one solve then takes seconds, and a tree needs many
_NOISE = 1e-12  # of a Gram matrix's largest eigenvalue
SOLVER = "clarabel"  # the others give too few digits on these degenerate problems to close a box
_BUILD_SECONDS, _ENTRY_SECONDS = 0.005, 2e-5  # predicted for building an SDP, and for each of its entries


def moment_bases(statement: Statement) -> list[list[Monomial]]:
    """Return the basis of each group of variables that is small enough."""
    nonlinear = [monomial for monomial in statement.monomials if len(monomial) > 1]
    bases = []
    for group in sorted(tied_groups(nonlinear)):
        members = set(group)
        half = (max(len(m) for m in statement.monomials if m and m[0] in members) + 1) // 2
        if math.comb(len(group) + half, half) <= _LARGEST_BASIS:
            bases.append([m for degree in range(half + 1) for m in combinations_with_replacement(group, degree)])
    return bases


def products_of(bases: list[list[Monomial]]) -> set[Monomial]:
    return {times(*pair) for basis in bases for pair in combinations_with_replacement(basis, 2)}


class Semidefinite:
    rows: Rows

    def __init__(self, pool: Pool, bases: list[list[Monomial]], host: Host, work: Work, memory: float) -> None:
        self._host, self._work, self._memory = host, work, memory
        self._bases, place = bases, pool.columns.place
        self._places = [np.array([[place[times(a, b)] for b in basis] for a in basis]) for basis in bases]

    def load(self, table: Table, start: Start | None) -> None:
        self._table, core = table, table.pool.core
        self._choice = start.choice if start else Choice(np.arange(core), np.zeros(core))
        self.rows = table.rows(self._choice)

    def add(self, choice: Choice) -> None:
        self._choice = self._choice.joined(choice)

    def minimize(self) -> Answer | None:
        self.rows = self._table.rows(self._choice)
        sdp = self._sdp()
        self._work.seconds += predicted_seconds(SOLVER, sdp.blocks.sizes[sdp.blocks.sizes > 1].tolist(), len(sdp.cost))
        self._work.seconds += _BUILD_SECONDS + _ENTRY_SECONDS * sdp.matrices.nnz
        solution = solve(sdp, SOLVER, seconds=self._host.seconds_left(), memory=self._memory)
        return self._answer(sdp, solution) if solution.status in ("solved", "infeasible") else None

    def leave(self, answer: Answer) -> Start:
        assert answer.moments is not None
        slack = self.rows.activity(answer.moments) > SLACK * self.rows.scales
        slack[: self._table.pool.core] = False
        return Start(self._choice.only(~slack[: len(self._choice.rows)]))

    def push(self, variable: int, upward: bool, cut: float) -> None:
        """One end of one range is not worth an SDP."""

    def squeeze(self) -> None:
        """The linear tree has done that on the same box."""

    def _sdp(self) -> SDP:
        """The blocks are the inequalities, the ends of the columns, the moment matrices and the matrix constraints."""
        table, rows, count = self._table, self.rows, len(self._table.pool.columns)
        entries = rows.values / rows.scales[rows.row]
        linear = sparse.csr_array((entries, (rows.row, rows.column)), shape=(len(rows.starts), count))
        linear.eliminate_zeros()
        cost = -linear[[0]].toarray()[0]
        cost[0] = 0.0
        self._unit = float(np.abs(cost).max()) or 1.0
        is_equality = table.pool.is_equality[rows.choice.rows]
        self._inequalities, self._equalities = np.flatnonzero(~is_equality)[1:], np.flatnonzero(is_equality)
        each = sparse.eye_array(count, format="csr")
        capped = np.ones(count, dtype=bool)  # a moment matrix needs an upper end only on its diagonal
        for places in self._places:
            capped[places], capped[places.diagonal()[1:]] = False, True
        tops = np.flatnonzero(capped)
        scalars = sparse.vstack([linear[self._inequalities], each[1:], each[np.zeros_like(tops)] - each[tops]])
        matrices = [each[places.ravel()] for places in self._places]
        matrices += [table.matrix_entries(matrix) for matrix in table.pool.matrices]
        sizes = [1] * scalars.shape[0] + [math.isqrt(matrix.shape[0]) for matrix in matrices]
        stacked = sparse.csr_array(sparse.vstack([scalars, *matrices]))
        return SDP(cost / self._unit, stacked, Blocks(np.array(sizes)), linear[self._equalities])

    def _answer(self, sdp: SDP, solution: Solution) -> Answer | None:
        if solution.gram is None:
            return None
        table, weights = self._table, np.zeros(len(self.rows.starts))
        weights[self._inequalities] = solution.gram[: len(self._inequalities)]
        weights[self._equalities] = 0.0 if solution.multipliers is None else solution.multipliers
        weights[0] = 1 / self._unit if solution.status == "solved" else 0.0
        weights /= self.rows.scales
        first = len(sdp.blocks.sizes) - len(self._bases) - len(table.pool.matrices)
        roots = [_roots(sdp.blocks.matrix(solution.gram, k)) for k in range(first, len(sdp.blocks.sizes))]
        squares = tuple(map(Squares, self._bases, self._places, roots))
        choice = self._choice
        for matrix, vectors in zip(table.pool.matrices, roots[len(self._bases) :]):
            choice = choice.joined(table.directions(matrix, vectors * table.matrix_units(matrix)))
        self.rows = table.rows(choice)
        weights = np.concatenate([weights, np.ones(len(choice.rows) - len(weights))])
        if solution.status != "solved" or solution.moments is None:
            return Answer(weights, squares=squares)
        return Answer(weights, solution.moments, -float(self.rows.activity(solution.moments)[0]), squares)


def _roots(gram: FloatArray) -> FloatArray:
    """Return vectors whose outer products add up to the positive part of a Gram matrix."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > max(_NOISE * values[-1], 0.0)
    return (vectors[:, kept] * np.sqrt(values[kept])).T
