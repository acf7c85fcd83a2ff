"""Linear inversion: the least-squares solution x for the tensor product of the unknown factors,

    minimize |frequencies - Φ x|² + xᵀ D x,    of least norm where that leaves a choice.

Φ is the Kronecker product of the effects and the probes, and is inverted side by side. Known factors, settings left
out, a fixed trace and a matrix D break that structure; Φ is then formed whole.
"""

from functools import cached_property, reduce
from math import prod

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import lsqr

from polytomo.tomography import inputs
from polytomo.tomography.design import MAX_DESIGN_ENTRIES, Design
from polytomo.tomography.operators import RANK_TOLERANCE, Array, rank_of, to_labelled
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.errors import InputError, TooLargeError

LARGE = 1000  # Past this side, an SVD costs more than the certified fit.
ROUGH_STEPS = 12  # Iterations that make a good enough start.
SOLVED = 1e-9  # The relative residual at which they end early, as they do for exact data.
NORMAL_RANK = 10 * RANK_TOLERANCE**2  # A normal matrix squares singular values, and adds rounding of its own.
LEAST_PIVOT = 1e-4  # Of a Cholesky factor, against its largest; below it the normal matrix may be singular.


def trace_vector(factor: Unknown) -> Array:
    """Return t such that t·R is the factor's total trace over its input dimension: 1, or its transmission."""
    outputs, side = factor.legs
    return np.kron(np.tile(np.eye(outputs).ravel(), factor.outcomes), np.eye(side).ravel() / side)


def known_transmission(factor: Unknown) -> float | None:
    return factor.transmission if factor.lossy else 1.0


class Inversion:
    """The pseudo-inverse of a design on the outcomes `used`, prepared once."""

    def __init__(self, design: Design, used: Array, *, fixed_trace: bool = False, whole: bool = False) -> None:
        self.design = design
        self.factors = [factor for factor in design.factors if factor.value is None]
        self.shape = [prod(factor.transfer_shape) for factor in self.factors]
        self._rows = used & design.layout.seen
        self._whole = whole or fixed_trace or not used.all() or len(self.factors) < len(design.factors)
        self._left, self._right = design.effects, design.probes
        self._offset: Array | float = 0.0
        self._shift: Array | float = 0.0
        self._trace_direction: Array | None = None
        if self._whole:
            stacks = [None if f.value is None else f.transfer(f.value[None]) for f in design.factors]
            self._left, self._right = design.contract(stacks)[used[design.layout.seen]], np.ones((1, 1))
        if fixed_trace:
            levels = [known_transmission(factor) for factor in self.factors]
            if design.layout.pooled or None in levels:
                raise InputError("fixed_trace needs a known trace: no unknown rate, and a transmission for each loss")
            vector = reduce(np.kron, map(trace_vector, self.factors))
            self._offset = vector * prod(level or 0 for level in levels) / (vector @ vector)
            self._shift = self._left @ self._offset
            self._trace_direction = unit = vector / np.linalg.norm(vector)
            self._left = self._left - np.outer(self._left @ unit, unit)

    @cached_property
    def _sides(self) -> list[tuple[Array, Array, Array]]:
        sides = []
        for matrix in (self._left, self._right):
            left, values, right = np.linalg.svd(matrix, full_matrices=False)
            rank = rank_of(values)
            sides.append((left[:, :rank], values[:rank], right[:rank]))
        return sides

    @property
    def rank(self) -> int:
        return prod(len(values) for _, values, _ in self._sides)

    @property
    def complete(self) -> bool:
        return self.rank == prod(self.shape)

    def solve(self, frequencies: Array, regularization: float | Array = 0.0, *, rough: bool = False) -> Array:
        """Return x with one axis per unknown factor. For a large design, `rough` stops after a few iterations."""
        table = (frequencies[self._rows] - self._shift).reshape(len(self._right), -1).T
        large = min(self._left.shape) > LARGE and self._right.size == 1
        if isinstance(regularization, np.ndarray):
            joint = self._normal_equations(table, self._penalty(regularization))
        elif large and rough:
            damping = regularization**0.5
            joint = lsqr(self._left, table[:, 0], damp=damping, atol=SOLVED, btol=SOLVED, iter_lim=ROUGH_STEPS)[0]
        elif large and len(self._left) >= self._left.shape[1]:
            joint = self._normal_equations(table, regularization * np.eye(self._left.shape[1]))
        else:
            (u_left, s_left, v_left), (u_right, s_right, v_right) = self._sides
            values = s_left[:, None] * s_right
            joint = v_left.T @ (u_left.T @ table @ u_right * (values / (values**2 + regularization))) @ v_right
        if not self._whole:
            return self.design.by_factor(joint.reshape(self._left.shape[1], -1))
        return (joint.ravel() + self._offset).reshape(self.shape)

    def _normal_equations(self, table: Array, penalty: Array) -> Array:
        normal, target = self._left.T @ self._left, self._left.T @ table
        normal += penalty
        try:
            triangle, lower = scipy.linalg.cho_factor(normal)
            if np.diag(triangle).min() > LEAST_PIVOT * np.diag(triangle).max():
                return scipy.linalg.cho_solve((triangle, lower), target)
        except np.linalg.LinAlgError:
            pass
        return scipy.linalg.pinvh(normal, rtol=NORMAL_RANK) @ target

    def _penalty(self, matrix: Array) -> Array:
        """Turn D from the labelled bases, leg by leg, into coordinates; it acts on each detector outcome alike."""
        legs = [
            to_labelled(leg, transposed=factor.kind == "process" and place == 1)
            for factor in self.factors
            for place, leg in enumerate(factor.legs)
        ]
        side = prod(map(len, legs))
        if matrix.shape != (side, side):
            raise InputError(f"the regularization matrix must be {side} x {side}, not of shape {matrix.shape}")
        if prod(self.shape) ** 2 > MAX_DESIGN_ENTRIES:
            raise TooLargeError(f"a regularization matrix on {prod(self.shape):,} entries is too large; use a scalar")
        rotation = reduce(np.kron, legs)
        matrix = rotation.T @ matrix @ rotation
        axes = [(factor.outcomes, size // factor.outcomes) for factor, size in zip(self.factors, self.shape)]
        index = np.indices([length for pair in axes for length in pair]).reshape(2 * len(axes), -1)
        outcome, position = np.array([np.ravel_multi_index(index[k::2], [pair[k] for pair in axes]) for k in (0, 1)])
        matrix = matrix[np.ix_(position, position)] * (outcome[:, None] == outcome)
        if self._trace_direction is None:
            return matrix
        projector = np.eye(len(matrix)) - np.outer(self._trace_direction, self._trace_direction)
        return projector @ matrix @ projector


def read_regularization(value: object) -> float | Array:
    """Return a scalar, or a symmetric positive semidefinite matrix."""
    if value is None:
        return 0.0
    array = inputs.as_array(value, "regularization")
    if array.imag.any() or array.shape not in ((), array.shape[:1] * 2) or (not array.ndim and array.real < 0):
        raise InputError("regularization must be a number that is not negative, or a real square matrix")
    if not array.ndim:
        return float(array.real)
    scale = np.abs(array).max() or 1
    return inputs.positive(array.real[None] / scale, ["the regularization matrix"])[0] * scale
