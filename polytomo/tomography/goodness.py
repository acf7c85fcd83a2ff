"""Pearson's χ² test. A global optimum of the wrong model is still wrong.

A fit with other weights than the inverse variances leaves Pearson's sum too large, even for a true model. To test the
model, the part of the standardized residual that a change of parameters could remove, its projection on the Jacobian,
is taken out first. What is left follows χ² with (outcomes - settings - rank of the Jacobian) degrees of freedom.
The plain sum says something else: whether this very estimate could have produced the counts.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polytomo.tomography.counts import Layout
from polytomo.tomography.data import Data
from polytomo.tomography.operators import Array, rank_of

LEVEL = 0.01


@dataclass(frozen=True)
class Goodness:
    """`chi_squared` tests the model; `pearson` is the plain sum at the estimate, tested as if that were the truth.

    A p-value is None where nothing can be tested: no degrees of freedom are left, or the data are not counts.
    """

    chi_squared: float
    degrees_of_freedom: int
    p_value: float | None
    pearson: float
    pearson_p_value: float | None

    @property
    def rejected(self) -> bool:
        """Whether the model fails at the 1% level."""
        return self.p_value is not None and self.p_value < LEVEL

    @property
    def poor_fit(self) -> bool:
        """Whether the model or this estimate fails at the 1% level."""
        return self.rejected or (self.pearson_p_value is not None and self.pearson_p_value < LEVEL)

    def __str__(self) -> str:
        if self.p_value is None:
            why = "these are frequencies, not counts" if self.degrees_of_freedom else "no degrees of freedom are left"
            text = f"the model is not tested, since {why}"
        else:
            chance = "p < 1e-99" if self.p_value < 1e-99 else f"p = {self.p_value:.2g}"
            text = f"chi-squared {self.chi_squared:.1f} on {self.degrees_of_freedom} degrees of freedom, {chance}"
            text += "; POOR FIT: the model is rejected" if self.rejected else "; the model is not rejected"
        if self.poor_fit and not self.rejected:
            text += (
                f". POOR FIT of this estimate: its own chi-squared is {self.pearson:.1f}. "
                "If weights='optimal' does not mend that, the counts ask for more than anything physical gives"
            )
        return text


def standardizer(data: Data, layout: Layout, probabilities: Array) -> Callable[[Array], Array]:
    """Return the map from changes of the frequencies, as columns, to units of their shot noise.

    An outcome that is expected less than once would have its one count weigh without limit, so it counts as expected
    once. With exposures or a background, a setting's total is not the best estimate of its rate, and what a better
    one would remove is taken out.
    """
    scale = (data.shots / np.sqrt(np.maximum(data.means(probabilities), 1)))[:, None]
    if not data.corrected:
        return lambda columns: scale * columns
    along = scale * probabilities[:, None]
    along = along / np.sqrt(np.maximum(np.add.reduceat(along**2, layout.starts), 1e-300))[layout.setting]
    return lambda columns: (
        scale * columns - along * np.add.reduceat(along * scale * columns, layout.starts)[layout.setting]
    )


def goodness_of_fit(data: Data, layout: Layout, probabilities: Array, jacobian: Array) -> Goodness:
    from scipy.special import chdtrc

    def chance(statistic: float, freedom: int) -> float | None:
        return float(chdtrc(freedom, statistic)) if freedom > 0 and data.are_counts else None

    standardize = standardizer(data, layout, probabilities)
    residual = standardize((data.frequencies - probabilities)[:, None])[:, 0]
    left, sizes, _ = np.linalg.svd(jacobian * data.used[:, None], full_matrices=False)
    rank, free = rank_of(sizes), int(data.used.sum() - np.count_nonzero(data.totals))
    movable = np.linalg.qr(standardize(left[:, :rank]))[0]
    statistic = float(np.sum((residual - movable @ (movable.T @ residual)) ** 2))
    pearson = float(residual @ residual)
    return Goodness(statistic, free - rank, chance(statistic, free - rank), pearson, chance(pearson, free))
