"""The Lagrangian at a local minimizer x*, as a constant plus zᵀGz.

With δ = x − x* and the KKT multipliers as constants, f − Σ λg − Σ ⟨Λ, G⟩ − Σ μh is a lower bound for f on the
feasible set, and has no linear term. z lists 1, δ and the products that occur. For residuals r + R z, the part RᵀR
goes to G as it is, and each term of 2rᵀR z goes to the entry of its monomial's two halves.
"""

import math
from typing import NamedTuple

import numpy as np

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.monomials import ROUNDOFF, SPARE_ROUNDINGS
from polytomo_compiler.algebra.numeric import to_dense
from polytomo_compiler.plan.bases import full_basis
from polytomo_compiler.reduce.system import System
from polytomo_solvers.sdp import FloatArray

_MAX_WIDENED = 130  # rows up to which z has every monomial, which gives a Gram search more room
_MAX_DIVISORS = 300_000  # of the monomials: each is a term of the expansion about x*
_SAMPLES = 32  # they cost little beside the Gram search that they may save
_NEAREST, _FARTHEST = 0.1, 30  # of the samples, in the frame: a dip may lie beside x* or far out
_SAMPLE_ROUNDING = 1e-12  # of a sample's terms: so shallow a dip may be rounding
_GRAM_ROUNDINGS = 9  # beyond one for each residual in RᵀR: for its norms and the later sums into G, with some to spare
_HALF_ROUNDED_UP = 0.51  # the ½ of the mean inequality, with room for the rounding of the sums

# The error of an entry is split between two places on the diagonal, by their sizes. Any positive sizes are sound.
_LEAST_DIAGONAL = 1e-10  # of the objective's size: stands in for a zero
_CORNER_SHARES = 100  # the entry of 1·1 comes off the bound, so it counts as one of so many parts of the allowed gap
_LEAST_CORNER, _LARGEST_CORNER = 1e-24, 1e-14  # of the objective's size: positive, and no more than rounding


class Lagrangian(NamedTuple):
    """It is at least constant + zᵀ(gram − diag(doubt))z, rounding included."""

    constant: float
    gram: FloatArray
    doubt: FloatArray


def dips_below(system: System, point: FloatArray, kkt: FloatArray, level: float) -> bool:
    """Whether a few samples show the Lagrangian below `level`, which no Gram matrix could then prove."""
    distances = np.geomspace(_NEAREST, _FARTHEST, _SAMPLES)
    steps = np.random.default_rng(0).normal(size=(_SAMPLES, len(point))) * distances[:, None]
    weights = np.concatenate([[1.0], -kkt[1:]]) @ system.rows.matrix
    with np.errstate(all="ignore"):
        monomials = mono.values_at(system.rows.table.monomials, point + steps)
        values = weights @ monomials + _SAMPLE_ROUNDING * np.abs(weights) @ np.abs(monomials)
        if system.squares is not None:
            values += np.sum(system.squares.values_at(point + steps) ** 2, axis=0)
    return bool(np.any(values < level))


class Expansion:
    """The basis z and the place of each term in G, which serve every point and all data of one structure."""

    def __init__(self, system: System) -> None:
        self.variables = system.variables
        squares = [] if system.squares is None else [system.squares.table.divisors.monomials]
        loose, (self.row_terms, *rest) = mono.unique(system.rows.table.divisors.monomials, *squares)
        self.square_terms = rest[0] if rest else np.zeros(0, dtype=np.intp)
        tuples = mono.to_tuples(loose)
        halves = [mono.to_array([m[: len(m) // 2] for m in tuples]), mono.to_array([m[len(m) // 2 :] for m in tuples])]
        even = [m[::2] if m[::2] == m[1::2] else None for m in tuples]
        halves = [mono.to_array([root or half for root, half in zip(even, mono.to_tuples(part))]) for part in halves]
        top = int(mono.degrees(mono.stack([*halves, *squares])).max())
        from_data = system.squares is not None and system.squares.data_error is not None
        wide = not from_data and math.comb(self.variables + top, top) <= _MAX_WIDENED
        start = full_basis(range(self.variables), max(top, 1) if wide else 1)
        self.basis, (_, self.left, self.right, *rest) = mono.unique(start, *halves, *squares)
        self.square_rows = rest[0] if rest else self.square_terms
        self.degrees = mono.degrees(self.basis)

    @staticmethod
    def size(system: System) -> float:
        """Roughly the side of G."""
        tables = [system.rows.table] + ([] if system.squares is None else [system.squares.table])
        if any(
            len(table) * 2.0 ** table.monomials.shape[1] > _MAX_DIVISORS and table.divisor_count > _MAX_DIVISORS
            for table in tables
        ):
            return math.inf
        return max(system.variables, len(tables[-1]) if len(tables) > 1 else 0)

    def at(self, system: System, point: FloatArray, kkt: FloatArray, allowed: float) -> Lagrangian:
        """`kkt` has a multiplier for each row of the system, and `allowed` is the gap that would do."""
        weights = -kkt
        weights[0] = 1.0
        table, side = system.rows.table, len(self.basis)
        terms, errors = np.zeros(len(self.left)), np.zeros(len(self.left))
        magnitudes = np.abs(weights) @ system.rows.absolute
        if np.count_nonzero(magnitudes):  # a fit inside its constraints has only squares
            shift = table.shift(point)
            roundoff = table.shift_roundoff + (np.count_nonzero(weights) + SPARE_ROUNDINGS) * ROUNDOFF
            terms[self.row_terms] = weights @ system.rows.matrix @ shift
            errors[self.row_terms] = roundoff * (magnitudes @ abs(shift))
        doubt = np.zeros(side)
        if system.squares is None:
            gram = np.zeros((side, side))
        else:
            moved = system.squares.moved(point)
            gram = to_dense(moved.matrix.T @ moved.matrix)
            norms = np.sqrt(gram.diagonal())
            spread = moved.data_error + (moved.matrix.shape[0] + _GRAM_ROUNDINGS) * ROUNDOFF * norms
            terms[self.square_terms] += 2 * gram[0]
            terms[0] -= gram[0, 0]
            errors[self.square_terms] += 2 * (norms[0] * spread + spread[0] * (norms + spread))
            # The error of zᵀRᵀRz is at most 2(Σ norms·|z|)(Σ spread·|z|); split it by the mean inequality.
            norms, spread = np.square(norms[1:]), np.square(spread[1:])
            ratio = math.sqrt(spread.sum() / total) if (total := norms.sum()) else 1.0
            doubt[self.square_rows[1:]] = side * ratio * norms + side * (1 / ratio + 1) * spread
            gram[0] = gram[:, 0] = 0.0
            if len(gram) < side:
                gram, inner = np.zeros((side, side)), gram
                gram[np.ix_(self.square_rows, self.square_rows)] = inner
        constant = math.nextafter(terms[0] - errors[0], -math.inf)
        terms[0] = errors[0] = 0.0
        gram[self.left, self.right] += terms / 2
        gram[self.right, self.left] += terms / 2
        sizes = np.sqrt(np.abs(gram.diagonal()) + _LEAST_DIAGONAL * system.size)
        corner = min(allowed / _CORNER_SHARES, _LARGEST_CORNER * system.size)
        sizes[0] = math.sqrt(max(corner, _LEAST_CORNER * system.size))
        ratios = sizes[self.left] / sizes[self.right]
        split = np.bincount(self.left, errors * ratios, side) + np.bincount(self.right, errors / ratios, side)
        doubt += _HALF_ROUNDED_UP * split
        return Lagrangian(constant, gram, doubt)
