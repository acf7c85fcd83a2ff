"""Proposing points: descents from given and from random starts, their rounded ends, and their mirror images."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from polytomo_compiler.points.descent import NEARLY, descents
from polytomo_compiler.points.finite import best_of_all
from polytomo_compiler.points.newton import Stationary
from polytomo_compiler.reduce.frames import Frame
from polytomo_compiler.reduce.system import System
from polytomo_compiler.search.point import RESOLUTION, VALLEY_RESOLUTION, Point, resolution
from polytomo_compiler.search.schedule import Steps
from polytomo_compiler.search.state import Search
from polytomo_compiler.search.tolerance import LAST_DIGITS
from polytomo_solvers.sdp import FloatArray
from polytomo_solvers.worker import Stopped

MANY_VARIABLES = 200  # with more, descents are so dear that hardly any are spent on chance

_WORSE = 1e-6  # of the objective's size: a point that is worse by more is not worth the exact test
_ROUNDINGS = ((1, 2e-3), (6, 1e-11))  # digits, and how far to move for them: Newton crawls near a flat minimum
_UNSEEN = 1e-10  # what rounding a point may cost in floating point, before exact arithmetic decides
_RADII = (1.0, 1.0, 3.0, 1.0, 10.0, 1.0, 0.3, 100.0)  # of random starts, in turn
_RESTARTS = 48  # six turns through the radii
_BARREN_RESTARTS = 8  # in a row without a new minimizer: one turn through the radii
_RESTART_PRICE = 5  # times a descent's seconds, so that restarts take a small share of the schedule
_RECENTERINGS = 4  # at most: each sees the digits that rounding hid from the last
_CLOSER = 1024  # a descent stops at steps that are short in its frame
_OFF_CENTER = 0.1  # in the frame, for the first guess: the center itself is often stationary by symmetry
_SAME_DIGITS = LAST_DIGITS / 100  # of a coordinate: a point this near to an optimum is not worth the exact test
_PUSH = 5 * VALLEY_RESOLUTION  # far enough that a point which is not drawn back counts as another
_PUSH_SHARES = (-1.0, -0.7, 0.6, 0.9)  # unequal, so that a push is unlikely to be at right angles to the valley

# A descent is predicted to take _DESCENT_SECONDS·(1 + (variables / _DESCENT_VARIABLES)^_DESCENT_POWER).
_DESCENT_SECONDS, _DESCENT_VARIABLES, _DESCENT_POWER = 0.005, 10, 1.5
_HEAD_START = 10  # restarts' worth of time that the other strategies get first, since a quick proof needs none


class Descents:
    """Rounding and mirroring take exact values to judge. Without those the descents are `plain`."""

    def __init__(self, search: Search) -> None:
        self.search, self.task, self.ledger = search, search.task, search.ledger
        self.plain = not search.task.has_exact_values
        self.reduction = search.task.compiled.reduction
        self._restarts = 0

    def opening(self, starts: Sequence[FloatArray], *, guess: bool) -> Steps:
        self.begin(starts, guess=guess)
        yield 0.0
        self.sharpen()
        return None

    def begin(self, starts: Sequence[FloatArray], *, guess: bool) -> None:
        """Descend from the user's starts, or with `guess` from near the center. Try all of a small finite set."""
        system = self.task.first_system
        if system.equalities >= system.variables and not self.plain:
            self._try_all()
        for start in starts:
            self.descend_from(start)
            if self.search.limits.seconds_left <= 0 or self.search.limits.is_outgrown:
                break
        if guess and not starts and not self.search.is_listed:
            self.descend(system.frame, _OFF_CENTER * np.random.default_rng(0).uniform(-1, 1, system.variables))

    def restarts(self) -> Steps:
        """Random starts, for as long as the gap is open."""
        variables = self.task.first_system.variables
        price = _RESTART_PRICE * _DESCENT_SECONDS * (1 + (variables / _DESCENT_VARIABLES) ** _DESCENT_POWER)
        yield _HEAD_START * price
        while self._restarts < _RESTARTS and not self.ledger.is_settled:
            self.restart()
            yield price
        return None

    def restart(self) -> None:
        system = self.task.system(self.task.compiled.centered_frame)
        radius = np.minimum(_RADII[self._restarts % len(_RADII)], system.reach)
        start = radius * np.random.default_rng(self._restarts).uniform(-1, 1, system.variables)
        low, high = system.frame.inward(self.reduction.ranges.T)
        reflected = np.where(start < low, 2 * low - start, np.where(start > high, 2 * high - start, start))
        self._restarts += 1
        self.descend(system.frame, np.clip(reflected, low, high))
        self.sharpen()

    def look_for_others(self) -> None:
        """Where a proof says nothing of the minimizers, restart until they stop turning up."""
        barren = 0
        while barren < _BARREN_RESTARTS and self.search.limits.seconds_left > 0 and not self.finds_a_continuum():
            known = len(self.ledger.optima)
            self.restart()
            self.add_mirror_images()
            barren = 0 if known < len(self.ledger.optima) <= self.task.options.max_minimizers else barren + 1
        self.search.is_listed = True

    def descend_from(self, x: FloatArray, *, near: bool = False) -> None:
        """`x` is in the problem's own variables."""
        frame = self.task.compiled.frame
        self.descend(frame, frame.inward(x[self.reduction.free]), near=near)

    def descend(self, frame: Frame, start: FloatArray, *, near: bool = False) -> None:
        """Propose the first end that is feasible and no worse than `start`. Failing that, propose the start itself."""
        system = self.task.system(frame)
        start = system.with_whole_integers(start)
        for end in descents(system, start, near=near or self.plain):
            rival = self.ledger.best
            if self._propose(system, end.point, end) and not _is_better(system, start, end.point):
                if rival and not self.plain:
                    self._compare_closely(rival, end)
                return
            if self.search.limits.seconds_left <= 0:
                break
        if not self._propose(system, start) and self.ledger.best is None:
            self._propose(system, system.with_whole_integers(0 * start))

    def _compare_closely(self, rival: Point, end: Stationary) -> None:
        """Descents stop where rounding hides the slope. Ends that floats cannot rank go on from their exact centers."""
        system, frame = end.system, end.system.frame
        if abs(system.value(end.point) - rival.value) > _UNSEEN * (abs(rival.value) + system.size):
            return
        points = (frame.inward(rival.free), end.point)

        def are_listed(distance: float) -> bool:
            return all(self.knows(frame, point, distance) for point in points)

        if are_listed(RESOLUTION) or (are_listed(VALLEY_RESOLUTION) and (end.is_degenerate or rival.is_degenerate)):
            return
        for point in points:
            self._close_in(frame.outward(point), frame.scale)

    def _close_in(self, center: FloatArray, scale: FloatArray) -> None:
        """Descend from the center in ever smaller frames. Only a flat minimum needs more than one."""
        for _ in range(_RECENTERINGS):
            scale = scale / _CLOSER
            system = self.task.system(Frame(center, scale))
            end = next(descents(system, 0 * center, near=True))
            self._propose(system, end.point, end)
            if not end.is_degenerate:
                return
            center = system.frame.outward(end.point)

    def sharpen(self) -> None:
        """Where the value has mostly cancelled, descend again from the exact center, which sees what rounding hid."""
        for _ in range(0 if self.plain else _RECENTERINGS):
            best = self.ledger.best
            if best is None or not best.is_small or best.is_zero:
                return
            self.descend(best.frame, np.zeros(len(best.free)), near=True)
            if abs(self.ledger.upper) > abs(best.value) / 2:
                return

    def _propose(self, system: System, point: FloatArray, stationary: Stationary | None = None) -> bool:
        """Return whether the point is feasible, or so much worse than the best that it does not matter."""
        if not self.plain and not system.violation(point) <= NEARLY:
            return False
        upper = self.ledger.upper
        if upper < np.inf and system.value(point) > upper + _WORSE * (abs(upper) + system.size):
            return True
        x = self.reduction.restore(system.frame.outward(point))
        is_feasible = False
        for guess in (x,) if self.plain else (*self._rounded(system, x), x):
            is_feasible |= self._is_known(guess, _SAME_DIGITS) or self.ledger.offer_point(guess, stationary)
        return is_feasible

    def _rounded(self, system: System, x: FloatArray) -> Iterator[FloatArray]:
        compiled, last = self.task.compiled, x
        sizes = (np.maximum(compiled.user_frame.scale, compiled.units), compiled.units)
        for (digits, reach), size in product(_ROUNDINGS, sizes):
            units = 10 ** np.round(np.log10(size))
            nearest = np.round(x / units, digits) * units
            tidy = np.where(np.abs(nearest - x) <= reach * units, nearest, x)
            is_new = not np.array_equal(tidy, x) and not np.array_equal(tidy, last)
            if is_new and _seems_as_good(system, *system.frame.inward(np.array([tidy, x])[:, self.reduction.free])):
                yield (last := tidy)

    def _is_known(self, x: FloatArray, share: float) -> bool:
        return any(np.all(np.abs(point.x - x) <= share * np.abs(x)) for point in self.ledger.optima)

    def _try_all(self) -> None:
        system = self.task.system(self.task.compiled.centered_frame)
        points = best_of_all(self.reduction.program, system)
        for point in points[: self.task.options.max_minimizers]:
            self._propose(system, point)
        self.search.is_listed = bool(len(points) and self.ledger.best)

    def knows(self, frame: Frame, point: FloatArray, distance: float) -> bool:
        """Whether an optimum lies within `distance` of `point`, in that frame."""
        return any(np.abs(frame.inward(p.free) - point).max(initial=0.0) <= distance for p in self.ledger.optima)

    def add_mirror_images(self) -> None:
        """The two sides of a flat minimum tie exactly, so the point between them is proposed first."""
        ledger = self.ledger
        for flip in () if self.plain else self.task.compiled.flips:
            for point in list(ledger.optima):
                if len(ledger.optima) >= self.task.options.max_minimizers or self.search.limits.seconds_left < 0:
                    return
                for factor in (0.0, -1.0) if point.is_degenerate else (-1.0,):
                    free = point.free.copy()
                    free[flip] *= factor
                    x, known = self.reduction.restore(free), np.array([other.x for other in ledger.optima])
                    if (np.abs(known - x) > resolution(self.task, x)).any(axis=1).all():
                        ledger.offer_point(x, point.stationary)

    def finds_a_continuum(self) -> bool:
        """Push a point in a flat valley and descend: a single minimizer draws it back, and a continuum does not."""
        best = self.ledger.best
        if best is None or best.stationary is None or not best.is_degenerate:
            return False
        frame = best.stationary.system.frame
        push = _PUSH * np.random.default_rng(0).choice(_PUSH_SHARES, len(best.free))
        for direction in (push, -push, np.roll(push, 1) * (-1) ** np.arange(len(push))):
            if not self._has_three_flat_optima():
                self.descend(frame, frame.inward(best.free) + direction, near=True)
        return self._has_three_flat_optima()

    def _has_three_flat_optima(self) -> bool:
        return sum(point.is_degenerate for point in self.ledger.optima) > 2


def _seems_as_good(system: System, rounded: FloatArray, point: FloatArray) -> bool:
    value = system.value(point)
    is_as_low = system.value(rounded) <= value + _UNSEEN * (abs(value) + system.size)
    return is_as_low and system.violation(rounded) <= _UNSEEN


def offer_mirror_images(search: Search) -> None:
    """The last act of a search, however it ended."""
    with suppress(Stopped):
        if search.ledger.unique is not True and search.limits.seconds_left > 0:
            Descents(search).add_mirror_images()


def _is_better(system: System, start: FloatArray, end: FloatArray) -> bool:
    """Whether the descent has lost a feasible start."""
    if not system.constraints:
        return False
    before, after = system.value(start), system.value(end)
    return before < after - _WORSE * (abs(after) + system.size) and system.violation(start) <= LAST_DIGITS
