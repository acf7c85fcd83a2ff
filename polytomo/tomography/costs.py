"""What a fit minimizes, as a convex function of the model's frequencies p.

    weighted squares    Σ weight · (frequency - p)²
    deviance            Σ count · log(count / mean) - count + mean,    with mean = shots · p + background

The second is the log-likelihood that is lost against a model that meets every count. Without exposures or a
background the means of a setting add up to its counts, and it is the multinomial Σ count · log(frequency / p).
"""

import numpy as np

from polytomo.tomography.data import Data
from polytomo.tomography.operators import Array
from polytomo_compiler.errors import InputError

# Below this part of its count, a mean's logarithm goes on as its tangent, so that a search sees only finite costs.
LEAST_MEAN = 1e-12
RATE_STEPS = 50  # Newton's method needs about five.


class Squares:
    """`unit` is the size of the cost's curvature."""

    def __init__(self, data: Data, weights: Array) -> None:
        self.data, self.weights = data, weights
        self.unit = float(weights.sum())

    def value(self, fitted: Array) -> float:
        return float(self.weights @ (self.data.frequencies - fitted) ** 2)

    def slopes(self, fitted: Array) -> Array:
        return 2 * self.weights * (fitted - self.data.frequencies)

    def best_rate(self, probabilities: Array) -> float:
        """Return the multiple of the probabilities that costs least."""
        weighted = self.weights * probabilities
        return max(float(weighted @ self.data.frequencies / max(weighted @ probabilities, 1e-300)), 0.0)


class Deviance:
    """The settings that are left out do not count. `unit` is the size of the cost's curvature."""

    def __init__(self, data: Data) -> None:
        if data.subtracted:
            raise InputError(
                "counts from which a background was subtracted have no likelihood; "
                "give the raw counts with their background, or use weights='optimal'"
            )
        self.data, self.counts = data, data.counts * data.used
        self.dark = None if data.background is None else data.dark * data.used
        self.unit = float(self.counts.sum())
        self._least = np.maximum(LEAST_MEAN * self.counts, 1e-300)
        self._gains = self.counts * data.shots

    def means(self, fitted: Array) -> Array:
        return self.data.shots * fitted if self.dark is None else self.data.shots * fitted + self.dark

    def value(self, fitted: Array) -> float:
        means, seen = self.means(fitted), self.counts > 0
        counts, floored = self.counts[seen], np.maximum(means, self._least)[seen]
        terms = counts * (np.log(counts / floored) + (1 - means[seen] / floored)) + (means[seen] - counts)
        return float(terms.sum() + means[~seen].sum())

    def slopes(self, fitted: Array) -> Array:
        work = self.means(fitted)
        np.maximum(work, self._least, out=work)
        np.divide(self._gains, work, out=work)
        return np.subtract(self.data.shots, work, out=work)

    def best_rate(self, probabilities: Array) -> float:
        """Return the multiple of the probabilities that costs least."""
        signal = self.data.shots * np.maximum(probabilities, 0)
        rate = self.unit / max(signal.sum(), 1e-300)
        if self.dark is None:
            return float(rate)
        for _ in range(RATE_STEPS):
            shares = signal / np.maximum(rate * signal + self.dark, self._least)
            step = (self.counts @ shares - signal.sum()) / max(self.counts @ shares**2, 1e-300)
            rate = max(rate + step, rate / 2)
            if abs(step) < 1e-14 * rate:
                break
        return float(rate)


Cost = Squares | Deviance
