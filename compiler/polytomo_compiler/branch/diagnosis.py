"""What a relaxation's solution says as a point of the problem, and which variables it is most wrong about."""

from typing import NamedTuple

import numpy as np

from polytomo_compiler.branch.rows import VIOLATED, Rows
from polytomo_compiler.branch.shift import totals
from polytomo_compiler.branch.table import Table
from polytomo_solvers.sdp import FloatArray

FRACTIONAL = 1e-6  # the least distance from a whole number that is not the solver's noise
_NEARLY_FEASIBLE = 1e-4  # of a constraint's terms: a descent is likely to repair so small a violation
_VIOLATED_WEIGHT = 1e-2  # what a violated constraint counts, beside the row with the largest dual


class Diagnosis(NamedTuple):
    point: FloatArray
    value: float  # of the objective itself
    violation: float  # the largest, as a share of its constraint's terms
    blame: FloatArray  # how much of the gap each variable may cause
    fractions: FloatArray  # how far each integer variable is from a whole number

    @property
    def is_nearly_feasible(self) -> bool:
        return self.violation < _NEARLY_FEASIBLE and not self.fractions.any()


def diagnose(table: Table, rows: Rows, weights: FloatArray, moments: FloatArray) -> Diagnosis:
    """A column that differs from the product of its variables is to blame as far as binding or violated rows use it."""
    pool, box, columns = table.pool, table.box, table.pool.columns
    t, chosen = moments[columns.linear], rows.choice.rows
    stated = pool.is_stated[chosen] & table.valid[chosen]
    with np.errstate(all="ignore"):
        actual = columns.values(t)
        activity = rows.activity(actual)
        violation = np.where(pool.is_equality[chosen], np.abs(activity), np.maximum(-activity, 0.0)) * stated
        violation[0] = 0.0
        strength = np.abs(weights) * rows.scales * stated
        strength += _VIOLATED_WEIGHT * strength.max() * (violation > VIOLATED * rows.scales)
        use = totals(rows.column, np.abs(rows.values) * (strength / rows.scales)[rows.row], len(columns))
        error = use * np.abs(moments - actual) / np.maximum(columns.degrees, 1)
        error[~np.isfinite(error)] = 0.0
        shares = np.broadcast_to(error, columns.factors.shape)
        blame = totals(columns.factors.ravel() + 1, shares.ravel(), len(t) + 1)[1:]
        worst = np.max(violation / np.add.reduceat(rows.sizes, rows.starts), where=violation > 0, initial=0.0)
    point = box.point(t)
    distance = np.abs(point - np.round(point)) * box.integer
    return Diagnosis(point, -float(activity[0]), float(worst), blame, np.where(distance > FRACTIONAL, distance, 0.0))
