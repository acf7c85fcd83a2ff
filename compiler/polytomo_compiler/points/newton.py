"""A local minimizer and its KKT multipliers, by an augmented Lagrangian with Newton steps.

For the constraint values c(x) and multipliers λ, it minimizes f(x) + ‖P(λ − ρ c(x))‖² / 2ρ and then sets λ to
P(λ − ρ c(x)), where P projects on the dual cone. That treats inequalities, matrix inequalities and redundant
equalities alike, and keeps λ in the cone, as the direct route needs. Away from the boundary, this is Newton's
method on f.
"""

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from polytomo_compiler.algebra import definite
from polytomo_compiler.algebra.numeric import Matrix, to_dense
from polytomo_compiler.points.steps import definite_solver, newton_step
from polytomo_compiler.reduce.system import System
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray

_FIRST_PENALTY, _FINISHING_PENALTY, _STIFF_PENALTY = 100.0, 1e6, 1e7
_FINISHING_MISS = 1e-6  # the violation that another method leaves
_GROWTH = 30
_MEMORY = 5
_FLAT = 1e-6  # of the objective's size: less curvature than this is a valley
_ROUNDS = 25
_STEPS = 120
_TOTAL_STEPS = 400
_ESCAPED = 1e7  # in the frame: a descent this far out is on its way to infinity
_SADDLE = 1e-6  # negative curvature past this, where the gradient vanishes, calls for a push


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
        lagrangian = _Lagrangian(system, 100 * _FIRST_PENALTY, self.kkt)
        with np.errstate(all="ignore"):
            gradient, hessian = lagrangian.moving_derivatives(lagrangian.at(self.point))
            return definite_solver(hessian, gradient)(-_FLAT * system.size) is None


@dataclass(slots=True)
class _State:
    point: FloatArray
    merit: float
    residuals: FloatArray
    weights: FloatArray  # P(λ − ρc)
    spectra: list[tuple[FloatArray, FloatArray, FloatArray]]  # rows, eigenvalues and vectors of the active matrices


class _Lagrangian:
    def __init__(self, system: System, penalty: float, kkt: FloatArray | None) -> None:
        self.system, self.penalty = system, penalty * system.size
        self.multipliers = np.zeros(system.starts[-1]) if kkt is None else kkt
        self.steps = 0

    def at(self, point: FloatArray) -> _State:
        system = self.system
        values = system.rows.values(point)
        weights = self.multipliers - self.penalty * values
        weights[0] = 0.0
        if system.inequalities:
            np.maximum(weights[: system.inequalities + 1], 0.0, out=weights[: system.inequalities + 1])
        spectra, batches = [], system.matrix_batches
        if batches and system.are_definite(-weights):
            weights[1 + system.inequalities + system.equalities :], batches = 0.0, []
        for rows in batches:
            eigenvalues, vectors = np.linalg.eigh(weights[rows])
            weights[rows] = (vectors * np.maximum(eigenvalues, 0)[:, None, :]) @ vectors.swapaxes(1, 2)
            spectra += [part for part in zip(rows, eigenvalues, vectors) if part[1][-1] > 0]
        merit = values[0] + weights.dot(weights) / (2 * self.penalty)
        residuals = np.zeros(0) if system.squares is None else system.squares.values(point)
        return _State(point, float(merit + residuals.dot(residuals)), residuals, weights, spectra)

    def derivatives(self, state: _State) -> tuple[FloatArray, Matrix]:
        """Return the gradient and the Hessian."""
        system, point = self.system, state.point
        parts = []
        if system.squares is not None:
            jacobian = system.squares.jacobian(point)
            twice = 2 * state.residuals
            parts.append((twice @ jacobian, 2 * (jacobian.T @ jacobian) + system.squares.curvature(point, twice)))
            if system.is_least_squares and not system.equalities and not np.count_nonzero(state.weights):
                return parts[0]
        jacobian = system.rows.jacobian(point)
        weights = -state.weights
        weights[0] = 1.0
        hessian = system.rows.curvature(point, weights)
        active = state.weights[: system.inequalities + system.equalities + 1] > 0
        active[system.inequalities + 1 :] = True
        if np.count_nonzero(active):
            normals = jacobian[active.nonzero()[0]]
            hessian = hessian + self.penalty * (normals.T @ normals)
        for rows, eigenvalues, vectors in state.spectra:
            hessian = hessian + self.penalty * _projection_stiffness(jacobian[rows.ravel()], eigenvalues, vectors)
        parts.append((weights @ jacobian, hessian))
        return parts[0] if len(parts) == 1 else tuple(first + second for first, second in zip(*parts))

    def moving_derivatives(self, state: _State) -> tuple[FloatArray, Matrix]:
        gradient, hessian = self.derivatives(state)
        if not self.system.integers:
            return gradient, hessian
        moving = self.system.moving
        return gradient[moving], hessian[moving][:, moving]

    def _moved(self, state: _State, step: FloatArray) -> _State:
        if not self.system.integers:
            return self.at(state.point + step)
        point = state.point.copy()
        point[self.system.moving] += step
        return self.at(point)

    def minimize(self, state: _State, precision: float) -> _State:
        size, radius, damping, kicks, previous = self.system.size, 1.0, 0.0, 0, 0.1
        recent: deque[float] = deque(maxlen=_MEMORY)
        for _ in range(_STEPS):
            self.steps += 1
            gradient, hessian = self.moving_derivatives(state)
            step, damping = newton_step(gradient, hessian, size, damping)
            length, slope = float(np.abs(step).max()), float(gradient.dot(step))
            if length <= precision and damping > _SADDLE * size and (kicks := kicks + 1) <= 2:
                state = self._moved(state, 0.02 * np.random.default_rng(kicks).normal(size=len(step)))
                continue
            if not length > 0 or self.steps > _TOTAL_STEPS or limits.current().seconds_left < 0:
                break
            unseen = -slope <= 1e-14 * abs(state.merit)  # the merit cannot show so small a gain
            if length <= precision or (unseen and length <= 1e-4):
                return self._moved(state, step)
            if unseen:  # near a flat minimum, go on while the steps shrink
                if not length < 0.99 * previous:
                    break
                state, previous = self._moved(state, step), length
                continue
            fraction = min(1.0, radius / length)
            # A step may rise above the last merit, if not the last few: that cuts corners along curved constraints.
            recent.append(state.merit)
            leeway = max(recent) - state.merit
            for _ in range(25):
                trial = self._moved(state, fraction * step)
                if (gain := trial.merit - state.merit) <= leeway + 1e-4 * fraction * slope:
                    break
                fraction *= min(0.5, max(0.05, -slope * fraction / (2 * (gain - slope * fraction))))
            else:
                break
            state, radius = trial, max(radius, 2 * fraction * length)
            astray = gain < -1e6 * size and np.abs(state.weights).max() > 1e3 * self.penalty
            if astray or np.abs(state.point).max() > _ESCAPED:
                break
        return state


def _projection_stiffness(jacobian: Matrix, eigenvalues: FloatArray, vectors: FloatArray) -> Matrix:
    """Return Jᵀ·P′·J, where P′ is the derivative of the projection on the semidefinite cone."""
    side, positive = len(eigenvalues), np.maximum(eigenvalues, 0)
    share = (positive[:, None] + positive) / (np.abs(eigenvalues)[:, None] + np.abs(eigenvalues) + 1e-300)
    if sparse.issparse(jacobian) and jacobian.shape[1] > 20 * side**2:
        turned = sparse.csr_array(np.sqrt(share).reshape(-1, 1) * np.kron(vectors, vectors).T) @ jacobian
        return turned.T @ turned
    slices = vectors.T @ to_dense(jacobian).T.reshape(-1, side, side) @ vectors
    turned = (slices * np.sqrt(share)).reshape(len(slices), -1)
    return sparse.csr_array(turned @ turned.T) if sparse.issparse(jacobian) else turned @ turned.T


def refine(system: System, start: FloatArray, kkt: FloatArray | None = None, *, stiff: bool = False) -> Stationary:
    """Return where the descent from `start` ends, feasible or not. It gives up far out, on its way to infinity.

    A `stiff` descent keeps close to the constraints: it is slower, but stays in a small feasible set. So does one
    that is given the multipliers `kkt`, to finish what another method began.
    """
    penalty = _STIFF_PENALTY if stiff else _FIRST_PENALTY if kkt is None else _FINISHING_PENALTY
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        if len(system.moving):
            return _refine(_Lagrangian(system, penalty, kkt), start, math.inf if kkt is None else _FINISHING_MISS)
    return Stationary(system, start, np.zeros(system.starts[-1]))


def _refine(lagrangian: _Lagrangian, start: FloatArray, before: float) -> Stationary:
    system = lagrangian.system
    point, retries = start, 0
    for _ in range(_ROUNDS):
        precision = min(max(1e-2 * before, 1e-8), 1e-4) if system.equalities or before < math.inf else 1e-7
        state = lagrangian.minimize(lagrangian.at(point), precision)
        violation = float(np.abs(state.weights - lagrangian.multipliers).max()) / lagrangian.penalty
        is_near = violation <= 10 or violation <= 10 * np.abs(system.rows.values(start)[1:]).max(initial=0)
        if not (is_near and np.abs(state.point).max() <= _ESCAPED):
            if not violation or (retries := retries + 1) > 2:
                return Stationary(system, point if violation else state.point, 0 * lagrangian.multipliers)
            lagrangian.penalty *= 1000  # f falls faster outside the feasible set than the penalty rises
            continue
        point, lagrangian.multipliers = state.point, state.weights
        if violation <= 1e-13 or lagrangian.steps > _TOTAL_STEPS:
            break
        if violation > 0.3 * before and lagrangian.penalty >= 1e8 * system.size:
            break
        if violation > 1e-4 * before or before == math.inf:
            lagrangian.penalty = min(lagrangian.penalty * _GROWTH, max(lagrangian.penalty, 1e8 * system.size))
        before = violation
    kkt = lagrangian.multipliers
    for rows in system.matrix_batches:
        if np.count_nonzero(kkt[rows]):
            kkt[rows] = definite.from_roots(definite.roots(kkt[rows]))
    return Stationary(system, point, kkt)
