"""The best proved bound and the best feasible points, and the verdict that follows from them.

Nothing else in a search says "certified", "infeasible" or "unique". A point enters only with a feasible point
shown beside it, and a bound only with a proof that holds in spite of rounding.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, Literal, Protocol

import numpy as np

from polytomo_compiler.checker.acceptance import accepts
from polytomo_compiler.points.newton import Stationary
from polytomo_compiler.search.point import Point, resolution
from polytomo_compiler.search.task import Task
from polytomo_solvers.sdp import FloatArray

Status = Literal["certified", "bounded", "infeasible", "no_bound"]
_SURELY = 30  # times the resolution, or a share as small: in between, nothing is said

Route = Literal["ranges", "squares", "direct", "hierarchy", "branch"]


class ProofRecord(Protocol):
    """A proof that can write itself out as a certificate."""

    def to_data(self, objective: bool = True) -> dict[str, Any]: ...

    def concluded(self, *, maximize: bool, value: float | None, points: Sequence[FloatArray]) -> "ProofRecord": ...


@dataclass(frozen=True, eq=False)
class Bound:
    """An infinite `value` claims that nothing is feasible. `rigorous` says that all rounding is accounted for."""

    value: float
    route: Route
    record: ProofRecord
    rigorous: bool = True
    order: int | None = None
    solver: str | None = None


class Ledger:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.bound: Bound | None = None
        self.optima: list[Point] = []  # the best point, then those that tie with it and are apart from each other
        self._home: tuple[FloatArray, FloatArray] | None = None
        self._counter = count()

    def offer_point(self, x: FloatArray, stationary: Stationary | None = None) -> bool:
        """Return whether a feasible point was shown beside `x`."""
        self._reopen()
        feasible = self.task.feasible_beside(x) if np.isfinite(x).all() else None
        if feasible is None:
            return False
        new = Point(self.task, *feasible, stationary, next(self._counter))
        if _is_below(new, self.lower):
            if not new.proved:
                return False
            self.bound = None
        twins = [point for point in self.optima if not point.is_apart_from(new)]
        if all(new.exact_value < twin.exact_value for twin in twins):
            new.found = min(point.found for point in (new, *twins))
            points = [point for point in self.optima if point not in twins] + [new]
            points.sort(key=lambda point: point.exact_value)
            self.optima = [point for point in points if point.ties_with(points[0])]
        return True

    def offer_bound(self, bound: Bound) -> bool:
        """Return whether the bound is proved. The exact checker decides on one that is not rigorous as it comes."""
        self._reopen()
        if not bound.value > -math.inf or not (bound.rigorous or accepts(bound.record.to_data())):
            return False
        refuted = [point for point in self.optima if _is_below(point, bound.value)]
        if any(point.proved for point in refuted):
            return False
        if bound.value > self.lower:
            self.bound, self.optima = bound, [point for point in self.optima if point not in refuted]
        return True

    def offer_home(self, center: FloatArray, radius: FloatArray) -> None:
        """Take note of a box in the free variables that is proved to hold every optimum."""
        self._reopen()
        self._home = center, radius

    def _reopen(self) -> None:
        """The verdict is asked for at every step, so it is kept until the next offer."""
        for name in ("status", "unique"):
            vars(self).pop(name, None)

    @property
    def best(self) -> Point | None:
        return self.optima[0] if self.optima else None

    @property
    def lower(self) -> float:
        return self.bound.value if self.bound else -math.inf

    @property
    def upper(self) -> float:
        return self.optima[0].value if self.optima else math.inf

    @property
    def cutoff(self) -> float:
        """The least bound that would close the gap."""
        return self.optima[0].value - self.optima[0].allowed if self.optima else math.inf

    def closes(self, point: Point) -> bool:
        return point.value <= self.lower or point.value - self.lower <= self.optima[0].allowed

    @cached_property
    def status(self) -> Status:
        if self.bound is None:
            return "no_bound"
        if self.bound.value == math.inf:
            return "infeasible"
        return "certified" if self.best and self.closes(self.best) else "bounded"

    @property
    def is_settled(self) -> bool:
        return self.status in ("certified", "infeasible")

    @property
    def minimizers(self) -> list[Point]:
        points = [point for point in self.optima if self.closes(point)] if self.is_settled else self.optima
        points = points[: self.task.options.max_minimizers]
        return sorted(points, key=lambda point: self.task.listing_key(point.x, point.found))

    @cached_property
    def unique(self) -> bool | None:
        if self.status != "certified":
            return None
        best, reduction = self.optima[0], self.task.compiled.reduction
        if sum(map(self.closes, self.optima)) > 1 or self.has_circle:
            return False
        if not reduction.free:
            return True
        if self._home is None or self._circle(best) > 1 / _SURELY:
            return None
        center, radius = self._home
        reach = reduction.spread(best.free, radius + np.abs(center - best.free))
        return True if (2 * reach <= resolution(self.task, best.x)).all() else None

    @property
    def has_circle(self) -> bool:
        """A free phase makes a circle of optima, unless all that it turns is zero."""
        return any(self._circle(point) > _SURELY for point in self.optima if self.closes(point))

    def _circle(self, point: Point) -> float:
        """Return the radius on which free phases turn the point, in resolutions."""
        gauges = self.task.compiled.reduction.gauges
        turning = [part for gauge in gauges for *pair, _ in gauge.rotate for part in pair]
        return float(np.abs(point.x / resolution(self.task, point.x))[turning].max()) if turning else 0.0


def _is_below(point: Point, bound: float) -> bool:
    """One of the two is then wrong. A bound outweighs a point that rests on evidence, but not an exact one."""
    return point.value < bound and point.value + point.allowed < bound
