"""The Born rule for one unknown, in which it is linear: p = Σ_l Tr[A_l E_l] over the unknown's stack of matrices A.

The operator E of an outcome is effect ⊗ probeᵀ, on one matrix of a detector's stack. Its factors, site by site, make
a `Contraction`, so that neither a design matrix nor a Gram matrix need be formed.
"""

from functools import cached_property
from math import prod

import numpy as np

from polytomo.tomography.contraction import Contraction
from polytomo.tomography.counts import Layout
from polytomo.tomography.local import Measurements, Probes, as_local
from polytomo.tomography.operators import Array, coordinates, from_coordinates, null_space
from polytomo.tomography.unknown import Unknown


class LinearModel:
    """`stacks` and `index` give the outcomes that are not "lost", in coordinates on the `legs` of the sites."""

    def __init__(self, unknown: Unknown, layout: Layout, stacks: list[Array], index: Array, legs: list[int]) -> None:
        self.unknown, self.layout, self.stacks, self.index, self.legs = unknown, layout, stacks, index, legs
        self._contraction = Contraction(stacks, index)

    @classmethod
    def of_sites(cls, unknown: Unknown, layout: Layout, probes: Probes, measurements: Measurements) -> "LinearModel":
        if measurements is None:
            stacks, index, legs = [np.eye(unknown.outcomes)], np.arange(unknown.outcomes)[:, None], []
        else:
            matrices, index = as_local(measurements).elements()
            stacks, legs = [coordinates(m, m.shape[-1:]) for m in matrices], [m.shape[-1] for m in matrices]
        if probes is not None:
            matrices, chosen = as_local(probes).elements()
            stacks += [coordinates(m if measurements is None else m.conj(), m.shape[-1:]) for m in matrices]
            legs += [m.shape[-1] for m in matrices]
            index = np.hstack([np.tile(index, (len(chosen), 1)), np.repeat(chosen, len(index), axis=0)])
        return cls(unknown, layout, stacks, index, legs)

    def to_tensor(self, stack: Array) -> Array:
        return coordinates(stack, self.legs).ravel()

    def to_stack(self, tensor: Array) -> Array:
        return from_coordinates(tensor, self.legs)

    def apply(self, tensor: Array, total: float = 0.0) -> Array:
        """Return the change of each probability; with `total` 1, the probabilities of the tensor itself."""
        return self.layout.with_lost(self._contraction.apply(tensor), total)

    def adjoint(self, coefficients: Array) -> Array:
        return self._contraction.adjoint(self.layout.against_lost(coefficients))

    def born(self, stack: Array) -> Array:
        return self.apply(self.to_tensor(stack), 1.0)

    def operator(self, coefficients: Array) -> Array:
        """Return the gradient of `coefficients @ born(stack)`, which is Σ coefficient · E."""
        return self.to_stack(self.adjoint(coefficients))

    def matrix(self) -> Array:
        """Return the coordinates of each operator E as a row, for a small unknown."""
        rows = np.ones((len(self.index), 1))
        for vectors, chosen in zip(self.stacks, self.index.T):
            rows = (rows[:, :, None] * vectors[chosen, None, :]).reshape(len(rows), -1)
        return rows

    def spans_all(self, rows: Array) -> bool:
        """Whether these outcomes have every choice of a vector at each site, and each site's vectors span its space."""
        choices = prod(map(len, self.stacks))
        if choices > len(self.index) or any(len(null_space(vectors)) for vectors in self.stacks):
            return False
        numbers = np.ravel_multi_index(tuple(self.index[rows[self.layout.seen]].T), list(map(len, self.stacks)))
        return bool(np.bincount(numbers, minlength=choices).all())

    @cached_property
    def largest_norm(self) -> float:
        """A bound on the Frobenius norm of any outcome's operator."""
        return prod(float(np.linalg.norm(vectors, axis=1).max()) for vectors in self.stacks)
