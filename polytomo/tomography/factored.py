"""A convex cost of one unknown, minimized over a square root of it.

With A_l = G_l G_l†, positivity is free, and a step is brought back to the marginal I by a factor on the input. Let U be
minus the cost's gradient and Λ = Σ_l Tr_out(U_l A_l). At the optimum the slack S = I ⊗ Λ - U is positive semidefinite
and S G = 0. So S G is the gradient in G, and the lowest eigenvalue of S says how far off the optimum can be.

The method is L-BFGS. Between an eigenvector of S with eigenvalue s and one of G†G with eigenvalue λ the curvature is
about s + h·λ; dividing by that makes the many small eigenvalues of a nearly pure unknown converge as fast as the large.
Steps are judged by their slopes alone, which keep their digits when the cost's changes have fallen below rounding.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice
from time import monotonic

import numpy as np

from polytomo.tomography import physical
from polytomo.tomography.costs import Cost
from polytomo.tomography.linear import LinearModel
from polytomo.tomography.operators import TINY, Array, dagger, hermitian_part, kron, with_spectrum

MEMORY = 10  # Steps that L-BFGS remembers.
ROUND = 5  # Steps between two looks at the slack, whose eigenvectors cost about as much as a step.
LONGEST_STEP = 0.5  # As a part of the root's norm; beyond it the marginal could become singular.
MOST_ROUNDS = 2000  # Ends a search that neither converges nor stalls.
STATIONARY = 1e-10  # The size of the gradient, in the cost's unit, at which a local search ends.
SHORTENINGS = 40  # Of one step, before the search gives up.
OVERSHOOT = 0.8  # A step may end on an upward slope of this part of the downward one at its start.
LEAST_SHORTENING = 0.1  # A step keeps this part of its length, however steep a wall it met.
LEAST_CURVATURE = 1e-14  # As a part of the stiffness; below it a curvature is rounding.


@dataclass(frozen=True, eq=False)
class Iterate:
    """`stack` is physical. For a lossy process `root` and `slack` have a second block, which takes up the loss."""

    root: Array
    stack: Array
    rate: float
    fitted: Array
    slopes: Array
    multiplier: Array
    slack: Array

    @cached_property
    def gradient(self) -> Array:
        return self.slack @ self.root

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        return np.linalg.eigh(self.slack)


def _inner(left: Array, right: Array) -> float:
    return float(np.vdot(left, right).real)


class FactoredSearch:
    def __init__(self, model: LinearModel, cost: Cost) -> None:
        self.model, self.cost, self.unknown = model, cost, model.unknown
        self._outputs, self._inputs = model.unknown.legs

    def _normalized(self, root: Array) -> Array:
        if self._inputs == 1:
            return root / np.linalg.norm(root)
        rows = root.reshape(-1, self._inputs, root.shape[-1])
        values, vectors = np.linalg.eigh((rows @ dagger(rows)).sum(axis=0))
        return (with_spectrum(vectors, values**-0.5) @ rows).reshape(root.shape)

    def at(self, root: Array) -> Iterate:
        root = self._normalized(root)
        blocks = root @ dagger(root)
        stack = blocks[: self.unknown.outcomes]
        fitted, rate = self.model.born(stack), 1.0
        if self.model.layout.pooled:
            rate = self.cost.best_rate(fitted)
            fitted *= rate
        slopes = self.cost.slopes(fitted)
        gradient = rate * self.model.operator(slopes)
        paired = np.einsum("laik,lkaj->ij", *self._split(gradient, stack))
        multiplier = -hermitian_part(paired)
        if self.unknown.lossy:
            gradient = np.concatenate([gradient, np.zeros_like(gradient)])
        slack = gradient + kron(np.eye(self._outputs), multiplier)
        return Iterate(root, stack, rate, fitted, slopes, multiplier, slack)

    def _split(self, left: Array, right: Array) -> tuple[Array, Array]:
        legs = (self._outputs, self._inputs)
        return left.reshape(len(left), *legs, -1), right.reshape(len(right), -1, *legs)

    def root_of(self, value: Array) -> Array:
        stack = value.reshape(self.unknown.stack_shape)
        if self.unknown.lossy:
            loss = np.eye(self._inputs) - physical.marginal(stack, self._inputs)
            stack = np.concatenate([stack, physical.spread(loss, stack)[None]])
        values, vectors = np.linalg.eigh(stack)
        return vectors * np.sqrt(np.maximum(values, 0))[:, None, :]

    def _stiffness(self, point: Iterate) -> float:
        """Return h: the cost's curvature along a random direction of the unknown."""
        direction = np.random.default_rng(0).normal(size=self.unknown.entries)
        changes = point.rate * self.model.apply(direction / np.linalg.norm(direction))
        return float(self.cost.curvatures(point.fitted) @ changes**2)

    def iterates(self, root: Array) -> Iterator[Iterate]:
        """Yield ever better points, until rounding stops the descent. None has a higher rank than the first."""
        point = self.at(root)
        history: deque[tuple[Array, Array, float]] = deque(maxlen=MEMORY)
        for step in count():
            if step % ROUND == 0:
                yield point
                scaling = _Scaling(point, self._stiffness(point))
            following = self._stepped(point, _direction(point.gradient, history, scaling))
            if following is None:
                yield point
                return
            move, change = following.root - point.root, following.gradient - point.gradient
            if (curvature := _inner(move, change)) > 0:
                history.append((move, change, curvature))
            point = following

    def _stepped(self, point: Iterate, direction: Array) -> Iterate | None:
        """Return a point along the direction at which the slope has not turned as steeply upward as it was downward."""
        falling = -_inner(point.gradient, direction)
        if not falling > 0:
            return None
        length = min(1.0, LONGEST_STEP / np.linalg.norm(direction))
        for _ in range(SHORTENINGS):
            trial = self.at(point.root + length * direction)
            rising = _inner(trial.gradient, direction)
            if rising <= OVERSHOOT * falling:
                return trial
            length *= max(falling / (falling + rising), LEAST_SHORTENING)
        return None


class _Scaling:
    """Division by the approximate curvature at one point, raised by as much as the slack is still negative."""

    def __init__(self, point: Iterate, stiffness: float) -> None:
        slacks, self._left = point.spectrum
        weights, self._right = np.linalg.eigh(dagger(point.root) @ point.root)
        curvatures = np.abs(slacks)[:, :, None] + stiffness * np.maximum(weights, 0)[:, None, :]
        self._curvatures = curvatures + max(-slacks.min(), 0) + LEAST_CURVATURE * stiffness + TINY

    def __call__(self, matrix: Array) -> Array:
        return self._left @ (dagger(self._left) @ matrix @ self._right / self._curvatures) @ dagger(self._right)


def _direction(gradient: Array, history: deque[tuple[Array, Array, float]], scaling: _Scaling) -> Array:
    """L-BFGS's two loops."""
    direction, shares = -gradient, []
    for move, change, curvature in reversed(history):
        shares.append(_inner(move, direction) / curvature)
        direction -= shares[-1] * change
    direction = scaling(direction)
    if history:
        _, change, curvature = history[-1]
        direction *= curvature / _inner(change, scaling(change))
    for (move, change, curvature), share in zip(history, reversed(shares)):
        direction += (share - _inner(change, direction) / curvature) * move
    return direction


def search_rank_one(model: LinearModel, cost: Cost, start: Array, deadline: float) -> Array:
    """Return a local minimum among pure states, unitaries or projective detectors: the roots of one column."""
    unknown = model.unknown
    root = physical.amplitudes(start.reshape(unknown.stack_shape), unknown.legs[1])[..., None]
    for point in islice(FactoredSearch(model, cost).iterates(root), MOST_ROUNDS):
        if np.linalg.norm(point.gradient) < STATIONARY * cost.unit or monotonic() > deadline:
            break
    return hermitian_part(point.stack).reshape(unknown.shape)
