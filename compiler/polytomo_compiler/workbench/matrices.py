"""Moment and localizing matrices in the user's variables.

A block is the matrix of moments L(bᵢbⱼ g) over monomials b in u. Where the same monomials in x span the same
space, those are its basis instead: xᵅ = Σ T[α, β]·uᵝ, and the matrix becomes T·M·Tᵀ.
"""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy import sparse

from polytomo_compiler.algebra import exact
from polytomo_compiler.plan.assembly import Assembly
from polytomo_compiler.workbench.blocks import Meaning, meanings
from polytomo_compiler.workbench.coordinates import Coordinates, product
from polytomo_solvers.sdp import FloatArray


@dataclass(frozen=True, eq=False)
class MomentMatrix:
    """matrix[i, j] is the moment of basis[i]·basis[j]·factor, where the factor is 1 or an inequality's polynomial.

    For a k x k matrix inequality, row a·k + p is basis[a] with row p of the factor. A free moment is NaN.
    """

    factor: sp.Expr | sp.ImmutableMatrix
    basis: tuple[sp.Expr, ...]
    matrix: FloatArray


def matrices_of(assembly: Assembly, values: FloatArray, coordinates: Coordinates) -> list[MomentMatrix]:
    sdp = assembly.sdp
    stacked = sdp.matrices @ values
    return [
        _in_user_terms(meaning, sdp.blocks.matrix(stacked, block), coordinates)
        for block, meaning in enumerate(meanings(assembly))
    ]


def _in_user_terms(meaning: Meaning, block: FloatArray, coordinates: Coordinates) -> MomentMatrix:
    constraint, basis = meaning.constraint, meaning.basis
    side = constraint.side if constraint else 1
    entries = [coordinates.restored(entry) for entry in constraint.entries] if constraint else [sp.S.One]
    factor = entries[0] if side == 1 else sp.ImmutableMatrix(side, side, entries)
    place = {monomial: number for number, monomial in enumerate(basis)}
    rows = [place[monomial] * side + slot for monomial, slot in zip(meaning.monomials, meaning.slots)]
    matrix = np.full((len(basis) * side,) * 2, np.nan)
    matrix[np.ix_(rows, rows)] = block * meaning.divisor
    images = [exact.substitute({monomial: exact.ONE}, coordinates.images) for monomial in basis]
    if any(monomial not in place for image in images for monomial in image):
        return MomentMatrix(factor, tuple(product(monomial, coordinates.scaled) for monomial in basis), matrix)
    change = np.zeros((len(basis),) * 2)
    for row, image in zip(change, images):
        row[[place[monomial] for monomial in image]] = list(map(exact.rounded, image.values()))
    # A sparse product spreads a NaN only to the entries that depend on it.
    spread = sparse.csr_array(np.kron(change, np.eye(side)))
    return MomentMatrix(
        factor, tuple(product(monomial, coordinates.free) for monomial in basis), spread @ (spread @ matrix).T
    )
