"""The feasible points found so far: refined, checked in the original problem, and told apart."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.points.local import Stationary, refine
from polytomo_compiler.search.task import Task
from polytomo_compiler.search.tolerance import Tolerance
from polytomo_compiler.system import System
from polytomo_solvers.sdp import FloatArray

RESOLUTION = 1e-4  # points closer than this, in the variables' units, are one point
_TIE = 1e-2  # of the allowed gap
_CONSTRAINED_TIE, _FREE_TIE = 2e-11, 5e-15  # of the objective's size


@dataclass(eq=False)
class Candidate:
    task: Task
    point: FloatArray  # in the user's variables
    exact_value: Any  # a rational, or a float where the cost is numerical
    system: System
    stationary: Stationary | None

    @cached_property
    def value(self) -> float:
        return self.exact_value if isinstance(self.exact_value, float) else exact.rounded(self.exact_value)

    @cached_property
    def free(self) -> FloatArray:
        return self.point[self.task.compiled.reduction.free]

    @cached_property
    def tolerance(self) -> Tolerance:
        return Tolerance(self.task, self.free, self.value)


class Pool:
    def __init__(self, task: Task) -> None:
        self.task, self.compiled = task, task.compiled
        self.candidates: list[Candidate] = []  # by rising value

    @property
    def best(self) -> Candidate | None:
        return self.candidates[0] if self.candidates else None

    def optimal(self) -> list[Candidate]:
        if len(self.candidates) < 2:
            return list(self.candidates)
        best = self.candidates[0]
        tie = _TIE * best.tolerance.allowed
        if self.task.data is None:  # values are exact, and off only by what the points are
            accuracy = _CONSTRAINED_TIE if best.system.constraints else _FREE_TIE
            tie = min(tie, accuracy * max(best.system.size, abs(best.value)))
        close = best.value + tie
        return [candidate for candidate in self.candidates if candidate.value <= close]

    def descend(self, system: System, start: FloatArray) -> None:
        """Refine `start`, which is in the frame of `system`, and keep the result if it is feasible."""
        stationary = refine(system, start, deadline=self.task.deadline)
        reached = self.compiled.reduction.restore(system.frame.outward(stationary.point))
        candidate = self._candidate(reached, system, stationary)
        # At a cusp the descent cannot end feasible, but the cusp is often at round numbers.
        for point in () if candidate else (np.round(reached, 2), self.compiled.reduction.restore(system.frame.center)):
            candidate = candidate or self._candidate(point, system, None)
        if candidate:
            self._insert(self._tidied(candidate))

    def knows(self, system: System, point: FloatArray, distance: float) -> bool:
        """Whether an optimal point lies within `distance` of `point`, in the frame of `system`."""
        return any(np.abs(system.frame.inward(c.free) - point).max(initial=0.0) <= distance for c in self.optimal())

    def add_mirror_images(self) -> None:
        if self.task.data is not None:
            return
        for flip in self.compiled.flips:
            for candidate in (optimal := self.optimal()):
                if len(optimal) >= self.task.options.max_minimizers or self.task.seconds_left < 0:
                    return
                free = candidate.free.copy()
                free[flip] *= -1
                point = self.compiled.reduction.restore(free)
                if self._nearest(point)[1] > 1 and (image := self._candidate(point, candidate.system, None)):
                    self._insert(image)

    def _candidate(self, point: FloatArray, system: System, stationary: Stationary | None) -> Candidate | None:
        settled = self.compiled.feasibility.settle(point)
        if settled is None:
            return None
        if self.task.data is not None:
            residuals = self.task.data.values(settled)
            return Candidate(self.task, settled, float(residuals @ residuals), system, stationary)
        value = self.compiled.reduction.original.value([exact.rational(x) for x in settled.tolist()])
        return Candidate(self.task, settled, value, system, stationary) if abs(value) < 10**300 else None

    def _tidied(self, candidate: Candidate) -> Candidate:
        """Move coordinates to round numbers nearby, if that is no worse. Newton crawls near a degenerate minimum."""
        if self.task.data is not None or (
            self.best and candidate.value > self.best.value + 1e-6 * (abs(self.best.value) + candidate.system.size)
        ):
            return candidate
        point, units, feasibility = candidate.point, self.compiled.units, self.compiled.feasibility
        for digits, reach in ((1, 2e-3), (6, 1e-11)):
            round_point = np.round(point / units, digits) * units
            tidy = np.where(np.abs(round_point - point) <= reach * units, round_point, point)
            if np.array_equal(tidy, point):
                break
            other = self._candidate(tidy, candidate.system, candidate.stationary)
            if other is None:
                continue
            # A point that is feasible only to rounding may be lower than any that is feasible exactly.
            is_near = np.abs((tidy - point) / units).max() <= 1e-5 and bool(candidate.system.constraints)
            if other.exact_value <= candidate.exact_value or (
                is_near and feasibility.is_exact(other.point) and not feasibility.is_exact(point)
            ):
                return other
        return candidate

    def _nearest(self, point: FloatArray) -> tuple[int, float]:
        """Return the nearest candidate, and its distance in multiples of the resolution."""
        if not self.candidates:
            return -1, np.inf
        steps = RESOLUTION * self.compiled.units + 1e-7 * np.abs(point)
        distances = (np.abs(np.array([other.point for other in self.candidates]) - point) / steps).max(
            axis=1, initial=0
        )
        return int(distances.argmin()), float(distances.min())

    def _insert(self, new: Candidate) -> None:
        place, distance = self._nearest(new.point)
        if distance <= 1 or (place >= 0 and self._share_a_basin(new, self.candidates[place])):
            old, is_exact = self.candidates[place], self.compiled.feasibility.is_exact
            lower, higher = (old, new) if old.exact_value <= new.exact_value else (new, old)
            cheats = higher.value - lower.value > _CONSTRAINED_TIE * lower.system.size and distance <= 0.1
            if (higher if cheats and is_exact(higher.point) and not is_exact(lower.point) else lower) is old:
                return
            del self.candidates[place]
        self.candidates.append(new)
        self.candidates.sort(key=lambda candidate: candidate.exact_value)

    def _share_a_basin(self, first: Candidate, second: Candidate) -> bool:
        """Near a flat minimum, descents stop at different points; the one between them is then lower than one."""
        if abs(first.value - second.value) > 1e-6 * (abs(first.value) + first.system.size):
            return False
        halfway = (first.point + second.point) / 2
        middle = self._candidate(halfway, first.system, None)
        if middle is None or np.abs(middle.point - halfway).max() > 0.1 * np.abs(first.point - second.point).max():
            return False
        drop = max(first.exact_value, second.exact_value) - middle.exact_value
        if isinstance(drop, float):
            return drop > 1e-14 * first.value + 1e-24 * first.system.size
        return exact.rounded(drop) > 1e-24 * first.system.size
