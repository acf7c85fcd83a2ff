"""Narrowing ranges by interval arithmetic, on all constraints at once.

In g ≥ 0 each term c·m is at most its top over the box. So a term c·r·xᵖ is at least minus the tops of the others, which
confines x wherever the sign of r allows a division. Every result is moved outward by a bound on its rounding error.
"""

from collections import Counter

import numpy as np

from polytomo_compiler.algebra.exact import ZERO, Monomial, rounded
from polytomo_compiler.branch.box import EPSILON, FARTHEST, Box, End
from polytomo_compiler.branch.statement import Statement
from polytomo_compiler.branch.steps import Step
from polytomo_compiler.checker.algebra import above, below
from polytomo_compiler.checker.tree import Side
from polytomo_solvers.sdp import FloatArray

_WORTHWHILE = 0.05  # the least share of a range that a step must cut off to be worth its place in the proof
_ROOT_ERROR = 2.0**-42  # x**(1/p) errs by the rounding of 1/p times |log x|, which is below 745
_FACTOR_ROUNDINGS = 4  # allowed for each degree of a term: for a power and a product, with room to spare
_TERM_ROUNDINGS = 4  # and for each term: its coefficient, the product with it, and taking it out of the sum again


def declared_ranges(statement: Statement) -> list[Step]:
    """Return the steps that read the constraints of the form a·x + b ≥ 0."""
    steps = []
    for j in filter(statement.is_range, range(statement.cut)):
        (i,) = statement.constraints[j].variables
        for number, side in enumerate(statement.sides(j)):
            upper, end = side[(i,)] < 0, -side.get((), ZERO) / side[(i,)]
            if abs(value := above(end) if upper else below(end)) < FARTHEST:
                steps.append(Step(Side(j, number), [End(i, upper, value)]))
    return steps


class Propagator:
    def __init__(self, statement: Statement) -> None:
        used = statement.beyond_ranges
        rows = [(Side(j, number), side) for j in used for number, side in enumerate(statement.sides(j))]
        self._sides = [name for name, _ in rows]
        terms = [(row, m, rounded(value)) for row, (_, side) in enumerate(rows) for m, value in side.items()]
        terms.append((len(rows) - 1, (), 0.0))  # the cutoff
        places: dict[Monomial, int] = {(): 0}
        self._row = np.array([row for row, _, _ in terms])
        self._monomial = np.array([places.setdefault(monomial, len(places)) for _, monomial, _ in terms])
        self._coefficient = np.array([value for _, _, value in terms])
        occurrences = [
            (term, i, power, places.setdefault(tuple(k for k in monomial if k != i), len(places)))
            for term, (_, monomial, _) in enumerate(terms)
            for i, power in Counter(monomial).items()
        ]
        self._term, self._variable, self._power, self._rest = np.array(occurrences, dtype=np.intp).reshape(-1, 4).T
        self._even = self._power % 2 == 0
        self._error = EPSILON * (np.bincount(self._row) + _FACTOR_ROUNDINGS * statement.degree + _TERM_ROUNDINGS)
        # Each monomial as a row of (variable, power), filled up with powers 0.
        factors = [list(Counter(monomial).items()) for monomial in places]
        longest = max(1, *map(len, factors))
        table = np.array([row + [(0, 0)] * (longest - len(row)) for row in factors], dtype=np.intp)
        self._bases, self._exponents = table[:, :, 0].T, table[:, :, 1].T.astype(float)
        self._is_square = (self._exponents % 2 == 0) & (self._exponents > 0)
        self.size = len(occurrences)

    def round(self, box: Box, cutoff: float) -> list[Step] | Side:
        """Return the steps of one round, or a side that is negative all over the box."""
        try:
            with np.errstate(under="raise", over="raise", invalid="ignore", divide="ignore"):
                return self._round(box, cutoff)
        except FloatingPointError:
            return []  # The error bounds do not hold beyond the range of floats.

    def _round(self, box: Box, cutoff: float) -> list[Step] | Side:
        low, high = self._monomial_ranges(box)
        coefficient, row = self._coefficient, self._row
        coefficient[-1] = cutoff
        tops = coefficient * np.where(coefficient > 0, high[self._monomial], low[self._monomial])
        endless = tops == np.inf
        tops[endless] = 0.0
        total, endless_count = np.bincount(row, tops), np.bincount(row, endless)
        error = self._error * np.bincount(row, np.abs(tops))
        if len(refuted := np.flatnonzero((total + error < 0) & (endless_count == 0))):
            return self._sides[refuted[0]]
        # A term whose companions all have the top 0 needs no margin, and so x ≥ y ≥ 0 gives x ≥ 0 exactly.
        alone = np.bincount(row, tops != 0)[row] == (tops != 0)
        least = np.where(alone, 0.0, tops - (total + error)[row])
        least[endless_count[row] > endless] = -np.inf
        first, second = coefficient[self._term] * low[self._rest], coefficient[self._term] * high[self._rest]
        return self._solve(box, np.minimum(first, second), np.maximum(first, second), least[self._term])

    def _solve(self, box: Box, low: FloatArray, high: FloatArray, least: FloatArray) -> list[Step]:
        """Return what r·xᵖ ≥ least says about x, for some r between `low` and `high`."""
        variable, even = self._variable, self._even
        left, right = box.low[variable], box.high[variable]
        needy = least > 0
        at_least = (low > 0) | (needy & (high > 0) & ((low == 0) | even | (left >= 0)))
        at_most = (high < 0) | (needy & (low < 0) & ((high == 0) | (~even & (right <= 0))))
        limit = least / np.where(at_least == needy, high, low)
        root = np.copysign(np.abs(limit) ** (1.0 / self._power), limit)
        margin = _ROOT_ERROR * np.abs(root)
        floor, ceiling = root - margin, root + margin
        # For an even power, |x| ≤ ceiling gives both ends, and |x| ≥ floor gives one if x keeps off the other side.
        inside, outside = even & at_most & (limit >= 0), even & at_least & needy
        mirrored = outside & (right < floor)
        lower = np.flatnonzero((at_least & ~even) | inside | (outside & (left > -floor)))
        upper = np.flatnonzero((at_most & ~even) | inside | mirrored)
        chosen = np.concatenate([lower, upper])
        values = np.concatenate([np.where(inside, -ceiling, floor)[lower], np.where(mirrored, -floor, ceiling)[upper]])
        is_upper = np.arange(len(chosen)) >= len(lower)
        worthwhile = np.flatnonzero(box.gains(variable[chosen], is_upper, values) > _WORTHWHILE)
        if not len(worthwhile):
            return []
        tightest_last = worthwhile[np.argsort(np.where(is_upper, -values, values)[worthwhile], kind="stable")]
        chosen, is_upper, values = chosen[tightest_last], is_upper[tightest_last], values[tightest_last]
        ends = zip(variable[chosen].tolist(), is_upper.tolist())
        best = dict(zip(ends, zip(self._row[self._term[chosen]].tolist(), values.tolist())))
        by_row: dict[int, list[End]] = {}
        for end, (row, value) in best.items():
            by_row.setdefault(row, []).append(End(*end, value + 0.0))
        return [Step(self._sides[row], found) for row, found in by_row.items()]

    def _monomial_ranges(self, box: Box) -> tuple[FloatArray, FloatArray]:
        left, right = box.low[self._bases], box.high[self._bases]
        first, second = left**self._exponents, right**self._exponents
        lows, highs = np.minimum(first, second), np.maximum(first, second)
        lows[self._is_square & (left < 0) & (right > 0)] = 0.0
        low, high = lows[0], highs[0]
        for other_low, other_high in zip(lows[1:], highs[1:]):
            corners = np.array([low * other_low, low * other_high, high * other_low, high * other_high])
            corners[np.isnan(corners)] = 0.0  # 0·∞
            low, high = corners.min(axis=0), corners.max(axis=0)
        return low, high
