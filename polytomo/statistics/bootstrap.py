"""The parametric bootstrap: draw counts from the fitted model, and fit them as the real ones were fitted."""

from dataclasses import replace
from typing import Any

import numpy as np

from polytomo.statistics.batches import check_trials, run_trials
from polytomo.statistics.linearization import cautious
from polytomo.tomography.fit import Fit
from polytomo.tomography.identifiability import distance


def refit(fit: Fit, seed: tuple[int, int]) -> tuple[list[Any], bool]:
    """Return one resample's estimates and then its symbols' values, and whether it is certified.

    Of several optima the one nearest the original counts, so that the spread is that of one branch.
    """
    experiment, layout = fit.experiment, fit.experiment.layout
    data, generator = fit.data, np.random.default_rng(seed)
    chances = cautious(experiment.design.predict(fit.estimates), data, layout)
    if data.corrected:
        counts = generator.poisson(data.means(chances)) - (data.dark if data.subtracted else 0)
    else:
        shots = np.ceil(data.totals - 1e-6).astype(np.int64)
        counts = np.concatenate(list(map(generator.multinomial, shots, np.split(chances, layout.starts[1:]))))
    again = experiment.fit(layout.nest(counts), exposures=data.exposures, background=data.background, **fit.options)
    nearest = min(again.optima, key=lambda optimum: distance(optimum, fit.estimates))
    parameters = dict(again.parameters)
    for unknown, value in nearest.items() if nearest is not again.optima[0] else ():
        if unknown.subset:
            parameters.update(unknown.subset.parameters(unknown.subset.locate(value)))
    return [*nearest.values(), *parameters.values()], again.status == "certified"


def resample(fit: Fit, count: int, seed: int, workers: Any, progress: bool) -> tuple[dict[Any, Any], int]:
    """Return all resamples of each unknown and symbol, and how many of the fits were certified."""
    check_trials(count)
    seeds = [(seed, number) for number in range(count)]
    finished = {}
    for batch in run_trials(refit, replace(fit, certificate=None), seeds, workers, progress):
        finished.update(batch)
    draws, certified = zip(*(finished[key] for key in seeds))
    return dict(zip([*fit.estimates, *fit.parameters], map(np.array, zip(*draws)))), sum(certified)
