"""Which variable to split, and where."""

import numpy as np

from polytomo_compiler.branch.box import FARTHEST, NEAREST, Box
from polytomo_compiler.branch.diagnosis import FRACTIONAL, Diagnosis
from polytomo_compiler.branch.statement import Statement
from polytomo_solvers.sdp import BoolArray, FloatArray

_NARROWEST = 1e-13  # of a range's ends: below this, floats cannot tell its points apart well enough to go on
_LARGEST_INTEGER = 2.0**52  # up to here, floats hold every whole number and the halves between them
_LEAST_REACH, _MOST_REACH = 4.0, 100.0  # how many units of an endless range one split takes off
_FIRST_GAIN = 0.1  # the share of a gap that a split is expected to close before any has been tried
_PRIOR_TRIES = 2  # a variable's record starts as so many splits of the usual gain, so that one result does not decide
_LEAST_BLAME = 0.01  # of the largest blame: added for a fractional integer, so that one without blame is split too


def divisible(box: Box) -> BoolArray:
    size = np.maximum(np.abs(box.anchor), np.abs(box.anchor + box.unit))
    largest = np.where(box.integer, _LARGEST_INTEGER, FARTHEST) / _MOST_REACH
    return (box.width > _NARROWEST * size + NEAREST) & (size < largest)


class Splitter:
    """It prefers variables that take much blame, have lost little of their range, and whose splits have paid."""

    def __init__(self, statement: Statement, everywhere: bool) -> None:
        self.relevant = np.full(statement.size, everywhere)
        self.relevant[statement.nonlinear] = True
        self._widths = np.full(statement.size, np.inf)
        self._gains, self._tries = np.zeros(statement.size), np.zeros(statement.size)

    def learn(self, variable: int, gain: float) -> None:
        """Note the share of its parent's gap that a half has closed."""
        self._gains[variable] += gain
        self._tries[variable] += 1

    def choose(self, box: Box, diagnosis: Diagnosis | None, has_bound: bool) -> tuple[int, float] | None:
        """Return a variable and a place, or None if no split can help."""
        allowed = divisible(box)
        self._widths = np.where(np.isinf(self._widths), box.width, self._widths)
        with np.errstate(all="ignore"):
            relative = np.where(box.width < self._widths, box.width / self._widths, 1.0)
        scores: list[FloatArray] = []
        if diagnosis is not None:
            usual = (self._gains.sum() + _FIRST_GAIN) / (self._tries.sum() + 1)
            record = (self._gains + _PRIOR_TRIES * usual) / (self._tries + _PRIOR_TRIES)
            blame = diagnosis.blame * np.sqrt(relative) * record
            scores += [] if has_bound else [blame * box.unbounded, 1.0 * (box.unbounded & self.relevant)]
            scores += [diagnosis.fractions * (blame + (_LEAST_BLAME * blame.max() or 1.0) * record), blame]
        scores += [relative * box.integer] if diagnosis is None else []
        scores.append(relative * (self.relevant | box.integer))
        for score in scores:
            if (score := score * allowed).max() > 0:
                variable = int(np.argmax(score))
                point = box.point(np.full(len(score), 0.5)) if diagnosis is None else diagnosis.point
                return variable, _place(box, variable, float(point[variable]))
        return None


def _place(box: Box, variable: int, value: float) -> float:
    """Return a place near the relaxation's `value`, but well inside the range."""
    anchor, unit = float(box.anchor[variable]), float(box.unit[variable])
    t = (value - anchor) / unit
    if box.free[variable]:
        where = value if abs(value) < _MOST_REACH else 0.0
    elif box.unbounded[variable]:
        where = anchor + unit * min(max(2 * t, _LEAST_REACH), _MOST_REACH)
    elif box.integer[variable] and abs(value - round(value)) > FRACTIONAL:
        where = value
    else:  # halfway between the value and the middle
        where = anchor + unit * (0.5 + min(max(t, 0.0), 1.0)) / 2
    return float(np.floor(where)) if box.integer[variable] else where
