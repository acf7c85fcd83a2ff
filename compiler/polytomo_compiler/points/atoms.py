"""Points from moments, by flat extension (Curto and Fialkow; Henrion and Lasserre).

If rank Mₜ = rank Mₜ₋₁ = r, the moments are those of r points. On the range of Mₜ₋₁, multiplication by each variable
is then a symmetric r × r matrix. These matrices commute, and their joint eigenvalues are the points.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.points.moments import CliqueMoments
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray

_MATCH = 2e-2  # how far two cliques' atoms may differ in the variables that they share
_MAX_RANK = 200  # atoms of one clique: each variable takes a matrix of this side
_LEAST_EIGENVALUE = 1e-14  # a smaller one is rounding, and may be negative
_MOVES_PER_CLIQUE, _SPARE_MOVES = 200, 1000  # end the backtracking, which is exponential where atoms do not fit


def clique_atoms(part: CliqueMoments, degree: int) -> FloatArray:
    """Return one row per atom of the matrix of `degree` − 1. Unless it is flat there, they are only guesses."""
    limits.check()
    side, rank = len(part.singular_values[degree - 1]), min(part.ranks[degree - 1], _MAX_RANK)
    values, vectors = np.linalg.eigh(part.matrix[:side, :side])
    whiten = vectors[:, -rank:] / np.sqrt(np.maximum(values[-rank:], _LEAST_EIGENVALUE))
    variables = np.repeat(part.clique, side)[:, None]
    shifted = mono.find(mono.product(variables, np.tile(part.basis[:side], (len(part.clique), 1))), part.basis)
    multiplications = whiten.T @ part.matrix[shifted.reshape(-1, side), :side] @ whiten
    if np.isnan(multiplications).any():
        return np.zeros((0, len(part.clique)))
    mix = np.random.default_rng(0).normal(size=len(part.clique))
    joint = np.linalg.eigh(np.tensordot(mix, multiplications, 1))[1]
    return np.einsum("ak,iak->ki", joint, multiplications @ joint)


def assemble(cliques: Sequence[tuple[int, ...]], atoms: Sequence[FloatArray], variables: int) -> Iterator[FloatArray]:
    """Yield the points whose restriction to each clique is one of its atoms.

    In running-intersection order, a choice that fits the earlier cliques can always be completed.
    """
    seen = np.zeros(variables, dtype=bool)
    shared = []
    for clique in cliques:
        shared.append(seen[list(clique)])
        seen[list(clique)] = True
    point = np.zeros(variables)
    choices = [list(atoms[0])]
    budget = _MOVES_PER_CLIQUE * len(cliques) + _SPARE_MOVES
    while choices and (budget := budget - 1):
        if not choices[-1]:
            choices.pop()
            continue
        level = len(choices) - 1
        new = ~shared[level]
        point[np.array(cliques[level], dtype=np.intp)[new]] = choices[-1].pop()[new]
        if level + 1 == len(cliques):
            yield point.copy()
            continue
        options, old = atoms[level + 1], shared[level + 1]
        distances = np.abs(options - point[list(cliques[level + 1])])[:, old].max(axis=1, initial=0.0)
        choices.append(list(options[distances <= _MATCH + distances.min(initial=np.inf)]))
