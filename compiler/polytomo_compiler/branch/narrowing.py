"""Narrowing ranges with the relaxation: each variable is pushed both ways, as far as the rows and the cut allow."""

import math
from itertools import product

import numpy as np

from polytomo_compiler.branch.answer import Answer
from polytomo_compiler.branch.box import Box, End
from polytomo_compiler.branch.deduction import Deduction
from polytomo_compiler.branch.host import Host
from polytomo_compiler.branch.relaxation import Relaxation
from polytomo_compiler.branch.splitting import divisible
from polytomo_compiler.branch.steps import Step
from polytomo_solvers.sdp import BoolArray, FloatArray

_WORTHWHILE = 0.02  # the least share of a range that a step must cut off to be worth its place in the proof
_ROOM = 0.03  # how much more than that a push must be able to gain
_MOST_AT_ROOT, _MOST_BELOW = 60, 3  # variables pushed in one round: those most to blame
_MOST_IDLE = 8  # pushes in a row that gain nothing, after which the less blamed variables are not tried
_FORGETTING = 0.05  # the weight of the latest push in the running mean of the gains
_USEFUL, _SELDOM = 0.15, 8  # while a push gains less than this share, only one round in so many has any
_FIRST_GAIN = 0.3  # where that mean starts: above the useful share, so that pushes get a trial


class Round:
    """The steps that all start from one box, or else a deduction that closes it."""

    def __init__(self, box: Box, cut: float, cutoff: float) -> None:
        self._box, self._cut, self._cutoff = box, cut, cutoff
        self.steps: list[Step] = []
        self.uses_cut = False
        self.closing: Deduction | None = None
        self.shares = np.full((2, len(box.low)), _WORTHWHILE)  # cut off so far, at each lower and each upper end

    def take(self, deduction: Deduction | None) -> None:
        if deduction is None or (deduction.uses_cut and self._cut == math.inf):
            return
        if deduction.bound() >= self._cutoff:
            self.closing = deduction
            return
        variables, upper, values = deduction.ends(self._cut)
        if not len(variables):
            return
        gains, side = self._box.gains(variables, upper, values), upper.astype(np.intp)
        if len(kept := np.flatnonzero(gains > self.shares[side, variables])):
            self.shares[side[kept], variables[kept]] = gains[kept]
            ends = map(End, variables[kept].tolist(), upper[kept].tolist(), values[kept].tolist())
            self.steps.append(Step(deduction.reason, list(ends)))
            self.uses_cut |= deduction.uses_cut


class Narrower:
    """It keeps a running mean of what a push gains, and pushes seldom while that is little."""

    def __init__(self, relevant: BoolArray, host: Host) -> None:
        self._relevant, self._host = relevant, host
        self._usual_gain, self._rounds = _FIRST_GAIN, 0

    def round(
        self, relaxation: Relaxation, answer: Answer, known: Deduction | None, blame: FloatArray, *, thorough: bool
    ) -> Round:
        """The `known` deduction comes first. A push is skipped where some solution has already been near that end."""
        box, linear, cut = relaxation.table.box, relaxation.table.pool.columns.linear, self._host.value
        result = Round(box, cut, self._host.cutoff)
        result.take(known)
        assert answer.moments is not None
        lowest = highest = answer.moments[linear]
        variables = self._variables(box, blame, thorough)
        idle = [0, 0]  # the pushes downward and upward since one last gained anything
        for upward, i in product((False, True), variables):
            needed = math.inf if box.unbounded[i] else result.shares[int(upward), i]
            room = 1 - highest[i] if upward else lowest[i]
            if needed < math.inf and (room <= needed + _ROOM or idle[upward] >= _MOST_IDLE):
                continue
            if box.unbounded[i] and not (box.free[i] or upward or lowest[i] > _WORTHWHILE):
                continue
            if self._host.seconds_left() <= 0 or (pushed := relaxation.solver.push(i, upward, cut)) is None:
                break
            gain = 1.0
            if pushed.moments is not None:
                reached = pushed.moments[linear]
                lowest, highest = np.minimum(lowest, reached), np.maximum(highest, reached)
                gain = 1 - reached[i] if upward else reached[i]
            if needed < math.inf:
                self._usual_gain += _FORGETTING * (gain - self._usual_gain)
                idle[upward] = 0 if gain > needed else idle[upward] + 1
            if needed == math.inf or gain > needed:
                result.take(relaxation.deduce(pushed, i))
            if pushed.moments is None or result.closing:
                break
        return result

    def _variables(self, box: Box, blame: FloatArray, thorough: bool) -> list[int]:
        self._rounds += 1
        order = np.argsort(-blame, kind="stable")
        pays = self._usual_gain > _USEFUL or self._rounds % _SELDOM == 0
        count = _MOST_AT_ROOT if thorough else _MOST_BELOW * pays
        variables = order[(self._relevant & divisible(box))[order]][:count].tolist()
        endless = [] if box.is_bounded else np.flatnonzero(box.unbounded).tolist()
        return variables + [i for i in endless if i not in variables][: None if thorough else _MOST_BELOW]
