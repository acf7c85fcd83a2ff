"""Unconstrained least squares for one large unknown, by conjugate gradients on its `LinearModel`.

The preconditioner is the tensor product of the sites' own normal matrices. For a full grid of product settings with
equal weights it is the exact inverse, and one step is enough.
"""

from collections.abc import Callable
from functools import cached_property, reduce

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from polytomo.tomography.linear import LinearModel
from polytomo.tomography.operators import RANK_TOLERANCE, Array

MOST_STEPS, ACCURACY = 500, 1e-9  # Of conjugate gradients: far more accurate than any shot noise.
NORMAL_RANK = RANK_TOLERANCE**2 * 100  # A normal matrix squares singular values, and adds rounding of its own.
PROBES = 8  # Random directions that stand for all the unseen ones.
UNSEEN = 1e-4  # A random direction is seen if less than this part of it is left when its probabilities are inverted.
ROUNDING = 1e-13  # A gradient below this part of the residuals is noise, and is not iterated on.


class Inverse:
    """Changes of the unknown keep its marginal, up to a factor if the rate is unknown. Only outcomes `used` count."""

    def __init__(self, model: LinearModel, used: Array) -> None:
        self.model, self.used = model, used
        unknown, rows = model.unknown, model.index[used[model.layout.seen]]
        self._site_inverses = []
        for vectors, chosen in zip(model.stacks, rows.T):
            normal = vectors.T @ (np.bincount(chosen, minlength=len(vectors))[:, None] / len(rows) * vectors)
            self._site_inverses.append(np.linalg.pinv(normal, NORMAL_RANK, hermitian=True))
        self._inputs = unknown.legs[1] ** 2
        self._centre = model.to_tensor(unknown.centre())
        self._centre /= np.linalg.norm(self._centre)
        trace = self._centre.reshape(-1, self._inputs)[:, 0]
        self._trace = trace / np.linalg.norm(trace)
        self.dimension = unknown.entries - (0 if unknown.lossy else self._inputs) + model.layout.pooled

    def _allowed(self, tensor: Array) -> Array:
        if self.model.unknown.lossy:
            return tensor
        kept = tensor - np.outer(self._trace, self._trace @ tensor.reshape(-1, self._inputs)).ravel()
        return kept + self._centre * (self._centre @ tensor) if self.model.layout.pooled else kept

    def _preconditioned(self, tensor: Array) -> Array:
        turned = reduce(lambda t, inverse: t.reshape(len(inverse), -1).T @ inverse, self._site_inverses, tensor)
        return self._allowed(turned.ravel())

    def solve(
        self, residuals: Array, weigh: Callable[[Array], Array] | None = None, accuracy: float = ACCURACY
    ) -> Array:
        """Return the change, in coordinates, whose probabilities are nearest to the residuals."""

        def pulled_back(rows: Array) -> Array:
            return self._allowed(self.model.adjoint(rows * self.used if weigh is None else weigh(rows)))

        shape = (self.model.unknown.entries,) * 2
        normal = LinearOperator(shape, lambda tensor: pulled_back(self.model.apply(tensor)), dtype=float)
        preconditioner = LinearOperator(shape, self._preconditioned, dtype=float)
        weighed = residuals if weigh is None else weigh(residuals)
        noise = ROUNDING * self.model.largest_norm * float(np.linalg.norm(weighed))
        return cg(normal, pulled_back(residuals), rtol=accuracy, atol=noise, maxiter=MOST_STEPS, M=preconditioner)[0]

    @cached_property
    def _probed(self) -> tuple[Array, float]:
        """Return random unseen changes, and the number of unseen directions: the trace of the map that gives them."""
        generator, found, traces = np.random.default_rng(0), [], []
        for _ in range(PROBES):
            probe = self._allowed(generator.choice([-1.0, 1.0], self.model.unknown.entries))
            left = probe - self.solve(self.model.apply(probe))
            if np.linalg.norm(left) < UNSEEN * np.linalg.norm(probe):
                return np.zeros((0, len(probe))), 0.0
            found.append(left / np.linalg.norm(left))
            traces.append(probe @ left)
        return np.array(found), max(float(np.mean(traces)), 1.0)

    @property
    def unseen(self) -> Array:
        """Random changes of norm 1 that leave the probabilities as they are; none if the design is complete."""
        return self._probed[0]

    @property
    def unseen_directions(self) -> int:
        """Exact if it is zero, and else an estimate."""
        return round(self._probed[1])
