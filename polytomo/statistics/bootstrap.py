"""The parametric bootstrap: draw counts from the fitted model, and fit them as the real ones were fitted."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from polytomo.statistics.batches import check_trials, run_trials
from polytomo.statistics.linearization import Key, cautious
from polytomo.tomography.data import SUM_ROUNDING
from polytomo.tomography.fit import Fit
from polytomo.tomography.identifiability import distance
from polytomo.tomography.operators import Array
from polytomo.tomography.sparse import SparseCounts


def _redrawn(fit: Fit, generator: np.random.Generator) -> ArrayLike | SparseCounts:
    """Return counts from the fitted model, with the shots of the real ones."""
    experiment, data, layout = fit.experiment, fit.data, fit.experiment.layout
    if data.joint is not None:
        separation = experiment.separation
        shots = np.ceil(np.bincount(data.joint.settings, data.joint.counts, experiment.settings) - SUM_ROUNDING)
        return separation.by_site(separation.sample(fit.estimates, shots.astype(int), generator), experiment.site_sizes)
    chances = cautious(experiment.design.predict(fit.estimates), data, layout)
    if data.corrected:
        return layout.nest(generator.poisson(data.means(chances)) - (data.dark if data.subtracted else 0))
    shots = np.ceil(data.totals - SUM_ROUNDING).astype(np.int64)
    return layout.nest(np.concatenate(list(map(generator.multinomial, shots, np.split(chances, layout.starts[1:])))))


def refit(fit: Fit, seed: tuple[int, int], *, prove: bool = True) -> tuple[list[Array | complex], bool]:
    """Return one resample's estimates and then its symbols' values, and whether it is certified.

    Of several optima the one nearest the original counts, so that the spread is that of one branch.
    """
    data, counts = fit.data, _redrawn(fit, np.random.default_rng(seed))
    corrections = {"exposures": data.exposures, "background": data.background}
    if prove:
        again = fit.experiment.fit(counts, **corrections, **fit.options)
    else:
        again = fit.experiment._refit_unproved(fit.experiment.read(counts, **corrections), fit.options["weights"])
    nearest = min(again.optima, key=lambda optimum: distance(optimum, fit.estimates))
    parameters = dict(again.parameters)
    for unknown, value in nearest.items() if nearest is not again.optima[0] else ():
        if unknown.subset:
            parameters.update(unknown.subset.parameters(unknown.subset.locate(value)))
    return [*nearest.values(), *parameters.values()], again.status == "certified"


def resample(
    fit: Fit, count: int, seed: int, workers: object, progress: bool, prove: bool
) -> tuple[dict[Key, Array], int]:
    """Return all resamples of each unknown and symbol, and how many of the fits were certified."""
    check_trials(count)
    seeds = [(seed, number) for number in range(count)]
    finished = {}
    for batch in run_trials(partial(refit, prove=prove), replace(fit, certificate=None), seeds, workers, progress):
        finished.update(batch)
    draws, certified = zip(*(finished[key] for key in seeds))
    return dict(zip([*fit.estimates, *fit.parameters], map(np.array, zip(*draws)))), sum(certified)
