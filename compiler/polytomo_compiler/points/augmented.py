"""The augmented Lagrangian of a system, and its derivatives.

For the constraint values c(x) and multipliers λ, it is f(x) + ‖P(λ − ρ c(x))‖² / 2ρ, where P projects on the dual
cone. That treats inequalities, matrix inequalities and redundant equalities alike. Away from the boundary, it is f.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from polytomo_compiler.algebra.monomials import ENTRY_BYTES, TINY
from polytomo_compiler.algebra.numeric import Matrix, gram, to_dense
from polytomo_compiler.reduce.system import System
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray

_SPARSE_COLUMNS = 20  # variables for each entry of a matrix inequality, past which its Jacobian is kept sparse
_PRODUCT_SECONDS = 3e-11  # predicted for one multiplication in a product of dense matrices


@dataclass(slots=True)
class State:
    point: FloatArray
    merit: float
    residuals: FloatArray
    weights: FloatArray  # P(λ − ρc)
    spectra: list[tuple[FloatArray, FloatArray, FloatArray]]  # rows, eigenvalues and vectors of the active matrices


class AugmentedLagrangian:
    """`penalty` is given in units of the objective's size. A descent changes it and the multipliers between rounds."""

    def __init__(self, system: System, penalty: float, kkt: FloatArray | None) -> None:
        self.system, self.penalty = system, penalty * system.size
        self.multipliers = np.zeros(system.starts[-1]) if kkt is None else kkt

    def at(self, point: FloatArray) -> State:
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
        return State(point, float(merit + residuals.dot(residuals)), residuals, weights, spectra)

    def derivatives(self, state: State) -> tuple[FloatArray, Matrix]:
        """Return the gradient and the Hessian."""
        system, point = self.system, state.point
        parts = []
        if system.squares is not None:
            jacobian = system.squares.jacobian(point)
            twice = 2 * state.residuals
            parts.append((twice @ jacobian, 2 * gram(jacobian) + system.squares.curvature(point, twice)))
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
            hessian = hessian + self.penalty * gram(normals)
        for rows, eigenvalues, vectors in state.spectra:
            hessian = hessian + self.penalty * _projection_stiffness(jacobian[rows.ravel()], eigenvalues, vectors)
        parts.append((weights @ jacobian, hessian))
        return parts[0] if len(parts) == 1 else tuple(first + second for first, second in zip(*parts))

    def moving_derivatives(self, state: State) -> tuple[FloatArray, Matrix]:
        gradient, hessian = self.derivatives(state)
        if not self.system.integers:
            return gradient, hessian
        moving = self.system.moving
        return gradient[moving], hessian[moving][:, moving]

    def moved(self, state: State, step: FloatArray) -> State:
        if not self.system.integers:
            return self.at(state.point + step)
        point = state.point.copy()
        point[self.system.moving] += step
        return self.at(point)


def _projection_stiffness(jacobian: Matrix, eigenvalues: FloatArray, vectors: FloatArray) -> Matrix:
    """Return Jᵀ·P′·J, where P′ is the derivative of the projection on the semidefinite cone."""
    side, positive = len(eigenvalues), np.maximum(eigenvalues, 0)
    share = (positive[:, None] + positive) / (np.abs(eigenvalues)[:, None] + np.abs(eigenvalues) + TINY)
    if sparse.issparse(jacobian) and jacobian.shape[1] > _SPARSE_COLUMNS * side**2:
        limits.make_room(ENTRY_BYTES * side**4)
        turned = sparse.csr_array(np.sqrt(share).reshape(-1, 1) * np.kron(vectors, vectors).T) @ jacobian
        return gram(turned)
    variables = jacobian.shape[1]
    limits.require(_PRODUCT_SECONDS * (variables * side) ** 2, ENTRY_BYTES * variables * (variables + side**2))
    slices = vectors.T @ to_dense(jacobian).T.reshape(-1, side, side) @ vectors
    turned = (slices * np.sqrt(share)).reshape(len(slices), -1)
    return sparse.csr_array(turned @ turned.T) if sparse.issparse(jacobian) else turned @ turned.T
