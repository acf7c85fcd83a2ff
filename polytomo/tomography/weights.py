"""The weights of the cost Σ weight·(frequency - probability)².

Pearson's weights, shots / probability, are the inverse covariance of multinomial frequencies. With the probabilities
taken from a first fit, the second one is efficient: it reaches the Cramér-Rao bound.
"""

import numpy as np

from polytomo.tomography.counts import Layout
from polytomo.tomography.data import Data
from polytomo.tomography.operators import NEGLIGIBLE, Array
from polytomo_compiler.errors import InputError

ADDED_COUNT = 0.5  # To each outcome, so that a probability of zero has a finite weight.


def pearson_weights(data: Data, probabilities: Array) -> Array:
    shots, dark = data.shots[data.used], np.broadcast_to(data.dark, data.used.shape)[data.used]
    floor = dark / shots + ADDED_COUNT / np.maximum(shots, 1)
    weights = np.zeros(len(probabilities))
    weights[data.used] = shots / shots.mean() / (np.maximum(probabilities[data.used], 0) + floor)
    return weights


def asks_optimal(given: object) -> bool:
    return isinstance(given, str) and given == "optimal"


def first_weights(given: object, data: Data, layout: Layout) -> Array:
    """Return the weights that the user stated; for "optimal", those of the first fit."""
    if isinstance(given, str):
        return data.used.astype(float) if given == "uniform" else pearson_weights(data, data.frequencies)
    flat = layout.per_outcome(given, "weights")
    weights = np.zeros(layout.size)
    weights[layout.seen if len(flat) < layout.size else slice(None)] = flat
    weights = layout.nonnegative(weights, "the weight") * data.used
    if not weights.any():
        raise InputError("the weights of all outcomes with shots are zero")
    if weights.max() < NEGLIGIBLE:
        raise InputError(f"the largest weight is {weights.max():g}, too small for floating point; scale the weights up")
    return weights
