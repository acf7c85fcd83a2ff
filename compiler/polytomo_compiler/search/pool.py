"""The feasible points found so far: refined, checked in the original problem, and told apart."""

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.points.finite import best_of_all
from polytomo_compiler.points.local import Stationary, refine
from polytomo_compiler.reduce.system import System
from polytomo_compiler.search.candidate import SLACK, Candidate
from polytomo_compiler.search.task import Task
from polytomo_solvers.sdp import FloatArray

RESOLUTION = 1e-4  # points closer than this, in the variables' units, are one point
VALLEY_RESOLUTION = 0.1  # the same in a flat valley, in the frame's units
_MANY_VARIABLES = 200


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
        return [candidate for candidate in self.candidates if candidate.ties_with(self.candidates[0])]

    def descend(self, system: System, start: FloatArray) -> None:
        """Refine `start`, which is in the frame of `system`, and keep the result if it is feasible."""

        def restored(point: FloatArray) -> FloatArray:
            return self.compiled.reduction.restore(system.frame.outward(point))

        found: list[Candidate] = []
        guesses = [start, 0 * start]
        for stiff in (False, True) if system.constraints and system.variables <= _MANY_VARIABLES else (False,):
            stationary = refine(system, start, deadline=self.task.deadline, stiff=stiff)
            if candidate := self._candidate(restored(stationary.point), system, stationary):
                found = [candidate]
                break
            # At a cusp the descent cannot end feasible, but the cusp is often at round numbers.
            guesses.append(system.frame.inward(np.round(system.frame.outward(stationary.point), 2)))
        for candidate in found or (self._candidate(restored(guess), system, None) for guess in guesses):
            if candidate:
                self._insert(self._tidied(candidate))

    def add_discrete_optima(self, system: System) -> bool:
        """Return whether the feasible set is small enough to list, and has a point."""
        points = best_of_all(self.compiled.reduction.program, system)
        for point in points[: self.task.options.max_minimizers]:
            if candidate := self._candidate(self.compiled.reduction.restore(system.frame.outward(point)), system, None):
                self._insert(self._tidied(candidate))
        return bool(len(points) and self.candidates)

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
        # The eliminated variables are taken at their exact values, of which the point has the roundings.
        reduction = self.compiled.reduction
        value = reduction.program.value([exact.rational(x) for x in settled[reduction.free].tolist()])
        return Candidate(self.task, settled, value, system, stationary) if abs(value) < 10**300 else None

    def _tidied(self, candidate: Candidate) -> Candidate:
        """Move coordinates to round numbers nearby, if that is no worse. Newton crawls near a degenerate minimum."""
        if self.task.data is not None or (
            self.best and candidate.value > self.best.value + 1e-6 * (abs(self.best.value) + candidate.system.size)
        ):
            return candidate
        point, feasibility = candidate.point, self.compiled.feasibility
        units = 10 ** np.round(np.log10(self.compiled.units))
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
        others = np.array([other.point for other in self.candidates])
        distances = (np.abs(others - point) / steps).max(axis=1, initial=0)
        return int(distances.argmin()), float(distances.min())

    def _insert(self, new: Candidate) -> None:
        place, distance = self._nearest(new.point)
        if distance <= 1 or (place >= 0 and self._share_a_basin(new, self.candidates[place])):
            old, is_exact = self.candidates[place], self.compiled.feasibility.is_exact
            if self.task.data is not None and new.value > old.value * (1 - 1e-12):
                return
            lower, higher = (old, new) if old.exact_value <= new.exact_value else (new, old)
            cheats = higher.value - lower.value > SLACK * lower.system.size and distance <= 0.1
            if (higher if cheats and is_exact(higher.point) and not is_exact(lower.point) else lower) is old:
                return
            del self.candidates[place]
        self.candidates.append(new)
        self.candidates.sort(key=lambda candidate: candidate.exact_value)

    def _share_a_basin(self, first: Candidate, second: Candidate) -> bool:
        """Near a flat minimum descents stop at different points, which must not pass for several minimizers."""
        if abs(first.value - second.value) > 1e-6 * (abs(first.value) + first.system.size):
            return False
        units = self.compiled.units[self.compiled.reduction.free]
        scale = np.maximum(np.minimum(first.system.frame.scale, second.system.frame.scale), units)
        apart = np.abs(first.free - second.free) / np.maximum(scale, 1e-2 * np.abs(first.free))
        return bool(apart.max(initial=0.0) < VALLEY_RESOLUTION and (first.is_degenerate or second.is_degenerate))
