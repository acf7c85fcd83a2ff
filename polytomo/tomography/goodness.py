"""Pearson's χ² test of the model. A global optimum of the wrong model is still wrong.

A fit with other weights than the inverse variances leaves Pearson's sum too large. So the part of the standardized
residual that a change of parameters could remove, its projection on the Jacobian, is taken out first. What is left
follows χ² with (outcomes - settings - rank of the Jacobian) degrees of freedom, for any consistent estimate.
"""

from dataclasses import dataclass

import numpy as np

from polytomo.tomography.counts import Data
from polytomo.tomography.operators import Array, rank_of

LEVEL = 0.01


@dataclass(frozen=True)
class Goodness:
    """`p_value` is None where nothing can be tested: no degrees of freedom are left, or the data are not counts."""

    chi_squared: float
    degrees_of_freedom: int
    p_value: float | None

    @property
    def rejected(self) -> bool:
        """Whether the model fails at the 1% level."""
        return self.p_value is not None and self.p_value < LEVEL

    def __str__(self) -> str:
        if self.p_value is None:
            why = "these are frequencies, not counts" if self.degrees_of_freedom else "no degrees of freedom are left"
            return f"not tested: {why}"
        verdict = "POOR FIT: the model does not explain the counts" if self.rejected else "consistent with shot noise"
        chance = "p < 1e-99" if self.p_value < 1e-99 else f"p = {self.p_value:.2g}"
        return (
            f"chi-squared {self.chi_squared:.1f} on {self.degrees_of_freedom} degrees of freedom, {chance}; {verdict}"
        )


def goodness_of_fit(data: Data, probabilities: Array, jacobian: Array) -> Goodness:
    from scipy.special import chdtrc

    shots, probabilities, jacobian = data.shots[data.used], probabilities[data.used], jacobian[data.used]
    # An outcome that is expected less than once would have its one count weigh without limit.
    scale = shots / np.sqrt(np.maximum(shots * probabilities, 1))
    residual = scale * (data.frequencies[data.used] - probabilities)
    left, sizes, _ = np.linalg.svd(jacobian, full_matrices=False)
    rank = rank_of(sizes)
    movable = np.linalg.qr(scale[:, None] * left[:, :rank])[0]
    statistic = float(np.sum((residual - movable @ (movable.T @ residual)) ** 2))
    freedom = len(residual) - int(np.count_nonzero(data.totals)) - rank
    testable = freedom > 0 and data.are_counts
    return Goodness(statistic, freedom, float(chdtrc(freedom, statistic)) if testable else None)
