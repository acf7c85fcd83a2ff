"""Making a sum-of-squares identity hold to rounding, for a bound that is fixed just below the optimum.

A solver leaves a residual near 1e-8. Gauss-Newton on the factors R of X = R Rᵀ removes it while X stays positive
semidefinite by construction. The least-norm step is R ← R + Λ R, where Λ = mat(A λ) and

    Aᵀ(Λ X + X Λ) + EᵀE λ = residual.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

from polytomo_compiler.algebra import definite
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.prove.bounding import Bounder
from polytomo_compiler.support import limits
from polytomo_solvers.factorization import solve_definite
from polytomo_solvers.sdp import FloatArray, IntArray

_STEPS = 60  # enough for the linear convergence toward a singular solution
_DENSE = 1500  # monomials up to which the normal equations are factored as a dense matrix
_FORMED = 3e7  # work up to which they are formed at all; past it conjugate gradients solve them
_FORMED_SIDE = 100  # and the largest block with which they are
_PATTERN_BYTES, _NORMAL_BYTES = 120, 36  # for an entry of the pattern that forms them, and for one of their own
_DENSE_FILL = 50  # a dense factorization also needs one entry in so many to be nonzero
_CG_TOLERANCE, _CG_STEPS = 1e-3, 400  # a rough step will do, since the next one corrects it

# A step multiplies R, so an eigenvalue of zero could never grow. The start has them raised.
_FLOOR_SHARE, _HIGHEST_FLOOR = 0.1, 1e-9  # of the residual, and at most: so little that it hardly adds to that

# Levenberg-Marquardt damping, in units of the residual's norm, so that it fades as the steps converge.
_FIRST_DAMPING = 1e-3  # light, since a solver's answer is near
_EASED, _RAISED, _RAISED_ON_FAILURE = 0.3, 10, 100  # after a full step, a shortened one, and a failed factorization
_LEAST_DAMPING = 1e-16  # absolute: the normal equations may be singular
_DIAGONAL_ROUNDING = 1e-15  # of their diagonal, which is added lest rounding make them indefinite
_LENGTHS = (1.0, 0.5, 0.2)  # of a step, in turn; if none helps, more damping is the better remedy

# When to stop.
_WINDOW, _STALLED = 8, 0.6  # so many steps that leave this share of the residual will not reach rounding
_AT_ROUNDING = 4e-16  # of the largest Gram entry: a few roundings
_NEAR_ROUNDING, _SLOW = 3e-15, 0.7  # below this root mean square, one step that leaves this share is the last


class Polisher:
    def __init__(self, bounder: Bounder) -> None:
        self.bounder, self.sdp = bounder, bounder.sdp
        self.batches = self.sdp.blocks.batches

    def polish(
        self, gram: FloatArray, multipliers: FloatArray, bound: float, padding: FloatArray, cut: float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """Aim at `bound` above the cost's constant, with X ⪰ diag(padding). The result is PSD in any case.

        Where every solution is singular, convergence is slow unless the eigenvalues below `cut` are dropped first.
        """

        def rebuilt(factors: list[FloatArray]) -> FloatArray:
            stacked = np.empty(len(gram))
            for positions, factor in zip(self.batches, factors):
                stacked[positions] = definite.from_roots(factor)
            stacked[self.sdp.blocks.diagonal] += padding
            return stacked

        def misfit(stacked: FloatArray, multipliers: FloatArray) -> FloatArray:
            residual = self.bounder.residual(stacked, multipliers)
            residual[0] -= bound
            return residual

        floor = min(_HIGHEST_FLOOR, _FLOOR_SHARE * float(np.abs(misfit(gram, multipliers)).max()))
        factors = [definite.roots(gram[positions], floor) for positions in self.batches]
        factors = [factor * (np.sum(factor**2, axis=1, keepdims=True) >= cut) for factor in factors]
        gram = rebuilt(factors)
        residual = misfit(gram, multipliers)
        norms, damping = [np.linalg.norm(residual)], _FIRST_DAMPING
        for _ in range(_STEPS):
            stalled = len(norms) > _WINDOW and norms[-1] > _STALLED * norms[-_WINDOW - 1]
            is_at_rounding = np.abs(residual).max() < _AT_ROUNDING * max(1.0, np.abs(gram).max())
            if stalled or is_at_rounding or limits.current().seconds_left < 0:
                break
            step = self._step(gram, residual, max(damping * norms[-1], _LEAST_DAMPING))
            if step is None:
                damping *= _RAISED_ON_FAILURE
                norms.append(norms[-1])
                continue
            change = self.sdp.matrices @ step
            for length in _LENGTHS:
                moved = [f + length * change[positions] @ f for positions, f in zip(self.batches, factors)]
                trial = rebuilt(moved), multipliers + length * (self.sdp.equalities @ step)
                if (norm := np.linalg.norm(left := misfit(*trial))) < norms[-1]:
                    factors, (gram, multipliers), residual = moved, trial, left
                    break
            if norm > _SLOW * norms[-1] and norm < _NEAR_ROUNDING * np.sqrt(len(residual)):
                break
            damping *= _EASED if length == 1 else _RAISED
            norms.append(min(norm, norms[-1]))
        return gram, multipliers

    @cached_property
    def _pattern(self) -> tuple[IntArray, IntArray, IntArray]:
        """Right multiplication by X as a sparse matrix on stacked arrays: X's positions, columns and row starts."""
        blocks = self.sdp.blocks
        sides = blocks.sizes[blocks.owner]
        position, inner = mono.runs(sides)
        row, column = (part[position] - blocks.first_rows[blocks.owner[position]] for part in blocks.coordinates)
        start, side = blocks.starts[blocks.owner[position]], sides[position]
        return start + inner * side + column, start + row * side + inner, np.concatenate([[0], np.cumsum(sides)])

    def _step(self, gram: FloatArray, residual: FloatArray, damping: float) -> FloatArray | None:
        """Solve the normal equations. Return None if rounding has made them indefinite."""
        matrices, equalities, count = self.sdp.matrices, self.sdp.equalities, len(self.sdp.cost)
        matched, matched_equalities = self.bounder.matched
        blocks = self.sdp.blocks
        work = np.diff(matrices.indptr) ** 2 @ blocks.sizes[blocks.owner]
        if work <= _FORMED and blocks.sizes.max(initial=0) <= _FORMED_SIDE:
            limits.make_room(_PATTERN_BYTES * float(np.sum(blocks.sizes**3)) + _NORMAL_BYTES * min(work, count**2))
            sources, columns, starts = self._pattern
            times_gram = sparse.csr_array((gram[sources], columns, starts), shape=(len(gram),) * 2)
            normal = 2 * (matched @ times_gram @ matrices) + matched_equalities @ equalities
            if count <= _DENSE and normal.nnz > count**2 / _DENSE_FILL:
                dense = normal.toarray()
                definite.diagonals(dense)[:] += damping + _DIAGONAL_ROUNDING * dense.diagonal()
                _, step, failed = lapack.dposv(dense, residual)
                return None if failed else step
            normal = sparse.csc_array(normal + sparse.diags_array(damping + _DIAGONAL_ROUNDING * normal.diagonal()))
            return solve_definite(normal, residual, limits.budget())

        grams = [gram[positions] for positions in self.batches]

        def apply(step: FloatArray) -> FloatArray:
            limits.check()
            change = matrices @ step
            for positions, matrix in zip(self.batches, grams):
                change[positions] = change[positions] @ matrix
            return 2 * (matched @ change) + matched_equalities @ (equalities @ step) + damping * step

        weights = gram[blocks.diagonal][blocks.coordinates[1]]
        diagonal = 2 * (matched * matched) @ weights + (equalities * equalities).sum(axis=0) + damping
        operator, scaling = LinearOperator((count, count), apply, dtype=float), sparse.diags_array(1 / diagonal)
        return cg(operator, residual, rtol=_CG_TOLERANCE, maxiter=_CG_STEPS, M=scaling)[0]
