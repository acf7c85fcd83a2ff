"""The moments that a relaxation found, their matrices, and the ranks of those."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.plan.bases import full_basis
from polytomo_compiler.plan.signs import SignClasses
from polytomo_solvers.sdp import FloatArray, IntArray

_NOISE = 1e-7  # of the largest singular value: about the accuracy of a solver
_SMALL, _DROP = 1e-3, 3e-3  # of the largest, and of the one before: a rougher solve's noise shows by the gap above it
_LARGEST_VARIANCE = 1e6  # in the frame: a moment that nothing bounds must not send the samples arbitrarily far


def numerical_rank(singular_values: FloatArray) -> int:
    """Cut at the first singular value that is noise, or that is small and far below the one before it."""
    relative = singular_values / singular_values[0]
    cuts = (relative[1:] < _NOISE) | ((relative[1:] < _SMALL) & (relative[1:] < _DROP * relative[:-1]))
    return int(np.argmax(cuts)) + 1 if cuts.any() else len(relative)


@dataclass(frozen=True, eq=False)
class Moments:
    """`values` is NaN for a monomial on which the relaxation puts no condition."""

    monomials: IntArray
    values: FloatArray
    signs: SignClasses

    def of(self, monomials: IntArray) -> FloatArray:
        values = np.append(self.values, np.nan)[mono.find(monomials, self.monomials)]
        return np.where(self.signs.of(monomials) == 0, values, 0.0)

    @cached_property
    def mean_and_spread(self) -> tuple[FloatArray, FloatArray]:
        """A variable without moments is taken to be of order one."""
        each = np.arange(len(self.signs.labels) - 1)[:, None]
        first, second = np.split(self.of(mono.stack([each, np.hstack([each, each])])), 2)
        mean = np.where(np.isnan(first), 0.0, first)
        return mean, np.sqrt(np.clip(np.where(np.isnan(second), 1.0, second - mean**2), 0.0, _LARGEST_VARIANCE))

    def matrices(self, bases: Sequence[IntArray]) -> list[FloatArray]:
        """Return the moment matrix of each basis, with one look-up for all."""
        lengths = np.array([len(basis) for basis in bases])
        owner, place = mono.runs(lengths**2)
        row, column = np.divmod(place, lengths[owner])
        first, stacked = (np.cumsum(lengths) - lengths)[owner], mono.stack(bases)
        entries = self.of(mono.product(stacked[first + row], stacked[first + column]))
        return [part.reshape(side, side) for part, side in zip(np.split(entries, np.cumsum(lengths**2)), lengths)]


@dataclass(frozen=True, eq=False)
class CliqueMoments:
    """One clique's moment matrix up to some degree, and the singular values of its leading parts M₀, M₁, …"""

    clique: tuple[int, ...]
    basis: IntArray
    matrix: FloatArray
    singular_values: list[FloatArray]

    @property
    def ranks(self) -> list[int]:
        return [numerical_rank(values) for values in self.singular_values]

    def flat_degree(self, step: int = 1) -> int | None:
        """Return the first t with rank Mₜ = rank Mₜ₋ₛₜₑₚ."""
        ranks = self.ranks
        return next((t for t in range(step, len(ranks)) if ranks[t] == ranks[t - step]), None)


def analyse(moments: Moments, cliques: Sequence[tuple[int, ...]], degree: int) -> list[CliqueMoments]:
    bases = [full_basis(clique, degree) for clique in cliques]
    result = []
    for clique, basis, matrix in zip(cliques, bases, moments.matrices(bases)):
        spectra = []
        for side in np.cumsum(np.bincount(mono.degrees(basis), minlength=degree + 1)):
            if np.isnan(part := matrix[:side, :side]).any():
                break
            spectra.append(np.sort(np.abs(np.linalg.eigvalsh(part)))[::-1])
        result.append(CliqueMoments(clique, basis, matrix, spectra))
    return result
