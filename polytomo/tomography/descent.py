"""The likelihood or the weighted cost by accelerated projected gradient: a local search, which proves nothing.

Each step goes down the gradient from an extrapolated point and is projected on the physical set. Its length is found
by backtracking, and the momentum is dropped whenever the loss would rise.
"""

import warnings
from math import inf, sqrt
from time import monotonic

import numpy as np

from polytomo.tomography.costs import Cost
from polytomo.tomography.design import Design, Values
from polytomo.tomography.operators import Array, real_rows
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.errors import InputError

MAX_STEPS = 20_000  # A search that is still falling after these ends with a warning.
ROUNDING = 1e-15  # Of the loss, whose curvature is about 1.
GROWTH = 1.2  # Each step first tries this multiple of the last length, since backtracking only shortens.
RESTART_LENGTH = 1e-3  # The least length after the momentum is dropped; the last step may have shrunk to nothing.
LEVEL_GRADIENT = 1e-6  # A smaller gradient no longer lengthens the step.
NUDGE = 0.001  # The share of a random value in the start: a symmetric start can be a saddle, which no step leaves.
SHORTEST_STEP = 1e-20  # Backtracking gives up here.


class _Loss:
    """The cost in units that make its curvature about 1."""

    def __init__(self, design: Design, cost: Cost) -> None:
        self.design, self.cost = design, cost

    def at(self, values: Values) -> tuple[float, Array]:
        """Return the loss and its derivative by each probability. An unknown rate is at its best value."""
        probabilities = self.design.predict(values)
        rate = self.cost.best_rate(probabilities) if self.design.layout.pooled else 1.0
        fitted = rate * probabilities
        return self.cost.value(fitted) / self.cost.unit, rate * self.cost.slopes(fitted) / self.cost.unit


def _descend(loss: _Loss, base: Values, length: float) -> tuple[dict[Unknown, Array], float, float]:
    """Return the projected step from `base`, its loss, and the length at which the quadratic model held."""
    # For a unitary or a projective detector `project` is the nearest point only to first order, along the tangents.
    curved = [u for u in base if u.rank_one and u.kind != "state"]
    base = {**base, **{u: u.project(base[u]) for u in curved}}
    level, slopes = loss.at(base)
    gradient = loss.design.gradient(base, slopes)
    for unknown in curved:
        tangent = unknown.tangent(base[unknown])
        gradient[unknown] = np.tensordot(real_rows(tangent) @ real_rows(gradient[unknown][None])[0], tangent, 1)
    steepest = max(float(np.linalg.norm(part)) for part in gradient.values())
    length = min(length, 1 / max(steepest, LEVEL_GRADIENT))  # Projecting from afar is slow.
    while True:
        trial = {u: u.project(base[u] - length * gradient[u]) for u in base}
        value = loss.at(trial)[0]
        rise = sum(np.vdot(gradient[u] + (trial[u] - base[u]) / (2 * length), trial[u] - base[u]).real for u in base)
        if value <= level + rise + ROUNDING or length < SHORTEST_STEP:
            return trial, value, length
        length /= 2


def search_locally(design: Design, cost: Cost, start: Values, deadline: float = inf) -> dict[Unknown, Array]:
    """Return physical values at a local minimum of the cost."""
    symbols = [symbol for unknown in start if unknown.subset for symbol in unknown.subset.symbols]
    for symbol in symbols:
        if symbols.count(symbol) > 1:
            raise InputError(f"this search moves each unknown on its own, so two families cannot share {symbol}")
    loss, generator = _Loss(design, cost), np.random.default_rng(0)
    current = {u: u.project((1 - NUDGE) * value + NUDGE * u.random(generator)) for u, value in start.items()}
    base, level, length, momentum = current, loss.at(current)[0], 1.0, 1.0
    for _ in range(MAX_STEPS):
        if monotonic() > deadline:
            return current
        trial, value, length = _descend(loss, base, GROWTH * length)
        if value < level - ROUNDING:
            following = (1 + sqrt(1 + 4 * momentum**2)) / 2
            base = {u: trial[u] + (momentum - 1) / following * (trial[u] - current[u]) for u in trial}
            current, level, momentum = trial, value, following
        elif base is current:
            return current
        else:
            base, momentum, length = current, 1.0, max(length, RESTART_LENGTH)
    warnings.warn(f"the local search had not converged after {MAX_STEPS:,} steps", RuntimeWarning, stacklevel=3)
    return current
