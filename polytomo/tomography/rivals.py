"""Separate estimates that the counts cannot tell from the best.

A certificate says that nothing fits better. It does not say that everything far away fits much worse, and with an
entangled measurement a mirror image may be as good to within shot noise. Each candidate is a local minimum of
Pearson's χ², which measures a difference in units of that noise whatever the fit's own weights were.
"""

from collections.abc import Sequence

import numpy as np

from polytomo.tomography.costs import Squares
from polytomo.tomography.data import Data
from polytomo.tomography.design import Values
from polytomo.tomography.identifiability import DISTINCT, distance
from polytomo.tomography.models import Models
from polytomo.tomography.operators import Array
from polytomo.tomography.unknown import Unknown
from polytomo.tomography.weights import pearson_weights
from polytomo_compiler.errors import TooLargeError

WITHIN_NOISE = 6.63  # The 99% point of χ² with one degree of freedom.
BARRIER = 1.0  # Two minima with a lower ridge of χ² between them lie within one standard error, and are one.
FEW_VARIABLES = 50  # Up to here, a local search is cheap enough for several random starts.
RANDOM_STARTS = 7  # With the mirror image, eight searches; each costs about as much as the fit.


def other_starts(best: Values, variables: int) -> list[dict[Unknown, Array]]:
    """Return the estimate's mirror image, and random values."""
    generator = np.random.default_rng(0)
    randoms = [{u: u.random(generator) for u in best} for _ in range(RANDOM_STARTS if variables < FEW_VARIABLES else 1)]
    return [{u: u.correct(2 * u.centre() - value) for u, value in best.items()}, *randoms]


def find_rivals(models: Models, data: Data, optima: Sequence[Values], fitted: Array) -> list[dict[Unknown, Array]]:
    """Return the local minima that are nearly as good as the optima, and apart from those and each other."""
    design, weights = models.design, pearson_weights(data, fitted)
    cost = Squares(data, weights * data.shots[data.used].mean())

    def chi_squared(values: Values) -> float:
        born = design.born(values)
        return cost.value(cost.best_rate(born) * born if design.layout.pooled else born)

    def apart(first: Values, second: Values) -> bool:
        if distance(first, second) <= DISTINCT:
            return False
        middle = {u: u.correct((first[u] + second[u]) / 2) for u in first}
        return chi_squared(middle) > max(chi_squared(first), chi_squared(second)) + BARRIER

    try:
        starts = other_starts(optima[0], len(models.linear().variables))
        homes = [models.descend(data, weights, optimum) for optimum in optima]
        others = [models.descend(data, weights, start) for start in starts]
    except TooLargeError:
        return []
    found: list[dict[Unknown, Array]] = []
    for values in sorted(others, key=chi_squared):
        if chi_squared(values) <= chi_squared(homes[0]) + WITHIN_NOISE and all(apart(values, v) for v in homes + found):
            found.append(values)
    return found
