"""Weighted least squares of one small unknown, by dense linear algebra. It only proposes: `convex` proves.

Let A₀ be the best stack that has the right marginal, positive or not, and M the inverse of the cost's curvature along
such stacks. The optimum is A = A₀ + M S with A ⪰ 0, S ⪰ 0 and A S = 0. The positive and the negative part of one
Hermitian stack, Z = A - S / σ, meet those three conditions by themselves, which leaves the equation

    Z₊ - A₀ - σ M (Z₊ - Z) = 0.

Newton's method solves it from Z = A₀, and so takes no step if A₀ is positive. In the eigenvectors of Z, the derivative
of Z₊ multiplies each entry by a divided difference of max(λ, 0).
"""

import numpy as np

from polytomo.tomography import physical
from polytomo.tomography.costs import Squares
from polytomo.tomography.linear import LinearModel
from polytomo.tomography.operators import TINY, Array, coordinates, dagger, null_space, with_spectrum

# A curvature below this part of the whole may be rounding, so the counts may have several optima.
FLAT = 1e-11
SOLVED = 1e-14  # Of the equation's residual, relative to Z: some roundings of an eigendecomposition.
MOST_STEPS = 40  # Newton's method needs about five.


class DenseModel:
    """The Born rule as a matrix, along orthonormal directions that keep the marginal. There are no losses."""

    def __init__(self, model: LinearModel) -> None:
        unknown = model.unknown
        inputs = unknown.legs[1]
        self._basis = model.to_stack(np.eye(unknown.entries)).reshape(-1, *unknown.stack_shape)
        self._directions = null_space(coordinates(physical.marginal(self._basis, inputs), [inputs]).T)
        self._centre = model.to_tensor(unknown.centre())
        rows = model.matrix()
        self._jacobian, self._at_centre = rows @ self._directions.T, rows @ self._centre
        self._squared_norms = np.einsum("ij,ij->i", rows, rows)

    def _stack(self, tensor: Array) -> Array:
        return (tensor @ self._basis.reshape(len(tensor), -1)).reshape(self._basis.shape[1:])

    def _tensor(self, stack: Array) -> Array:
        return (self._basis.reshape(len(self._basis), -1) @ stack.conj().ravel()).real

    def minimizer(self, cost: Squares) -> Array | None:
        """Return the stack that costs least, or None if the cost is not strictly convex or the search fails."""
        weighted = self._jacobian.T * cost.weights
        curvatures, axes = np.linalg.eigh(weighted @ self._jacobian)
        if curvatures[0] <= FLAT * (cost.weights @ self._squared_norms):
            return None
        pull = axes.T @ (weighted @ (cost.data.frequencies - self._at_centre))
        axes = self._directions.T @ axes
        unconstrained = self._centre + axes @ (pull / curvatures)
        compliance = (axes / curvatures) @ axes.T
        return self._positive_optimum(unconstrained, compliance / np.mean(1 / curvatures))

    def _positive_optimum(self, unconstrained: Array, compliance: Array) -> Array | None:
        """`compliance` is σ M, with eigenvalues of 1 on average. Full steps converge more often than damped ones."""
        tensor = unconstrained
        for _ in range(MOST_STEPS):
            values, vectors = np.linalg.eigh(self._stack(tensor))
            positive = with_spectrum(vectors, np.maximum(values, 0))
            kept = self._tensor(positive)
            residual = kept - unconstrained - compliance @ (kept - tensor)
            if np.linalg.norm(residual) <= SOLVED * np.linalg.norm(values):
                return positive
            try:
                tensor = tensor - self._newton_step(values, vectors, compliance, residual)
            except np.linalg.LinAlgError:
                break
        return None

    def _newton_step(self, values: Array, vectors: Array, compliance: Array, residual: Array) -> Array:
        turned = dagger(vectors) @ self._basis @ vectors
        rotation = (turned.real + turned.imag).reshape(len(turned), -1)
        slopes = (_pair_sums(np.maximum(values, 0)) / (_pair_sums(np.abs(values)) + TINY)).ravel()
        derivative = rotation * slopes + compliance @ (rotation * (1 - slopes))
        return rotation @ np.linalg.solve(derivative, residual)


def _pair_sums(values: Array) -> Array:
    return values[:, :, None] + values[:, None, :]
