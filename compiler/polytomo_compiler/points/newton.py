"""A local minimizer and its KKT multipliers, by the method of multipliers with damped Newton steps.

Each round minimizes the augmented Lagrangian and then sets λ to P(λ − ρ c(x)). That keeps λ in the dual cone, as the
direct route needs. Away from the boundary, this is Newton's method on f.

Lengths are in the frame, and penalties in units of the objective's size.
"""

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polytomo_compiler.algebra import definite
from polytomo_compiler.points.augmented import AugmentedLagrangian, State
from polytomo_compiler.points.steps import definite_solver, newton_step
from polytomo_compiler.reduce.system import System
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray

# The penalty.
_FIRST_PENALTY = 100.0  # mild, so that steps along curved constraints can be long
_FINISHING_PENALTY, _STIFF_PENALTY = 1e6, 1e7  # these keep a descent close to the constraints
_LARGEST_PENALTY = 1e8  # where growth ends: the Hessian then keeps half the digits of the objective's curvature
_GROWTH = 30  # from round to round: the multipliers converge the faster, the larger the penalty
_RETRIES, _RETRY_GROWTH = 2, 1000  # where f falls faster outside the feasible set than the penalty rises
_CURVATURE_PENALTY = 100 * _FIRST_PENALTY  # in the test for a valley: no direction off the constraints may look flat
_FLAT = 1e-6  # of the objective's size: less curvature than this is a valley

# The rounds.
_ROUNDS, _STEPS, _TOTAL_STEPS = 25, 120, 400  # steps in a round and in all: one that crawls gives way to other starts
_FINISHING_MISS = 1e-6  # the violation that another method leaves
_FEASIBLE = 1e-13  # a smaller violation is rounding
_FAST, _STALLED = 1e-4, 0.3  # of the last violation: a fall that needs no more penalty, and one that is hardly any
_FAR_OUTSIDE = 10  # a violation past this, and so many times that of the start, shows too weak a penalty
_PRECISION_SHARE = 1e-2  # of the last violation: a finer minimum is wasted while the multipliers still move
_FINEST_PRECISION = 1e-8  # Newton's last step squares the error, which takes this to rounding
_FREE_PRECISION = 1e-7  # for a first round without equalities, which is the last if no constraint is active

# The steps.
_SHORT_STEP = 1e-4  # short enough to be trusted as the last of a round, without a look at the merit
_UNSEEN = 1e-14  # of the merit: rounding hides a smaller gain
_LONGEST_UNSEEN, _SHRINKING = 0.1, 0.99  # steps whose gain is hidden must begin below this length, and each be shorter
_SADDLE = 1e-6  # negative curvature past this, where the gradient vanishes, calls for a push
_PUSHES, _PUSH = 2, 0.02  # in a round, and their length: enough to find a slope, too little to leave the region
_ESCAPED = 1e7  # a descent this far out is on its way to infinity
_PLUNGE, _ASTRAY = 1e6, 1e3  # a fall of so many objective's sizes, at such a violation, has outrun the penalty

# The line search.
_FIRST_RADIUS = 1.0  # the frame's own scale; it grows to twice the longest step that succeeded
_MEMORY = 5  # a step may rise above the last merit, if not the last few: that cuts corners along curved constraints
_SUFFICIENT = 1e-4  # of the gain that the slope promises: Armijo's condition, with its usual constant
_LEAST_KEPT, _MOST_KEPT = 0.05, 0.5  # of a step that failed, whatever the parabola through its merit says
_BACKTRACKS = 25  # these shorten a step by seven digits or more


@dataclass(eq=False)
class Stationary:
    """Where a descent ended, in the frame of `system`, with one multiplier for each row."""

    system: System
    point: FloatArray
    kkt: FloatArray

    @cached_property
    def is_degenerate(self) -> bool:
        """Whether the point lies in a flat valley: along some feasible direction, the Lagrangian hardly curves."""
        system = self.system
        if not len(system.moving):
            return False
        lagrangian = AugmentedLagrangian(system, _CURVATURE_PENALTY, self.kkt)
        with np.errstate(all="ignore"), suppress(limits.Stopped):
            gradient, hessian = lagrangian.moving_derivatives(lagrangian.at(self.point))
            return definite_solver(hessian, gradient)(-_FLAT * system.size) is None
        return True  # the limits leave it open, and flat points are the less readily told apart


def refine(system: System, start: FloatArray, kkt: FloatArray | None = None, *, stiff: bool = False) -> Stationary:
    """Return where the descent from `start` ends, feasible or not. It gives up far out, on its way to infinity.

    A `stiff` descent keeps close to the constraints: it is slower, but stays in a small feasible set. So does one
    that is given the multipliers `kkt`, to finish what another method began.
    """
    penalty = _STIFF_PENALTY if stiff else _FIRST_PENALTY if kkt is None else _FINISHING_PENALTY
    violation = math.inf if kkt is None else _FINISHING_MISS
    # Where the entries of a matrix inequality overflow, its eigenvalues do not converge. The start is then the end.
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        if len(system.moving):
            return _Descent(AugmentedLagrangian(system, penalty, kkt)).run(start, violation)
    return Stationary(system, start, np.zeros(system.starts[-1]))


class _Descent:
    def __init__(self, lagrangian: AugmentedLagrangian) -> None:
        self.lagrangian, self.system = lagrangian, lagrangian.system
        self.steps = 0

    def run(self, start: FloatArray, before: float) -> Stationary:
        """Minimize and update the multipliers in turn. `before` is the violation so far, or inf if none is known."""
        lagrangian, system = self.lagrangian, self.system
        point, retries, largest_penalty = start, 0, _LARGEST_PENALTY * system.size
        for _ in range(_ROUNDS):
            state = self._minimize(lagrangian.at(point), self._precision(before))
            violation = float(np.abs(state.weights - lagrangian.multipliers).max()) / lagrangian.penalty
            if not self._has_stayed_near(state, violation, start):
                retries += 1
                if not violation or retries > _RETRIES:
                    return Stationary(system, point if violation else state.point, 0 * lagrangian.multipliers)
                lagrangian.penalty *= _RETRY_GROWTH
                continue
            point, lagrangian.multipliers = state.point, state.weights
            has_stalled = violation > _STALLED * before and lagrangian.penalty >= largest_penalty
            if violation <= _FEASIBLE or has_stalled or self.steps > _TOTAL_STEPS:
                break
            if violation > _FAST * before or before == math.inf:
                lagrangian.penalty = min(lagrangian.penalty * _GROWTH, max(lagrangian.penalty, largest_penalty))
            before = violation
        return Stationary(system, point, self._multipliers_in_cone())

    def _precision(self, violation: float) -> float:
        """Return the length of a step that ends the round."""
        if self.system.equalities or violation < math.inf:
            return min(max(_PRECISION_SHARE * violation, _FINEST_PRECISION), _SHORT_STEP)
        return _FREE_PRECISION

    def _has_stayed_near(self, state: State, violation: float, start: FloatArray) -> bool:
        if not np.abs(state.point).max() <= _ESCAPED:
            return False
        if violation <= _FAR_OUTSIDE:
            return True
        return violation <= _FAR_OUTSIDE * np.abs(self.system.rows.values(start)[1:]).max(initial=0)

    def _multipliers_in_cone(self) -> FloatArray:
        """Make the matrices among them positive semidefinite in spite of rounding."""
        kkt = self.lagrangian.multipliers
        for rows in self.system.matrix_batches:
            if np.count_nonzero(kkt[rows]):
                kkt[rows] = definite.from_roots(definite.roots(kkt[rows]))
        return kkt

    def _minimize(self, state: State, precision: float) -> State:
        """Take Newton steps at fixed multipliers, until one is no longer than `precision` or none helps."""
        lagrangian, size = self.lagrangian, self.system.size
        radius, last_unseen = _FIRST_RADIUS, _LONGEST_UNSEEN
        damping, pushes = 0.0, 0
        recent_merits: deque[float] = deque(maxlen=_MEMORY)
        for _ in range(_STEPS):
            self.steps += 1
            try:
                gradient, hessian = lagrangian.moving_derivatives(state)
                step, damping = newton_step(gradient, hessian, size, damping)
            except limits.Stopped:  # the point that was reached still counts
                break
            length, slope = float(np.abs(step).max()), float(gradient.dot(step))

            is_at_saddle = length <= precision and damping > _SADDLE * size
            if is_at_saddle and pushes < _PUSHES:
                pushes += 1
                state = lagrangian.moved(state, _PUSH * np.random.default_rng(pushes).normal(size=len(step)))
                continue
            if not length > 0 or self.steps > _TOTAL_STEPS or limits.current().seconds_left < 0:
                break

            is_gain_unseen = -slope <= _UNSEEN * abs(state.merit)
            if length <= precision or (is_gain_unseen and length <= _SHORT_STEP):
                return lagrangian.moved(state, step)
            if is_gain_unseen:  # near a flat minimum, go on while the steps shrink
                if not length < _SHRINKING * last_unseen:
                    break
                state, last_unseen = lagrangian.moved(state, step), length
                continue

            recent_merits.append(state.merit)
            leeway = max(recent_merits) - state.merit
            found = self._line_search(state, step, slope, min(1.0, radius / length), leeway)
            if found is None:
                break
            trial, fraction = found
            if self._has_run_off(state, trial):
                return trial
            state, radius = trial, max(radius, 2 * fraction * length)
        return state

    def _line_search(
        self, state: State, step: FloatArray, slope: float, fraction: float, leeway: float
    ) -> tuple[State, float] | None:
        """Shorten `fraction` of the step until the merit falls enough, given `leeway`. Return the end and the share."""
        for _ in range(_BACKTRACKS):
            trial = self.lagrangian.moved(state, fraction * step)
            rise = trial.merit - state.merit
            if rise <= leeway + _SUFFICIENT * fraction * slope:
                return trial, fraction
            vertex = -slope * fraction / (2 * (rise - slope * fraction))
            fraction *= min(_MOST_KEPT, max(_LEAST_KEPT, vertex))
        return None

    def _has_run_off(self, state: State, trial: State) -> bool:
        """Whether the step to `trial` has left the constraints far behind, or is on its way to infinity."""
        has_plunged = trial.merit - state.merit < -_PLUNGE * self.system.size
        is_astray = has_plunged and np.abs(trial.weights).max() > _ASTRAY * self.lagrangian.penalty
        return is_astray or np.abs(trial.point).max() > _ESCAPED
