"""The model to first order at one point, and the covariance of a weighted least-squares estimate there.

With J the Jacobian, W the weights and Σ the multinomial covariance of the frequencies, that is the sandwich

    (JᵀWJ)⁻¹ JᵀW Σ WJ (JᵀWJ)⁻¹.

For W = shots / probability it is the inverse of the Fisher information. The kernel of J is set apart: along it the
variance is infinite, and a pseudo-inverse would report zero.
"""

from typing import TypeAlias

import numpy as np
import scipy.linalg
import sympy as sp

from polytomo.tomography.counts import Layout
from polytomo.tomography.data import Data
from polytomo.tomography.design import Design, Values
from polytomo.tomography.identifiability import free_directions
from polytomo.tomography.operators import Array, rank_of, real_rows
from polytomo.tomography.unknown import Unknown

Key: TypeAlias = Unknown | sp.Symbol
ZERO_SINGULAR_VALUE = 1e-14  # Beside entries of order one, a smaller one is rounding.


def cautious(probabilities: Array, data: Data, layout: Layout) -> Array:
    """Let each outcome be expected about once at least: one that was never seen is not known to be impossible."""
    floored = np.maximum(probabilities, 1 / (data.shots + np.bincount(layout.setting)[layout.setting]))
    return floored / np.add.reduceat(floored, layout.starts)[layout.setting]


class Linearization:
    """Coordinates are along the orthonormal tangent directions of all unknowns, so lengths are Frobenius norms.

    The rows of `seen` span the moves that change the probabilities of the outcomes `used`; those of `unseen`, the rest.
    """

    def __init__(self, design: Design, values: Values, used: Array) -> None:
        self.design, self.values, self.used = design, values, used
        self._slopes: dict[Key, tuple[slice, Array]] = {}
        start = 0
        for unknown in design.unknowns:
            tangent = unknown.tangent(values[unknown])
            span = slice(start, start + len(tangent))
            for key, slope in {unknown: tangent, **unknown.sensitivity(values[unknown])}.items():
                self._slopes.setdefault(key, (span, slope))
            start = span.stop
        free, jacobian = free_directions(design, values), design.jacobian(values)[used]
        reduced = jacobian @ free.T
        _, sizes, rows = np.linalg.svd(reduced, full_matrices=len(reduced) < len(free))
        self.seen, unseen = np.split(rows @ free, [rank_of(sizes)])
        self.unseen = np.vstack([unseen, *(self._trade(other) for other in design.trading()[1:])])
        self.jacobian = jacobian @ self.seen.T

    def _trade(self, other: Unknown) -> Array:
        """Return the move that scales one lossy process up and the first one down."""
        move = np.zeros(self.seen.shape[1])
        for unknown, sign in ((other, 1), (self.design.trading()[0], -1)):
            span, tangent = self._slopes[unknown]
            components = real_rows(tangent) @ real_rows(self.values[unknown][None])[0]
            move[span] = sign * components / self.design.factors.count(unknown)
        return move

    def changes(self, moves: Array, key: Key) -> Array:
        """Return what each move, a row, does to an unknown or to a family's symbol."""
        span, slope = self._slopes[key]
        return np.tensordot(moves[:, span], slope, 1)

    def principal(self, moves: Array, keys: tuple[Key, ...]) -> list[Array]:
        """Return the changes of `keys` along the principal axes of their covariance, movesᵀ·moves."""
        changes = [self.changes(moves, key) for key in keys]
        units = [np.abs(self._slopes[key][1]).max(initial=0) or 1.0 for key in keys]  # A symbol's are the user's.
        rows = np.hstack([real_rows(change) / unit for change, unit in zip(changes, units)])
        axes, sizes, _ = np.linalg.svd(rows, full_matrices=False)
        return [np.tensordot(axes[:, sizes > ZERO_SINGULAR_VALUE].T, change, 1) for change in changes]

    def response(self, weights: Array) -> Array:
        """Return how the estimate moves along each row of `seen`, for a change of each outcome's frequency."""
        layout, rank = self.design.layout, len(self.seen)
        roots, columns = np.sqrt(weights[self.used])[:, None], self.jacobian
        if layout.pooled:  # The rate is fitted too.
            columns = np.column_stack([columns, self.design.predict(self.values)[self.used]])
        response = np.zeros((layout.size, rank))
        if rank:
            response[self.used] = (roots * scipy.linalg.pinv(roots * columns, rtol=ZERO_SINGULAR_VALUE).T)[:, :rank]
        return response

    def covariance_root(self, response: Array, probabilities: Array, variances: Array) -> Array:
        """Return R with RᵀR the sandwich covariance. Each setting's frequencies are divided by their noisy total."""
        layout = self.design.layout
        if not len(self.seen):
            return self.seen
        centred = response - np.add.reduceat(probabilities[:, None] * response, layout.starts)[layout.setting]
        return np.linalg.qr(np.sqrt(variances)[:, None] * centred, mode="r") @ self.seen
