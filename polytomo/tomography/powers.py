"""The closed form for n copies of one state and effects Q ⊗ ... ⊗ Q, such as the five-outcome POVM.

Such an effect has the probability (Tr Qρ)ⁿ, so the n-th roots of the frequencies are linear in ρ. Inverting the tensor
product instead fails here, since a few effects leave most of it undetermined.
"""

from functools import cached_property, reduce

import numpy as np

from polytomo.tomography.data import Data
from polytomo.tomography.design import Design
from polytomo.tomography.inputs import TOLERANCE
from polytomo.tomography.inversion import trace_vector
from polytomo.tomography.operators import NEGLIGIBLE, Array, coordinates, from_coordinates, null_space, projectors
from polytomo_compiler.errors import InputError

IS_POWER = 1e-12  # The relative squared distance of an effect from the power of its root, if only by rounding.
UNSEEN = 1e-9  # A smaller relative singular value is rounding, as that along the fixed trace is.


class Powers:
    """The effects of a design that are tensor powers."""

    def __init__(self, design: Design) -> None:
        self.design, self.state, self.copies = design, design.factors[0], len(design.factors)
        self._identical = self.state.kind == "state" and self.copies > 1 and len(set(design.factors)) == 1

    @cached_property
    def _roots(self) -> tuple[Array, Array]:
        """Return which effects are powers, and the coordinates of their Q."""
        effects, trace = self.design.effects, trace_vector(self.state)
        marginals = effects.reshape(len(effects), len(trace), -1) @ reduce(np.kron, [trace] * (self.copies - 1))
        traces = np.maximum(marginals @ trace, NEGLIGIBLE)
        roots = marginals * traces[:, None] ** (1 / self.copies - 1)
        # The effect equals the power of its root just when both have the same norm and overlap.
        overlap = effects
        for _ in range(self.copies):
            overlap = np.einsum("kab,kb->ka", overlap.reshape(len(effects), -1, len(trace)), roots)
        norms = np.einsum("ka,ka->k", effects, effects)
        distance = norms - 2 * overlap[:, 0] + np.sum(roots**2, axis=1) ** self.copies
        return np.abs(distance) < IS_POWER * norms, roots

    def determine(self, used: Array) -> bool:
        """Whether the powers among the outcomes `used` determine the state."""
        if not self._identical:
            return False
        is_power, roots = self._roots
        rows = roots[is_power & used]
        if not self.design.layout.pooled:
            rows = np.vstack([rows, trace_vector(self.state)])
        return len(rows) >= roots.shape[1] and not len(null_space(rows))

    def estimate(self, data: Data) -> Array:
        """Regress the roots of the frequencies on the Q, at unit trace."""
        is_power, roots = self._roots
        rows = is_power & data.used
        matrix, observed = roots[rows], np.maximum(data.frequencies[rows], 0) ** (1 / self.copies)
        trace, side = trace_vector(self.state), self.state.dimension
        if self.design.layout.pooled:
            solution = np.linalg.lstsq(matrix, observed)[0]
            level = solution @ trace
            return from_coordinates(solution / level, [side])[0] if level > 0 else self.state.centre()
        centre = matrix @ trace / side
        solution = np.linalg.lstsq(matrix - np.outer(centre, trace), observed - centre, rcond=UNSEEN)[0]
        return from_coordinates(solution + trace / side, [side])[0]


def measured_purity(design: Design, data: Data) -> float:
    """Return Tr ρ² = 1 - 2 p(singlet), moved into [1/2, 1], from two copies of a qubit."""
    state = design.factors[0]
    plain = state.kind == "state" and state.dimension == 2 and not (state.subset or state.rank_one or state.purity)
    if plain and design.factors == (state, state) and not design.layout.pooled:
        singlet = coordinates(projectors(np.array([0, 1, -1, 0])) / 2, [2, 2])
        rows = (np.abs(design.effects - singlet).max(axis=1) < TOLERANCE) & data.used
        if rows.any():
            return float(np.clip(1 - 2 * np.average(data.frequencies[rows], weights=data.shots[rows]), 0.5, 1))
    raise InputError("measured_purity needs two copies of one State(2), and a measured outcome that is the singlet")
