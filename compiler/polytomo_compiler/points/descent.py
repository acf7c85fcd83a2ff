"""Local descents from one start, from the quick to the careful.

SciPy's SLSQP follows scalar constraints best, but it is dense, has no matrix inequalities, and stops some digits short.
Newton's method finishes its work, and does all of it elsewhere.
"""

from collections.abc import Iterator

import numpy as np

from polytomo_compiler.algebra.numeric import to_dense
from polytomo_compiler.points.newton import Stationary, refine
from polytomo_compiler.reduce.system import System
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray, IntArray

NEARLY = 1e-6  # a smaller violation, of constraints whose coefficients are of order one, is worth a closer look

_FEW_VARIABLES = 6  # up to which Newton's few steps cost less than SLSQP's many
_DENSE_VARIABLES = 200  # past which SLSQP, whose steps take cubic time, and a stiff descent are too slow
_SLSQP_STEPS = 150  # so that a run that stalls leaves time for the other descents
_SLSQP_TOLERANCE = 1e-12  # of the objective's size: near rounding, so that little is left for Newton's method


def descents(system: System, start: FloatArray, *, near: bool) -> Iterator[Stationary]:
    """Yield where each ends, feasible or not. Integers keep their values. A start `near` a minimizer needs no SLSQP."""
    is_small = bool(system.constraints) and system.variables <= _DENSE_VARIABLES
    suits_slsqp = is_small and not system.matrix_batches and len(system.moving) > 0
    is_newton_first = near or not suits_slsqp or system.variables <= _FEW_VARIABLES
    if is_newton_first:
        yield refine(system, start)
    if suits_slsqp and (found := _slsqp(system, start)):
        yield refine(system, found.point, found.kkt)
        yield found
    if not is_newton_first:
        yield refine(system, start)
    if is_small:
        yield refine(system, start, stiff=True)


def _slsqp(system: System, start: FloatArray) -> Stationary | None:
    from scipy.optimize import minimize

    moving, slopes = system.moving, _Slopes(system, start)
    varies = np.array([not constraint.variables.isdisjoint(moving.tolist()) for constraint in system.constraints])
    is_equality = np.arange(len(varies)) >= system.inequalities
    rows = {"eq": 1 + np.flatnonzero(varies & is_equality), "ineq": 1 + np.flatnonzero(varies & ~is_equality)}
    outcome = minimize(
        lambda part: system.value(slopes.whole(part)) / system.size,
        start[moving],
        jac=lambda part: slopes.at(part)[0] / system.size,
        constraints=[
            {"type": kind, "fun": slopes.values, "jac": slopes.jacobian, "args": (chosen,)}
            for kind, chosen in rows.items()
            if len(chosen)
        ],
        method="SLSQP",
        options={"ftol": _SLSQP_TOLERANCE, "maxiter": _SLSQP_STEPS},
    )
    point, kkt = slopes.whole(outcome.x), np.zeros(system.starts[-1])
    if not system.violation(point) <= NEARLY:
        return None
    if outcome.success:
        kkt[np.concatenate(list(rows.values()))] = system.size * outcome.multipliers
    return Stationary(system, point, kkt)


class _Slopes:
    """The rows of a system as functions of the variables that move. SLSQP asks for one Jacobian in three parts."""

    def __init__(self, system: System, start: FloatArray) -> None:
        self.system, self.start = system, start
        self._last = b"", np.zeros(0)

    def whole(self, part: FloatArray) -> FloatArray:
        point = self.start.copy()
        point[self.system.moving] = part
        return point

    def at(self, part: FloatArray) -> FloatArray:
        if self._last[0] != part.tobytes():
            limits.check()
            system, point = self.system, self.whole(part)
            jacobian = to_dense(system.rows.jacobian(point))
            if system.squares is not None:
                jacobian[0] += 2 * system.squares.values(point) @ system.squares.jacobian(point)
            self._last = part.tobytes(), jacobian[:, system.moving]
        return self._last[1]

    def values(self, part: FloatArray, rows: IntArray) -> FloatArray:
        return self.system.rows.values(self.whole(part))[rows]

    def jacobian(self, part: FloatArray, rows: IntArray) -> FloatArray:
        return self.at(part)[rows]
