"""What a fit minimizes, as a convex function of the model's frequencies p.

    weighted squares    Σ weight · (frequency - p)²
    deviance            Σ count · log(count / mean) - count + mean,    with mean = shots · p + background

The second is the log-likelihood that is lost against a model that meets every count. Without exposures or a
background the means of a setting add up to its counts, and it is the multinomial Σ count · log(frequency / p).

For a proof, each has its `conjugate`: cost(p) ≥ conjugate(u) - u·p for all p and all `admissible` u. Moving u towards
-`anchor` keeps it admissible. `rounding` bounds the error of a computed value if each p is off by `drift`, and the
cost is strictly convex in the outcomes that are `curved`.
"""

import numpy as np

from polytomo.tomography.data import Data
from polytomo.tomography.operators import NEGLIGIBLE, TINY, Array
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_compiler.errors import InputError

# Below this part of its count, a mean's logarithm goes on as its tangent, so that a search sees only finite costs.
LEAST_MEAN = 1e-12
# What "certified" means: the gap of the weighted cost, relative and absolute, and that of the log-likelihood.
RELATIVE_GAP, ABSOLUTE_GAP, LIKELIHOOD_GAP = 1e-4, 1e-12, 0.1
RATE_STEPS = 50  # Newton's method needs about five.
RATE_SETTLED = 1e-14  # A smaller relative step of it is rounding.
SPARE_ROUNDINGS = 64  # Enough for a pairwise sum over all outcomes, and for the few operations in each term.
MOST_DRIFT = 0.5  # Of a mean; up to here, a logarithm is within the square of that part of its tangent.


def least_gap(largest_weight: float) -> float:
    """Small weights shrink it, since any estimate would otherwise be within it."""
    return ABSOLUTE_GAP * min(largest_weight, 1.0)


class Squares:
    """`unit` is the size of the cost's curvature."""

    def __init__(self, data: Data, weights: Array) -> None:
        self.data, self.weights = data, weights
        self.unit = float(weights.sum())
        self.least_gap = least_gap(float(weights.max()))

    @property
    def anchor(self) -> Array:
        return 2 * self.weights

    @property
    def curved(self) -> Array:
        return self.weights > 0

    def tolerance(self, value: float) -> float:
        return RELATIVE_GAP * value + self.least_gap

    def progress(self, fitted: Array, gap: float) -> tuple[float, float]:
        """Return the gap, which is never more than the cost, and its tolerance."""
        value = self.value(fitted)
        return min(gap, value), self.tolerance(value)

    def admissible(self, duals: Array, error: float) -> Array:
        return duals

    def conjugate(self, duals: Array) -> float:
        return float(np.sum(duals * (self.data.frequencies - duals / np.where(self.curved, 4 * self.weights, 1))))

    def rounding(self, fitted: Array, drift: float) -> float:
        moved = float(np.abs(self.slopes(fitted)) @ (1 + np.abs(self.data.frequencies)))
        return drift * moved + drift**2 * self.unit + SPARE_ROUNDINGS * ROUNDOFF * self.value(fitted)

    def value(self, fitted: Array) -> float:
        return float((self.weights * (self.data.frequencies - fitted) ** 2).sum())

    reported = value

    def slopes(self, fitted: Array) -> Array:
        return 2 * self.weights * (fitted - self.data.frequencies)

    def curvatures(self, fitted: Array) -> Array:
        return 2 * self.weights

    def best_rate(self, probabilities: Array) -> float:
        """Return the multiple of the probabilities that costs least."""
        weighted = self.weights * probabilities
        return max(float(weighted @ self.data.frequencies / max(weighted @ probabilities, TINY)), 0.0)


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
        self._least = np.maximum(LEAST_MEAN * self.counts, TINY)
        self._gains = self.counts * data.shots

    @property
    def anchor(self) -> Array:
        return self.data.shots

    @property
    def curved(self) -> Array:
        return self.counts > 0

    def tolerance(self, value: float) -> float:
        return LIKELIHOOD_GAP

    def progress(self, fitted: Array, gap: float) -> tuple[float, float]:
        return gap, LIKELIHOOD_GAP

    def admissible(self, duals: Array, error: float) -> Array:
        """The conjugate is finite for u > -shots, and the shots are known to a relative `error`."""
        return np.maximum(duals, (error - 1) * self.data.shots)

    def conjugate(self, duals: Array) -> float:
        ratios = duals / np.where(self.data.used, self.data.shots, 1)
        logarithms = np.sum(self.counts[self.curved] * np.log1p(ratios[self.curved]))
        return float(logarithms - (0 if self.dark is None else np.sum(ratios * self.dark)))

    def rounding(self, fitted: Array, drift: float) -> float:
        """The second order in the drift is bounded only while no mean can lose half of itself."""
        means, seen = self.means(fitted), self.curved
        shares = drift * self.data.shots[seen] / np.maximum(means[seen], TINY)
        if shares.max(initial=0) > MOST_DRIFT or np.any(means[seen] < self._least[seen]):
            return np.inf
        moved = drift * float(np.abs(self.slopes(fitted)).sum()) + float(self.counts[seen] @ shares**2)
        return moved + SPARE_ROUNDINGS * ROUNDOFF * (self.unit + float(np.abs(means).sum()) + abs(self.value(fitted)))

    def means(self, fitted: Array) -> Array:
        return self.data.shots * fitted if self.dark is None else self.data.shots * fitted + self.dark

    def value(self, fitted: Array) -> float:
        means, seen = self.means(fitted), self.counts > 0
        counts, floored = self.counts[seen], np.maximum(means, self._least)[seen]
        terms = counts * (np.log(counts / floored) + (1 - means[seen] / floored)) + (means[seen] - counts)
        return float(terms.sum() + means[~seen].sum())

    def reported(self, fitted: Array) -> float:
        """An effect that is positive only to rounding can give a negative mean. It counts as 0, but not in a search."""
        return self.value(fitted) - float(np.minimum(self.means(fitted)[~self.curved], 0).sum())

    def slopes(self, fitted: Array) -> Array:
        work = self.means(fitted)
        np.maximum(work, self._least, out=work)
        np.divide(self._gains, work, out=work)
        return np.subtract(self.data.shots, work, out=work)

    def curvatures(self, fitted: Array) -> Array:
        return self._gains * self.data.shots / np.maximum(self.means(fitted), np.maximum(self._least, NEGLIGIBLE)) ** 2

    def best_rate(self, probabilities: Array) -> float:
        """Return the multiple of the probabilities that costs least."""
        signal = self.data.shots * np.maximum(probabilities, 0)
        rate = self.unit / max(signal.sum(), TINY)
        if self.dark is None:
            return float(rate)
        for _ in range(RATE_STEPS):
            shares = signal / np.maximum(rate * signal + self.dark, self._least)
            step = (self.counts @ shares - signal.sum()) / max(self.counts @ shares**2, TINY)
            rate = max(rate + step, rate / 2)
            if abs(step) < RATE_SETTLED * rate:
                break
        return float(rate)


Cost = Squares | Deviance
