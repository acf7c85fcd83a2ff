"""Starting points where no moment matrix is flat: samples of a Gaussian with the first and second moments.

Each clique is sampled given the earlier ones, so a sign that a symmetry has averaged out is chosen consistently.
"""

from collections.abc import Sequence

import numpy as np

from polytomo_compiler.algebra import definite
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.plan.bases import full_basis
from polytomo_compiler.points.moments import CliqueMoments, Moments
from polytomo_solvers.sdp import FloatArray

_LEAST_SPREAD = 1e-9  # keeps the correlations finite for a variable that the moments fix
_LEAST_EIGENVALUE = 1e-6  # of the largest, or of a unit diagonal: makes a matrix of low rank invertible
_MOST_DEVIATIONS = 4  # conditioning on a nearly singular clique can throw a sample far out


def samples(moments: Moments, cliques: Sequence[tuple[int, ...]], variables: int, count: int, seed: int) -> FloatArray:
    """Return `count` points. Every other one keeps only its signs, and lies one deviation from the mean."""
    random = np.random.default_rng(seed)
    mean, spread = moments.mean_and_spread
    normals, seen = np.zeros((count, variables)), np.zeros(variables, dtype=bool)
    for clique, matrix in zip(cliques, moments.matrices([full_basis(clique, 1) for clique in cliques])):
        members = np.array(clique, dtype=np.intp)
        old, sizes = seen[members], spread[members] + _LEAST_SPREAD
        covariance = matrix[1:, 1:] - np.outer(mean[members], mean[members])
        correlation = np.clip(np.nan_to_num(covariance / np.outer(sizes, sizes)), -1, 1)
        np.fill_diagonal(correlation, 1.0)
        root = definite.roots(correlation, _LEAST_EIGENVALUE)
        free = random.normal(size=(count, len(members))) @ root.T
        if old.any():
            gain = np.linalg.solve(root[old] @ root[old].T, root[old] @ root.T)
            free += (normals[:, members[old]] - free[:, old]) @ gain
        normals[:, members[~old]] = np.clip(free[:, ~old], -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        seen[members] = True
    normals[::2] = np.sign(normals[::2])
    return mean + spread * normals


def likely_atoms(
    part: CliqueMoments, draws: FloatArray, known: FloatArray, spread: FloatArray, count: int
) -> list[FloatArray]:
    """Return up to `count` draws, apart from each other and from the `known` points, with the least zᵀM⁻¹z.

    That polynomial, the inverse Christoffel function, is small only near the points that the moments stand for.
    """
    side = len(part.singular_values[-1])
    values, vectors = np.linalg.eigh(part.matrix[:side, :side])
    coordinates = vectors.T @ mono.values_at(part.basis[:side], draws)
    scores = (1 / (np.abs(values) + _LEAST_EIGENVALUE * values[-1])) @ coordinates**2
    chosen: list[FloatArray] = []

    def rule_out(point: FloatArray) -> None:
        scores[np.abs((draws - point) / spread).max(axis=1) < 1] = np.inf

    for point in known:
        rule_out(point)
    while len(chosen) < count and np.isfinite(scores.min()):
        chosen.append(draws[scores.argmin()])
        rule_out(chosen[-1])
    return chosen
