"""From single trials to the mean squared error at each N, and to its slope on logarithmic axes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf, nan, sqrt
from typing import NamedTuple

import numpy as np

_POINTS_FOR_TWO_SLOPES = 4  # with as many, the upper half of the curve gets a slope of its own


class Trial(NamedTuple):
    """One fit of simulated counts. The errors are squared Frobenius distances, summed over the distinct unknowns."""

    error: float
    nearest_error: float
    sought_proof: bool
    certified: bool
    ambiguous: bool
    seconds: float


@dataclass(frozen=True)
class Point:
    """All repeats at one N, certified or not. `error` is the standard error of `mse`.

    `uncertified` counts the fits that sought a proof and found none. `ambiguous` counts those with several optima:
    `mse` takes the first of them, as a user would, and `nearest_mse` the one nearest the truth.
    """

    n: int
    repeats: int
    mse: float
    error: float
    certified: int
    uncertified: int
    ambiguous: int
    nearest_mse: float
    nearest_error: float
    seconds: float = field(compare=False)


def summarize(n: int, trials: Sequence[Trial]) -> Point:
    def mean(errors: Sequence[float]) -> tuple[float, float]:
        return float(np.mean(errors)), float(np.std(errors, ddof=1)) / sqrt(len(errors)) if len(errors) > 1 else inf

    errors, nearest, sought, certified, ambiguous, seconds = zip(*trials)
    tally = sum(certified), sum(sought) - sum(certified), sum(ambiguous)
    return Point(n, len(trials), *mean(errors), *tally, *mean(nearest), sum(seconds))


@dataclass(frozen=True)
class Curve:
    """One estimator's points, by rising N."""

    name: str
    points: tuple[Point, ...]

    def fit_slope(self, *, start: float = 0) -> tuple[float, float]:
        """Return the least-squares slope of log MSE against log N for N ≥ `start`, and its standard error.

        Both are NaN if fewer than two of those points have an MSE above zero.
        """
        rows = [(point.n, point.mse, point.error) for point in self.points if point.n >= start and point.mse > 0]
        if len(rows) < 2:
            return nan, nan
        sizes, means, errors = np.array(rows, float).T
        centred = np.log(sizes) - np.log(sizes).mean()
        shares = centred / (centred @ centred)
        return float(shares @ np.log(means)), float(np.linalg.norm((shares * errors / means)[shares != 0]))

    @property
    def slope(self) -> float:
        """The slope over all points; -1 means MSE ∝ 1/N."""
        return self.fit_slope()[0]

    @property
    def certified_share(self) -> float:
        return sum(point.certified for point in self.points) / sum(point.repeats for point in self.points)

    @property
    def uncertified(self) -> int:
        """The number of fits that sought a proof and found none."""
        return sum(point.uncertified for point in self.points)

    @property
    def seconds(self) -> float:
        """The time in the fits, added up over all workers."""
        return sum(point.seconds for point in self.points)

    def __repr__(self) -> str:
        lines = [f"{self.name}:", f"{'N':>14} {'MSE':>11} {'± error':>9} {'N·MSE':>10} {'certified':>12}"]
        for point in self.points:
            share = f"{point.certified}/{point.repeats}" if point.certified + point.uncertified else "not sought"
            line = f"{point.n:>14,} {point.mse:>11.3e} {point.error:>9.1e} {point.n * point.mse:>10.4g} {share:>12}"
            if point.ambiguous:
                line += f"  {point.ambiguous} not unique; MSE of the nearest optimum {point.nearest_mse:.3e}"
            lines.append(line)
        starts = [0, self.points[len(self.points) // 2].n] if len(self.points) >= _POINTS_FOR_TWO_SLOPES else [0]
        for start in starts:
            slope, error = self.fit_slope(start=start)
            if not np.isnan(slope):
                lines.append(f"  slope {slope:.3f} ± {error:.3f}" + (f" for N ≥ {start:,}" if start else ""))
        if self.uncertified:
            lines.append(f"  Fits NOT certified: {self.uncertified}. They are included in the MSE.")
        return "\n".join(lines)
