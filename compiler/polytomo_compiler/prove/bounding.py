"""A safe bound from a solver's approximate Gram matrices. The solver's own objective value is never used.

With the Gram matrices made positive semidefinite, f − Σ σⱼgⱼ − Σ μⱼhⱼ is a constant plus a small residual.
Each other monomial of the residual is dealt with in one of two ways, rounding errors included:

- *paid for*: its largest value over the variables' ranges comes off the bound;
- *absorbed*: it is added to the Gram matrix of σ₀, which must then be proved positive definite.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from polytomo_compiler.algebra import definite
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.algebra.monomials import ROUNDOFF, SAFETY_FACTOR, SPARE_ROUNDINGS
from polytomo_compiler.plan.assembly import Assembly
from polytomo_compiler.plan.blocks import MOMENT, side_of
from polytomo_compiler.prove.proof import Proof, Term
from polytomo_solvers.sdp import BoolArray, FloatArray, IntArray

_MOST_COMPLETED = 20_000  # Gram entries, past which exact arithmetic is too slow to try on the off chance
_ROUNDING_LEVEL = 2e-13  # of a residual, beside the objective's largest coefficient
_SHIFTS = (0.0, 30.0, 1000.0)  # times the doubt, for `shift_squares`: each costs some of the bound, so the least first
_LEAST_DIAGONAL = 1e-14  # keeps a weight positive where the entry of 1·1 is not


@dataclass(frozen=True, eq=False)
class StackedIdentity:
    assembly: Assembly
    gram: FloatArray
    equality_multipliers: FloatArray

    def terms(self) -> list[Term]:
        assembly, system, blocks = self.assembly, self.assembly.system, self.assembly.sdp.blocks
        monomials, terms = mono.to_tuples(assembly.row_monomials), []
        for block, factor in enumerate(assembly.factors.tolist()):
            rows, side = slice(*blocks.first_rows[block : block + 2]), side_of(system, factor)
            basis = {monomial: place for place, monomial in enumerate(dict.fromkeys(monomials[rows]))}
            places = np.array([basis[monomial] for monomial in monomials[rows]]) * side + assembly.row_slots[rows]
            gram = np.zeros((len(basis) * side,) * 2)
            gram[np.ix_(places, places)] = blocks.matrix(self.gram, block) * assembly.size
            if factor == MOMENT:
                terms.append(Term(None, list(basis), gram))
            else:
                terms.append(Term(system.constraints[factor].origin, list(basis), gram / system.divisors[factor]))
        return terms

    def multipliers(self) -> dict[int, dict[Monomial, float]]:
        assembly, system = self.assembly, self.assembly.system
        values = self.equality_multipliers * assembly.size / system.divisors[assembly.equality_sources]
        result: dict[int, dict[Monomial, float]] = {}
        monomials = mono.to_tuples(assembly.equality_monomials)
        for source, monomial, value in zip(assembly.equality_sources, monomials, values.tolist()):
            if value:
                result.setdefault(system.constraints[source].origin["constraint"], {})[monomial] = value
        return result


class Bounder:
    def __init__(self, assembly: Assembly) -> None:
        self.assembly, self.sdp = assembly, assembly.sdp
        self.cost = np.concatenate([[0.0], self.sdp.cost[1:]])  # a large constant would drown the rest
        self.matched = sparse.csr_array(self.sdp.matrices.T), sparse.csr_array(self.sdp.equalities.T)
        self.plain = np.flatnonzero(assembly.is_plain)
        self.plain_monomial = self.sdp.matrices.indices[self.sdp.matrices.indptr[self.plain]]
        self.places = np.bincount(self.plain_monomial, minlength=len(self.sdp.cost))
        self.places[0] = 0
        reach = assembly.system.reach
        self.unbounded = np.isinf(mono.values(assembly.monomials, np.where(np.isinf(reach), np.inf, 1.0)))
        self.reach = mono.values(assembly.monomials, np.where(np.isinf(reach), 1.0, reach))

    @cached_property
    def _magnitudes(self) -> tuple[sparse.csr_array, sparse.csr_array, FloatArray]:
        blocks, equalities = self.matched
        roundings = np.diff(blocks.indptr) + np.diff(equalities.indptr) + SPARE_ROUNDINGS
        return abs(blocks), abs(equalities), roundings * ROUNDOFF

    def residual(self, gram: FloatArray, multipliers: FloatArray) -> FloatArray:
        return self.cost - self.matched[0] @ gram - self.matched[1] @ multipliers

    def _doubt(self, gram: FloatArray, multipliers: FloatArray) -> FloatArray:
        """Bound the error of `residual`."""
        blocks, equalities, roundoff = self._magnitudes
        terms = np.abs(self.cost) + blocks @ np.abs(gram) + equalities @ np.abs(multipliers)
        return roundoff * terms + self.assembly.cost_errors

    def clipped(self, gram: FloatArray) -> FloatArray:
        result = np.empty_like(gram)
        for positions in self.sdp.blocks.batches:
            result[positions] = definite.from_roots(definite.roots(gram[positions]))
        return result

    def rigorous(self, gram: FloatArray, multipliers: FloatArray, enough: float) -> Proof | None:
        """Return the better of paying and absorbing, or the first that reaches `enough`. `gram` must be PSD."""
        coverable = self.places > 0
        best = None
        for absorbed in (coverable & self.unbounded, coverable)[: 2 if np.any(coverable & ~self.unbounded) else 1]:
            proof = self._settle(gram, multipliers, absorbed)
            if proof and (best is None or proof.bound > best.bound):
                best = proof
            if best and best.bound >= enough:
                break
        return best

    def tentative(self, gram: FloatArray, multipliers: FloatArray) -> Proof | None:
        """Return an identity that holds to rounding, for the exact checker to complete if it can."""
        residual = self.residual(gram, multipliers)
        sizes = np.abs(residual) + self._doubt(gram, multipliers)
        if np.abs(residual[self.unbounded]).max(initial=0.0) > _ROUNDING_LEVEL or len(gram) > _MOST_COMPLETED:
            return None
        return self._proof(residual[0] + abs(residual[0]) - sizes @ self.reach, False, gram, multipliers)

    def _settle(self, gram: FloatArray, multipliers: FloatArray, absorbed: BoolArray) -> Proof | None:
        residual = self.residual(gram, multipliers)
        if absorbed.any():
            gram = gram.copy()
            gram[self.plain] += self._spread(residual, absorbed)
            residual = self.residual(gram, multipliers)
        sizes = np.abs(residual) + self._doubt(gram, multipliers)
        if absorbed.any():
            errors = np.zeros_like(gram)
            errors[self.plain] = self._spread(sizes, absorbed)
            if not self._make_definite(gram, errors):
                return None
        paid = ~absorbed & (sizes > 0)
        paid[0] = False
        if np.any(paid & self.unbounded):
            return None
        constant = self.residual(gram, multipliers)[0] - self._doubt(gram, multipliers)[0]
        return self._proof(constant - SAFETY_FACTOR * (sizes[paid] @ self.reach[paid]), True, gram, multipliers)

    def _spread(self, amounts: FloatArray, absorbed: BoolArray) -> FloatArray:
        return np.where(absorbed, amounts / np.maximum(self.places, 1), 0.0)[self.plain_monomial]

    def _make_definite(self, gram: FloatArray, errors: FloatArray) -> bool:
        """Prove the blocks that absorbed something definite, setting the entry of 1·1 as low as that allows."""
        assembly, blocks = self.assembly, self.sdp.blocks
        for block in np.unique(blocks.owner[errors > 0]):
            basis = assembly.row_monomials[slice(*blocks.first_rows[block : block + 2])]
            if not _prove_definite(blocks.matrix(gram, block), blocks.matrix(errors, block), basis):
                return False
        return True

    def _proof(self, bound: float, rigorous: bool, gram: FloatArray, multipliers: FloatArray) -> Proof | None:
        if not np.isfinite(bound):
            return None
        bound = float(np.nextafter(self.sdp.cost[0] + np.nextafter(bound, -np.inf), -np.inf)) * self.assembly.size
        return Proof(bound, rigorous, self.assembly.system.frame, StackedIdentity(self.assembly, gram, multipliers))


def _prove_definite(matrix: FloatArray, errors: FloatArray, basis: IntArray) -> bool:
    """Prove matrix ± errors definite, changing it only in ways that keep its polynomial but for the constant."""
    has_one, diagonal = basis[0, -1] < 0, matrix.diagonal()
    if diagonal[int(has_one) :].min(initial=1.0) <= 0:
        return False
    # Errors are best weighed by the diagonal where it is graded, and evenly where the matrix is nearly singular.
    weightings = np.sqrt(np.maximum(diagonal, _LEAST_DIAGONAL)), np.ones(len(basis))
    doubts = [definite.dominating_diagonal(errors, weights) for weights in weightings]
    if not has_one:
        return any(definite.cholesky(matrix, doubt) is not None for doubt in doubts)
    for doubt, shift in [(doubts[0], 0.0), *((doubts[1], factor * doubts[1].max()) for factor in _SHIFTS)]:
        trial = matrix.copy()
        extra = definite.shift_squares(trial, basis, shift) if shift else 0.0
        if found := definite.least_corner(trial, doubt + extra):
            matrix[:] = trial
            matrix[0, 0] = found[0]
            return True
    return False
