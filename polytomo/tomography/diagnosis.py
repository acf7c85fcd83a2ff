"""The test of the model and the undetermined directions of a fit, each by the route that its size allows."""

from dataclasses import replace

import numpy as np

from polytomo.tomography import identifiability, pairs
from polytomo.tomography.convex import solve_convex
from polytomo.tomography.costs import Squares
from polytomo.tomography.data import Data
from polytomo.tomography.design import Values
from polytomo.tomography.goodness import LEVEL, Goodness, Standing, Sums, dense_sums, judged, matrix_free_sums
from polytomo.tomography.setup import Setup
from polytomo.tomography.weights import pearson_weights
from polytomo_compiler.errors import TooLargeError


def _sums(setup: Setup, data: Data, values: Values) -> Sums:
    if setup.marginal and data.joint is not None:
        each = [_sums(setup.parts[u], own, {u: values[u]}) for u, own in setup.part_data(data.joint).items()]
        return Sums(*map(sum, zip(*each)))
    design = setup.design
    if design.matrix_free:
        return matrix_free_sums(data, design.predict(values), design.inverse(data.used))
    jacobian = design.jacobian(values) @ identifiability.free_directions(design, values).T
    return dense_sums(data, design.layout, design.predict(values), jacobian)


def _improved(setup: Setup, data: Data, values: Values) -> Values:
    """Return an efficient estimate near the given one, or the given one if there is no quick way to it."""
    if setup.marginal and data.joint is not None:
        parts = setup.part_data(data.joint).items()
        return {u: _improved(setup.parts[u], own, {u: values[u]})[u] for u, own in parts}
    design, unknown = setup.design, setup.unknowns[0]
    weights = pearson_weights(data, data.frequencies)
    if design.large and unknown.rank_one:
        return setup.models.search(Squares(data, weights), values)
    if design.large and design.linear and not unknown.restricted:
        return {unknown: solve_convex(design.linear, Squares(data, weights)).stack.reshape(unknown.shape)}
    try:
        return setup.models.descend(data, weights, values)
    except TooLargeError:
        return values


def goodness_of(setup: Setup, data: Data, values: Values, standing: Standing) -> Goodness:
    """The model's test is linearized at the estimate. So before it rejects, it is repeated at a better one."""
    sums = _sums(setup, data, values)
    goodness = judged(sums, data, standing)
    if goodness.rejected and standing != "efficient":
        again = _sums(setup, data, _improved(setup, data, values))
        better = sums._replace(statistic=again.statistic, freedom=again.freedom)
        if not (second := judged(better, data, standing)).rejected:
            sums, goodness = better, second
    if setup.marginal or (goodness.rejected and len(setup.factors) > 2):
        return _with_pairs(setup, data, sums, goodness)
    return goodness


def _with_pairs(setup: Setup, data: Data, sums: Sums, goodness: Goodness) -> Goodness:
    """Marginal counts show no correlation, so for a marginal experiment the pairs' statistics join the test."""
    joint = setup.joint_counts(data) if data.are_counts else None
    found = joint and setup.separation and pairs.pair_statistics(setup.separation, joint)
    if not found:
        return goodness
    statistic, freedom = found
    if setup.marginal:
        both = sums._replace(statistic=sums.statistic + statistic.sum(), freedom=sums.freedom + int(freedom.sum()))
        goodness = judged(both, data, goodness.standing)
    copies = len(set(setup.factors)) < len(setup.factors)
    names = [f"{setup.names[f]} at place {k}" if copies else setup.names[f] for k, f in enumerate(setup.factors, 1)]
    return replace(goodness, correlated=pairs.correlated(statistic, freedom, names, LEVEL))


def undetermined_of(setup: Setup, data: Data, values: Values) -> tuple[str, ...]:
    if setup.marginal and data.joint is not None:
        parts = setup.part_data(data.joint).items()
        found = {u: undetermined_of(setup.parts[u], own, {u: values[u]}) for u, own in parts}
        return tuple(f"{name} of {setup.names[unknown]}" for unknown, names in found.items() for name in names)
    if setup.design.matrix_free:
        inverse = setup.design.inverse(data.used)
        count = inverse.unseen_directions
        return (f"A space of about {count:,} of the {inverse.dimension:,} directions",) if count else ()
    return identifiability.undetermined(setup.design, values, data.used, setup.names)


def left_out_of(setup: Setup, data: Data) -> list[int]:
    """Return the numbers of the settings that have no shots."""
    totals = data.totals
    if data.joint is not None:
        totals = np.bincount(data.joint.settings, data.joint.counts, setup.settings)
    return np.flatnonzero(totals == 0).tolist()
