"""Pearson's χ² test. A global optimum of the wrong model is still wrong.

A fit with other weights than the inverse variances leaves Pearson's sum too large, even for a true model. To test the
model, the part of the standardized residual that a change of parameters could remove, its projection on the Jacobian,
is taken out first. What is left follows χ² with (outcomes - settings - rank of the Jacobian) degrees of freedom.
The plain sum says something else: whether this very estimate could have produced the counts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from polytomo.tomography.counts import Layout
from polytomo.tomography.data import Data
from polytomo.tomography.identifiability import listing
from polytomo.tomography.inverse import Inverse
from polytomo.tomography.operators import TINY, Array, rank_of
from polytomo.tomography.pairs import Correlation

LEVEL = 0.01  # The chance that a test rejects a true model.
LEAST_SHOWN = 1e-99  # A smaller p-value may have underflowed, and is shown as a bound.
NAMED_PAIRS = 12  # The correlated pairs that one sentence lists.
PROJECTION_ACCURACY = 1e-3  # Of the iteration for a large unknown; the statistic errs by about its square.


# What is known of an estimate: it is the proved optimum of an efficient cost or of another, or it is not proved.
Standing = Literal["efficient", "inefficient", "unproved"]

_ADVICE = {
    "efficient": "The counts ask for more than anything physical gives",
    "inefficient": "If weights='optimal' does not mend that, the counts ask for more than anything physical gives",
    "unproved": "The estimate is not proved to be the best, so the fault may lie in it and not in the counts",
}


class Sums(NamedTuple):
    """The model's statistic and the plain sum, each with its degrees of freedom. Independent counts add theirs."""

    statistic: float
    freedom: int
    pearson: float
    free: int


@dataclass(frozen=True)
class Goodness:
    """`chi_squared` tests the model; `pearson` is the plain sum at the estimate, tested as if that were the truth.

    A p-value is None where nothing can be tested: no degrees of freedom are left, or the data are not counts.
    `correlated` has the pairs of factors, of three or more, whose outcomes are not independent.
    """

    chi_squared: float
    degrees_of_freedom: int
    p_value: float | None
    pearson: float
    pearson_p_value: float | None
    correlated: tuple[Correlation, ...] = ()
    standing: Standing = "inefficient"

    @property
    def rejected(self) -> bool:
        """Whether the model fails at the 1% level."""
        return bool(self.correlated) or (self.p_value is not None and self.p_value < LEVEL)

    @property
    def poor_fit(self) -> bool:
        """Whether the model or this estimate fails at the 1% level."""
        return self.rejected or (self.pearson_p_value is not None and self.pearson_p_value < LEVEL)

    def __str__(self) -> str:
        if self.p_value is None:
            why = "these are frequencies, not counts" if self.degrees_of_freedom else "no degrees of freedom are left"
            text = f"the model is not tested, since {why}"
        else:
            chance = f"p < {LEAST_SHOWN:g}" if self.p_value < LEAST_SHOWN else f"p = {self.p_value:.2g}"
            text = f"chi-squared {self.chi_squared:.1f} on {self.degrees_of_freedom} degrees of freedom, {chance}"
            text += "; POOR FIT: the model is rejected" if self.rejected else "; the model is not rejected"
        if self.correlated:
            text += f". Correlated: {listing([f'({pair})' for pair in self.correlated], NAMED_PAIRS)}"
        if self.poor_fit and not self.rejected:
            text += f". POOR FIT of this estimate: its own chi-squared is {self.pearson:.1f}. {_ADVICE[self.standing]}"
        elif self.rejected and self.standing == "unproved" and not self.correlated:
            text += f". {_ADVICE[self.standing]}"
        return text


def _scale(data: Data, probabilities: Array) -> Array:
    return data.shots / np.sqrt(np.maximum(data.means(probabilities), 1))


def _standardizer(data: Data, layout: Layout, probabilities: Array) -> Callable[[Array], Array]:
    """Return the map from changes of the frequencies, as columns, to units of their shot noise.

    An outcome that is expected less than once would have its one count weigh without limit, so it counts as expected
    once. With exposures or a background, a setting's total is not the best estimate of its rate, and what a better
    one would remove is taken out.
    """
    scale = _scale(data, probabilities)[:, None]
    if not data.corrected:
        return lambda columns: scale * columns
    along = scale * probabilities[:, None]
    along = along / np.sqrt(np.maximum(np.add.reduceat(along**2, layout.starts), TINY))[layout.setting]
    return lambda columns: (
        scale * columns - along * np.add.reduceat(along * scale * columns, layout.starts)[layout.setting]
    )


def _sums(data: Data, residual: Array, removable: Array, rank: int) -> Sums:
    free = int(data.used.sum() - np.count_nonzero(data.totals))
    return Sums(float(np.sum((residual - removable) ** 2)), free - rank, float(np.sum(residual**2)), free)


def dense_sums(data: Data, layout: Layout, probabilities: Array, jacobian: Array) -> Sums:
    standardize = _standardizer(data, layout, probabilities)
    residual = standardize((data.frequencies - probabilities)[:, None])
    left, sizes, _ = np.linalg.svd(jacobian * data.used[:, None], full_matrices=False)
    movable = np.linalg.qr(standardize(left[:, : rank_of(sizes)]))[0]
    return _sums(data, residual, movable @ (movable.T @ residual), rank_of(sizes))


def matrix_free_sums(data: Data, probabilities: Array, inverse: Inverse) -> Sums:
    layout, scale = inverse.model.layout, _scale(data, probabilities)
    standardize = _standardizer(data, layout, probabilities)
    difference = data.frequencies - probabilities
    change = inverse.solve(difference, lambda rows: scale * standardize(rows[:, None])[:, 0], PROJECTION_ACCURACY)
    rank = inverse.dimension - inverse.unseen_directions - layout.pooled
    return _sums(data, standardize(difference[:, None]), standardize(inverse.model.apply(change)[:, None]), rank)


def judged(sums: Sums, data: Data, standing: Standing) -> Goodness:
    from scipy.special import chdtrc

    def chance(statistic: float, freedom: int) -> float | None:
        return float(chdtrc(freedom, statistic)) if freedom > 0 and data.are_counts else None

    statistic, freedom = float(sums.statistic), max(sums.freedom, 0)
    return Goodness(
        statistic, freedom, chance(statistic, freedom), sums.pearson, chance(sums.pearson, sums.free), (), standing
    )
