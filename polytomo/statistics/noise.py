"""The shot noise of an estimate, to first order.

Linear theory describes the estimate that would result without the inequalities of the physical set. Near the boundary
those hold the real estimate back, by several standard errors if the weights are poor. The `pull` is the step from the
real estimate to the free one, so the bias that it stands for is known from the counts themselves.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polytomo.statistics.linearization import Key, Linearization, cautious
from polytomo.tomography.data import Data
from polytomo.tomography.design import Design, Values
from polytomo.tomography.fit import Fit
from polytomo.tomography.operators import Array

DRAWS = 100  # Of a large unknown's noise; they give a standard error to within about 7%.
UNSEEN_MOVES = 3  # Random moves that stand for all unseen directions; one could miss by chance.
WIDEST_AXES = 3  # The principal axes along which the linear theory is checked.


class TangentNoise:
    """The sandwich covariance in the tangent space. `weights` is None for the likelihood."""

    def __init__(self, design: Design, data: Data, values: Values, fitted: Array, weights: Array | None) -> None:
        self._design, self._values = design, values
        probabilities = cautious(design.predict(values), data, design.layout)
        variances = data.variances(probabilities)
        self._precisions = 1 / np.where(data.used, variances, np.inf)
        weights = self._precisions if weights is None else weights
        self._linear = Linearization(design, values, weights > 0)
        response = self._linear.response(weights)
        self._root = self._linear.covariance_root(response, probabilities, variances)
        self._pull = (data.frequencies - fitted) @ response @ self._linear.seen
        self.has_unseen = bool(len(self._linear.unseen))

    def steps(self, keys: Sequence[Key]) -> list[Array]:
        """Return each key's changes along independent moves of one standard deviation."""
        return self._linear.principal(self._root, tuple(keys))

    def pull(self, key: Key) -> Array:
        return self._linear.changes(self._pull[None], key)[0]

    def unseen(self, keys: Sequence[Key]) -> list[Array]:
        """Return each key's changes along a few random moves, of length about 1, that the counts do not show."""
        unseen = self._linear.unseen
        mixing = np.random.default_rng(0).normal(size=(UNSEEN_MOVES * self.has_unseen, len(unseen)))
        return [self._linear.changes(mixing @ unseen / np.sqrt(max(len(unseen), 1)), key) for key in keys]

    @cached_property
    def nearly_singular(self) -> bool:
        """Whether a standard error is longer than any physical value, or bends the probabilities by their noise."""
        design, values = self._design, self._values
        middle = design.born(values)
        for steps in zip(*(changes[:WIDEST_AXES] for changes in self.steps(design.unknowns))):
            if any(np.linalg.norm(step) > u.legs[1] for u, step in zip(design.unknowns, steps)):
                return True
            up, down = ({u: values[u] + sign * step for u, step in zip(design.unknowns, steps)} for sign in (1, -1))
            bend = (design.born(up) + design.born(down)) / 2 - middle
            if self._precisions @ bend**2 > (middle.sum() ** 2 if design.layout.pooled else 1):
                return True
        return False


class SampledNoise:
    """For one large unknown: random draws of the noise of linear inversion, which needs no matrix.

    That estimator is unbiased and at least as noisy as an efficient one, so the bars err on the wide side.
    """

    nearly_singular = False

    def __init__(self, design: Design, data: Data, values: Values, fitted: Array) -> None:
        self._design, self._data, self._inverse = design, data, design.inverse(data.used)
        (self._value,), self._residuals = values.values(), data.frequencies - fitted
        self._probabilities = cautious(design.predict(values), data, design.layout)
        self._rate = fitted.sum() / design.born(values).sum() if design.layout.pooled else 1.0
        self.has_unseen = bool(len(self._inverse.unseen))

    def _change(self, tensor: Array) -> Array:
        """With an unknown rate, the part that changes the trace belongs to the rate."""
        model = self._inverse.model
        change = model.to_stack(tensor).reshape(self._value.shape)
        return change - self._value * np.trace(change).real / model.unknown.legs[1] if model.layout.pooled else change

    @cached_property
    def _draws(self) -> Array:
        layout, generator = self._design.layout, np.random.default_rng(0)
        deviations, draws = np.sqrt(self._data.variances(self._probabilities) / DRAWS) / self._rate, []
        for _ in range(DRAWS):
            noise = deviations * generator.standard_normal(layout.size)
            noise -= self._probabilities * np.add.reduceat(noise, layout.starts)[layout.setting]
            draws.append(self._change(self._inverse.solve(noise, accuracy=1 / DRAWS**2)))
        return np.array(draws)

    @cached_property
    def _pull(self) -> Array:
        return self._change(self._inverse.solve(self._residuals / self._rate))

    def steps(self, keys: Sequence[Key]) -> list[Array]:
        return [self._draws for _ in keys]

    def pull(self, key: Key) -> Array:
        return self._pull

    def unseen(self, keys: Sequence[Key]) -> list[Array]:
        return [np.array([self._change(move) for move in self._inverse.unseen[:UNSEEN_MOVES]]) for _ in keys]


class SeparateNoise:
    """The unknowns of a marginal experiment, whose errors are independent."""

    def __init__(self, parts: dict[Key, TangentNoise | SampledNoise]) -> None:
        self._parts = parts
        self.has_unseen = any(part.has_unseen for part in parts.values())

    @cached_property
    def nearly_singular(self) -> bool:
        return any(part.nearly_singular for part in self._parts.values())

    def _joined(self, keys: Sequence[Key], *, unseen: bool) -> list[Array]:
        """Each part moves its own keys in turn, while the others rest."""
        blocks: list[dict[Key, Array]] = []
        for part in dict.fromkeys(self._parts[key] for key in keys):
            own = [key for key in keys if self._parts[key] is part]
            blocks.append(dict(zip(own, part.unseen(own) if unseen else part.steps(own))))
        lengths = [len(next(iter(block.values()))) for block in blocks]
        rests = {key: np.zeros_like(self.pull(key)) for key in keys}
        return [
            np.concatenate(
                [block.get(key, np.multiply.outer(np.ones(n), rests[key])) for block, n in zip(blocks, lengths)]
            )
            for key in keys
        ]

    def steps(self, keys: Sequence[Key]) -> list[Array]:
        return self._joined(keys, unseen=False)

    def pull(self, key: Key) -> Array:
        return self._parts[key].pull(key)

    def unseen(self, keys: Sequence[Key]) -> list[Array]:
        return self._joined(keys, unseen=True)


Noise = TangentNoise | SampledNoise | SeparateNoise


def _whole(
    design: Design, data: Data, values: Values, fitted: Array, weights: Array | None
) -> TangentNoise | SampledNoise:
    if design.matrix_free:
        return SampledNoise(design, data, values, fitted)
    return TangentNoise(design, data, values, fitted, weights)


def noise_of(fit: Fit) -> Noise:
    experiment, likelihood = fit.experiment, fit.source == "mle"
    if fit.data.joint is None:
        return _whole(experiment.design, fit.data, fit.estimates, fit.predicted, None if likelihood else fit.weights)
    fitted, weights = experiment.split(fit.predicted), experiment.split(fit.weights)
    parts: dict[Key, TangentNoise | SampledNoise] = {}
    for u, data in experiment.part_data(fit.data.joint).items():
        noise = _whole(experiment.parts[u].design, data, {u: fit[u]}, fitted[u], None if likelihood else weights[u])
        parts |= dict.fromkeys([u, *(u.subset.symbols if u.subset else ())], noise)
    return SeparateNoise(parts)
