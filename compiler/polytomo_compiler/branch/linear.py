"""The linear relaxation of one box, in HiGHS: a column for each monomial in t, and the chosen rows.

The first row is the cut. It is switched off while the objective is minimized, and on while ranges are narrowed.
Nothing that the solver returns is trusted: its duals are only weights to try.
"""

import highspy
import numpy as np
from numpy.typing import NDArray

from polytomo_compiler.branch.answer import Answer, Start
from polytomo_compiler.branch.host import Host
from polytomo_compiler.branch.rows import SLACK, VIOLATED, Choice, Rows
from polytomo_compiler.branch.table import Table
from polytomo_compiler.branch.work import Work
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray

REACH = 1e7  # stands in for the infinite end of a column, so that there is always a solution to learn from
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_PIVOTS = 5  # for each row and column: more means that the solver is stalling
_SPARE_SIZE = 100  # added to the rows and columns, so that a tiny relaxation has enough pivots too
_LINE_BYTES, _ENTRY_BYTES = 700, 50  # what HiGHS takes for a row or a column, and for an entry
_DUAL, _PRIMAL = 1, 4  # HiGHS's codes for its simplex strategies
_ROWWISE, _MINIMIZE = 2, 1  # and for a matrix format and a sense


class Simplex:
    rows: Rows

    def __init__(self, host: Host, work: Work) -> None:
        self._host, self._work = host, work
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def load(self, table: Table, start: Start | None) -> None:
        start, self._cut_is_on = start or Start(table.first_choice()), False
        self._table, self.rows = table, table.rows(start.choice)
        rows, count = self.rows, len(table.pool.columns)
        self._columns = np.arange(count, dtype=np.int32)
        cut = slice(0, table.pool.lengths[0])
        self._objective = np.bincount(rows.column[cut], -rows.values[cut], count)
        rows.scales[0] = np.abs(self._objective[1:]).max() or 1.0
        lower, upper, starts, columns, values = self._scaled(rows)
        lower[0] = -np.inf
        cost = self._objective / rows.scales[0]
        cost[0] = 0.0
        bottom, top = np.where(table.signless, -REACH, 0.0), np.where(table.endless, REACH, 1.0)
        bottom[0] = 1.0
        shape = count, len(lower), len(values), _ROWWISE, _MINIMIZE, 0.0
        continuous = np.zeros(count, dtype=np.int32)
        self._make_room()
        self._highs.passModel(*shape, cost, bottom, top, lower, upper, starts, columns, values, continuous)
        self._highs.setOptionValue("simplex_strategy", _DUAL)
        self._highs.setOptionValue("simplex_iteration_limit", _PIVOTS * (count + len(lower) + _SPARE_SIZE))
        if start.basis is not None:
            self._highs.setBasis(start.basis)

    def add(self, choice: Choice) -> None:
        new = self._table.rows(choice)
        lower, upper, starts, columns, values = self._scaled(new)
        self.rows = self.rows.joined(new)
        self._make_room()
        self._highs.addRows(len(lower), lower, upper, len(values), starts, columns, values)

    def minimize(self) -> Answer | None:
        answer = self._run()
        if answer is None or answer.moments is None:
            return answer
        answer.weights[0] += 1 / self.rows.scales[0]
        return answer._replace(value=float(self._objective @ answer.moments))

    def leave(self, answer: Answer) -> Start:
        assert answer.moments is not None
        rows = self.rows
        slack = rows.activity(answer.moments) > SLACK * rows.scales
        slack[: self._table.pool.core] = False
        if len(dropped := np.flatnonzero(slack).astype(np.int32)):
            self._highs.deleteRows(len(dropped), dropped)
            scale, self.rows = rows.scales[0], self._table.rows(rows.choice.only(~slack))
            self.rows.scales[0] = scale
        basis = self._highs.getBasis()
        return Start(self.rows.choice, basis if basis.valid else None)

    def squeeze(self) -> Answer | None:
        lower, upper = self._scaled(self.rows)[:2]
        for row in np.flatnonzero(self._table.pool.is_stated[self.rows.choice.rows] & (lower < upper))[1:].tolist():
            self._highs.changeRowBounds(row, lower[row] + VIOLATED, np.inf)
        self._highs.setOptionValue("simplex_strategy", _DUAL)
        return self._run()

    def push(self, variable: int, upward: bool, cut: float) -> Answer | None:
        if not self._cut_is_on:  # loosely, since it may leave just one point
            self._highs.changeRowBounds(0, (self._objective[0] - cut) / self.rows.scales[0] - VIOLATED, np.inf)
            self._highs.setOptionValue("simplex_strategy", _PRIMAL)
            self._cut_is_on = True
        cost = np.zeros(len(self._columns))
        cost[1 + variable] = -1.0 if upward else 1.0
        self._highs.changeColsCost(len(cost), self._columns, cost)
        return self._run()

    def _make_room(self) -> None:
        lines = len(self.rows.starts) + len(self._columns)
        limits.make_room(_LINE_BYTES * lines + _ENTRY_BYTES * len(self.rows.row))

    def _scaled(self, rows: Rows) -> tuple[FloatArray, FloatArray, NDArray[np.int32], NDArray[np.int32], FloatArray]:
        values = rows.values / rows.scales[rows.row]
        lower = np.where(self._table.valid[rows.choice.rows], -values[rows.starts], -np.inf)
        upper = np.where(self._table.pool.is_equality[rows.choice.rows], lower, np.inf)
        values[rows.starts] = 0.0
        return lower, upper, rows.starts.astype(np.int32), rows.column.astype(np.int32), values

    def _run(self) -> Answer | None:
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + max(self._host.seconds_left(), 0.0))
        highs.run()
        self._work.simplex(int(highs.getInfoValue("simplex_iteration_count")[1]), len(self.rows.row))
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            solution = highs.getSolution()
            return Answer(np.array(solution.row_dual) / self.rows.scales, np.array(solution.col_value))
        if status == highspy.HighsModelStatus.kInfeasible:
            _, found, ray = highs.getDualRay()  # type: ignore[attr-defined]  # the stubs lack it
            return Answer(ray / self.rows.scales) if found else None
        highs.clearSolver()
        return None
