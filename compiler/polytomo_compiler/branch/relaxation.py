"""One box's relaxation at work: rounds of violated rows, and what its answers prove."""

import math
from functools import cached_property

import numpy as np

from polytomo_compiler.branch import cancelling, deduction
from polytomo_compiler.branch.answer import Answer, Solver, Start
from polytomo_compiler.branch.box import Box
from polytomo_compiler.branch.deduction import Deduction
from polytomo_compiler.branch.pool import Pool
from polytomo_compiler.branch.table import Table
from polytomo_compiler.branch.work import Work
from polytomo_compiler.checker.sums import Local

_ROUNDS = 12  # of adding violated rows
_PROGRESS = 0.1  # another round follows only if the last closed this share of the gap
_NEARLY_CANCELLED = 1e-7  # of the largest term: a larger growing term is no rounding error
_LARGEST = 1e100  # coefficients beyond this are not multiplied
_LEAST_ADDED = 50  # a round may add one violated row for each column, or this many if that is more
# The objective's rounding error on a box is harmless below any one of these.
_OF_PRECISION = 0.05  # of the allowed gap, which can then still be closed
_OF_VARIATION = 1e-4  # of the objective's varying terms: the box is then too wide for the error to matter
_OF_CONSTANT = 10  # times the error of the constant term, which exact shifting would leave too


def tabulate(pool: Pool, box: Box, precision: float, work: Work) -> Table | None:
    """Evaluate the pool on a box, exactly if floats lose more of the objective than the `precision` allows."""
    work.arrays(len(pool.entry) + pool.shift.terms)
    shifted = pool.shift.in_floats(box)
    if shifted is not None:
        slots = pool.shift.slots[pool.objective]
        values, sizes = (part[slots[()] : slots[()] + len(slots)] for part in shifted)
        constant, variation = abs(values[0]), np.abs(values[1:]).sum()
        harmless = max(_OF_PRECISION * precision, _OF_VARIATION * variation, _OF_CONSTANT * pool.error * constant)
        if pool.error * sizes.sum() > harmless:
            shifted = None
    if shifted is None:
        work.rationals(pool.shift.terms)
        shifted = pool.shift.exactly(box)
    return Table(pool, box, shifted) if shifted[1].max() < _LARGEST else None


class Relaxation:
    def __init__(self, table: Table, solver: Solver, work: Work, start: Start | None) -> None:
        self.table, self.solver, self._work = table, solver, work
        solver.load(table, start)
        work.arrays(len(solver.rows.row))

    def solve(self, cutoff: float) -> Answer | None:
        """Minimize the objective, adding violated rows for as long as that pays."""
        answer = self.solver.minimize()
        for _ in range(_ROUNDS):
            if answer is None or answer.moments is None or answer.value > cutoff:
                break
            violated = self.table.violated(answer.moments, max(_LEAST_ADDED, len(answer.moments)))
            self._work.arrays(len(self.table.values))
            if not len(violated.rows):
                break
            self.solver.add(violated)
            before, answer = answer.value, self.solver.minimize()
            gap = cutoff - before if cutoff < math.inf else abs(before)
            if answer is not None and answer.value - before < _PROGRESS * gap:
                break
        return answer

    def deduce(self, answer: Answer, spared: int | None = None, cutoff: float = math.inf) -> Deduction | None:
        """Return what the answer's weights prove. The `spared` variable is one that they are meant to give an end.

        Where only the allowance for rounding keeps the bound below the `cutoff`, it is found again exactly.
        """
        table, rows = self.table, self.solver.rows
        weights = deduction.cleaned(table, rows, answer.weights)
        total, used = deduction.add_up(table, rows, weights, answer.squares), np.flatnonzero(weights)
        self._work.arrays(len(rows.row))
        if total is None or not len(used):
            return None
        reason = deduction.combination(table, rows, weights, answer.squares)
        growing = used[:0] if table.box.is_bounded else deduction.growing(table, total)
        if not len(growing):
            rounded = deduction.Rounded(table, total, float(weights[0]), reason)
            if not (rounded.uses_cut and 0 < (cutoff - rounded.bound()) * weights[0] < total.errors.sum()):
                return rounded
        doubtful = growing if spared is None else growing[growing != 1 + spared]
        largest = np.abs(rows.values * weights[rows.row]).max()
        if np.abs(total.coefficients[doubtful]).max(initial=0.0) > _NEARLY_CANCELLED * largest:
            return None
        self._work.rationals(int(table.pool.lengths[rows.choice.rows[used]].sum()) + len(used) * len(doubtful))
        monomials = [table.pool.columns.monomials[column] for column in doubtful]
        return cancelling.cancel(table, self._local, reason, monomials, () if spared is None else (spared,))

    @cached_property
    def _local(self) -> Local:
        self._work.rationals(self.table.pool.shift.terms)
        return Local(self.table.pool.statement.for_checker, self.table.box.exactly())
