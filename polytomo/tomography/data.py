"""Checked counts, and their noise.

The mean count of an outcome is  rate · exposure · probability + background,  with one rate for each setting. The
probabilities of a setting add up to 1, so its net counts, (count - background) / exposure, add up to its rate.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np

from polytomo.tomography.operators import Array
from polytomo.tomography.sparse import SparseCounts

Background = Array | Literal["subtracted"] | None
SUM_ROUNDING = 1e-6  # How far above a whole number the sum of printed counts or frequencies may lie.


@dataclass(frozen=True, eq=False)
class Data:
    """All arrays are flat, but for `totals`, which has the rate of each setting. `counts` are as they were given.

    `shots` is rate · exposure: the net count that an outcome would have if it were certain. `joint` holds the counts
    of a large product, of which `counts` are the marginals.
    """

    counts: Array
    totals: Array
    shots: Array
    frequencies: Array
    used: Array
    exposures: Array | None = None
    background: Background = None
    joint: SparseCounts | None = None

    @cached_property
    def are_counts(self) -> bool:
        """False for frequencies or probabilities, which say nothing of the shot noise."""
        return bool(self.shots.max() > 1 + SUM_ROUNDING or np.all(self.counts == self.counts.round()))

    @property
    def subtracted(self) -> bool:
        return isinstance(self.background, str)

    @property
    def corrected(self) -> bool:
        """Whether the counts of a setting are other than multinomial."""
        return self.exposures is not None or self.background is not None

    @cached_property
    def dark(self) -> Array | float:
        """The variance that the background adds to each count.

        A subtracted background shows only in the negative counts, whose mean square estimates it.
        """
        if isinstance(self.background, np.ndarray):
            return self.background
        negative = self.counts[self.counts < 0]
        return float(np.mean(negative**2)) if len(negative) else 0.0

    def means(self, probabilities: Array) -> Array:
        """Return the mean of each count before any subtraction, which is also its variance."""
        return self.shots * probabilities + self.dark

    def variances(self, probabilities: Array) -> Array:
        """Return the variance of each frequency, were the rates known; zero for the settings left out."""
        return self.means(probabilities) / np.where(self.used, self.shots, np.inf) ** 2


def plain_data(counts: Array, starts: Array, setting: Array) -> Data:
    """`starts` has the first outcome of each setting, and `setting` the setting of each outcome."""
    totals = np.add.reduceat(counts, starts)
    shots = totals[setting]
    return Data(counts, totals, shots, counts / np.where(shots > 0, shots, 1), shots > 0)


def corrected_data(counts: Array, starts: Array, exposures: Array | None, background: Background) -> Data:
    """Each frequency is rounded once, as a proof assumes, however much the background cancels.

    A setting whose net counts do not add up to a positive number is left out.
    """
    times = np.ones(len(counts)) if exposures is None else exposures
    dark = background if isinstance(background, np.ndarray) else np.zeros(len(counts))
    net = [(Fraction(n) - Fraction(b)) / Fraction(t) for n, b, t in zip(counts.tolist(), dark.tolist(), times.tolist())]
    totals, frequencies, shots = np.zeros(len(starts)), np.zeros(len(counts)), np.zeros(len(counts))
    for number, (start, end) in enumerate(zip(starts, [*starts[1:], len(counts)])):
        if (total := sum(net[start:end])) > 0:
            totals[number] = total
            frequencies[start:end] = [float(part / total) for part in net[start:end]]
            shots[start:end] = totals[number] * times[start:end]
    return Data(counts, totals, shots, frequencies, shots > 0, exposures, background)
