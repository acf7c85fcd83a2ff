"""Which pairs of a product's factors have correlated outcomes.

On a local design the outcomes of any two factors are independent, given their two settings. Each pair gets the
likelihood-ratio test of that, summed over the pairs of settings. Unlike Pearson's sum, it keeps its far tail where an
outcome is rare, as a readout error is; with thousands of pairs only that tail counts. Williams' correction is applied.
"""

from dataclasses import dataclass

import numpy as np

from polytomo.tomography.operators import TINY, Array
from polytomo.tomography.separation import Separation
from polytomo.tomography.sparse import SparseCounts

MAX_CELLS = 4000  # The outcomes of all places' own settings; a table of their pairs is formed.
CHUNK = 4096  # Rows of counts at a time.


@dataclass(frozen=True)
class Correlation:
    """The outcomes of the factors at `places`, counted from 0, are not independent.

    `p_value` is the chance of so strong a sign in any of the pairs, were all independent.
    """

    places: tuple[int, int]
    names: tuple[str, str]
    chi_squared: float
    degrees_of_freedom: int
    p_value: float

    def __str__(self) -> str:
        return " and ".join(self.names)


def pair_statistics(separation: Separation, joint: SparseCounts) -> tuple[Array, Array] | None:
    """Return the statistic and the degrees of freedom of each pair of places, above the diagonal.

    Return None if the factors have too many settings of their own.
    """
    layouts = [separation.parts[factor].layout for factor in separation.factors]
    offsets = np.cumsum([0, *(layout.size for layout in layouts)])
    if offsets[-1] > MAX_CELLS:
        return None
    table = _coincidences(separation, joint, offsets)
    starts = np.concatenate([offset + layout.starts for offset, layout in zip(offsets, layouts)])
    setting = np.repeat(np.arange(len(starts)), np.diff(starts, append=offsets[-1]))
    margins = np.add.reduceat(table, starts, axis=1)  # Of each outcome, together with each setting of another place.
    totals = np.add.reduceat(margins, starts)
    expected = margins[:, setting] * margins[:, setting].T / np.where(totals > 0, totals, 1)[np.ix_(setting, setting)]
    terms = 2 * table * np.log(np.divide(table, expected, out=np.ones_like(table), where=table > 0))
    statistic = _summed(terms, starts)
    levels = np.maximum(np.add.reduceat((margins > 0).astype(int), starts) - 1, 0)
    freedom = levels * levels.T
    unevenness = totals * np.add.reduceat(1 / np.where(margins > 0, margins, np.inf), starts) - 1
    statistic /= 1 + unevenness * unevenness.T / np.maximum(6 * totals * freedom, TINY) * (freedom > 0)
    places = np.cumsum([0, *(layout.settings for layout in layouts[:-1])])
    return np.triu(_summed(statistic, places), 1), np.triu(_summed(freedom, places), 1)


def _summed(table: Array, starts: Array) -> Array:
    return np.add.reduceat(np.add.reduceat(table, starts, axis=0), starts, axis=1)


def _coincidences(separation: Separation, joint: SparseCounts, offsets: Array) -> Array:
    """Return how often each two cells came together; a cell is one outcome of one setting of one place."""
    table = np.zeros((offsets[-1],) * 2)
    order = np.argsort(joint.settings, kind="stable")
    cells = np.stack([offset + separation.cells(joint, place) for place, offset in enumerate(offsets[:-1])], axis=1)
    for start in range(0, len(order), CHUNK):
        rows = order[start : start + CHUNK]
        present = np.bincount(cells[rows].ravel(), minlength=offsets[-1]) > 0
        marks = np.zeros((len(rows), present.sum()))
        np.put_along_axis(marks, (np.cumsum(present) - 1)[cells[rows]], 1.0, axis=1)
        table[np.ix_(present, present)] += marks.T @ (joint.counts[rows, None] * marks)
    return table


def correlated(statistic: Array, freedom: Array, names: list[str], level: float) -> tuple[Correlation, ...]:
    """Return the pairs that fail at a `level` which all of them share, the worst first."""
    from scipy.special import chdtrc

    first, second = np.nonzero(freedom)
    chances = len(first) * chdtrc(freedom[first, second], np.maximum(statistic[first, second], 0))
    found = [
        Correlation((j, k), (names[j], names[k]), float(statistic[j, k]), int(freedom[j, k]), chance)
        for j, k, chance in zip(first.tolist(), second.tolist(), chances.tolist())
        if chance < level
    ]
    return tuple(sorted(found, key=lambda pair: (pair.p_value, -pair.chi_squared)))
