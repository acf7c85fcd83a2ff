"""From a solver's answer to the best proof that can be had from it, polishing only where that is needed."""

import math
from collections.abc import Callable

import numpy as np

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.plan.assembly import Assembly
from polytomo_compiler.plan.blocks import MOMENT
from polytomo_compiler.prove.bounding import Bounder
from polytomo_compiler.prove.polishing import Polisher
from polytomo_compiler.prove.proof import Proof
from polytomo_solvers.sdp import Solution

_ACCURACY = 1e-6  # that a solver can be expected to reach, beside the objective's largest coefficient
_CUTS = (1e-7, 1e-4)  # eigenvalues to take for zero, where every Gram matrix is singular
_REACH = 10  # times the doubt in the SDP's value: a bound further above it is not worth polishing for
_LEAST_DOUBT = 1e-9  # of the largest coefficient: leaves polishing some room where the SDP's value is zero
_SLACK_PARTS = 4  # the aim's distance below the value is one such part of the doubt, so that a near miss still does
_PADDING_PARTS = 4  # padding costs the bound one such part of the slack
_MOST_PADDING = 1e-9  # far more than the rounding that it must absorb, and less than a solver's own error


class Certifier:
    """`accepts` is shown each proof that would be an improvement, and says whether it holds."""

    def __init__(self, assembly: Assembly, solution: Solution, accepts: Callable[[Proof], bool]) -> None:
        assert solution.gram is not None and solution.multipliers is not None
        self.assembly, self.bounder, self.accepts = assembly, Bounder(assembly), accepts
        self.polisher = Polisher(self.bounder)
        self.gram, self.multipliers = self.bounder.clipped(solution.gram), solution.multipliers
        self.moments = np.zeros(len(assembly.monomials)) if solution.moments is None else solution.moments
        self.dual = float(self.bounder.residual(self.gram, self.multipliers)[0])
        self.primal = float(self.bounder.cost @ self.moments)
        self.best: Proof | None = None
        self._reached = -math.inf

    def _inward(self, value: float) -> float:
        return value / self.assembly.size - self.assembly.sdp.cost[0]

    def _propose(self, proof: Proof | None) -> None:
        if proof and proof.bound > self._reached and self.accepts(proof):
            self.best, self._reached = proof, proof.bound

    def close(self, value: float, allowed: float) -> None:
        """Try for a bound within `allowed` of `value`, which is the least known, or inf."""
        self._propose(self.bounder.rigorous(self.gram, self.multipliers, value - allowed))
        slack = allowed / self.assembly.size
        is_in_reach = self._inward(value) - slack < max(self.primal, self.dual) + _REACH * self._doubt
        if self._reached < value - allowed and is_in_reach:
            self._polish(self._inward(value) - slack / 2, slack / 2, value - allowed)

    def approach(self, value: float, *, precise: bool) -> None:
        """Try for a bound near the SDP's own value. Be `precise` where it is wanted for its own sake."""
        doubt, constant = self._doubt, self.assembly.sdp.cost[0]
        if precise and self.best:
            doubt = min(doubt, abs(self.primal - self.dual) + _ACCURACY * abs(self.dual + constant) + _LEAST_DOUBT)
        if self._inward(self._reached) < self.dual - doubt:
            aim = min(self.primal, self.dual, self._inward(value)) - doubt / _SLACK_PARTS
            self._polish(aim, doubt / _SLACK_PARTS, (aim - doubt + constant) * self.assembly.size)

    def refute(self) -> None:
        """Try to prove that 0 is at least some positive number, from a ray of the dual."""
        if not self.dual > 0:
            return
        size = max(np.abs(self.gram).max(initial=0.0), np.abs(self.multipliers).max(initial=0.0))
        scale, self._reached = 2.0 ** -round(math.log2(size)), 0.0
        self.gram, self.multipliers, aim = self.gram * scale, self.multipliers * scale, self.dual * scale / 2
        self._propose(self.bounder.rigorous(self.gram, self.multipliers, aim))
        if self.best is None:
            self._polish(aim, aim, aim / 2)

    @property
    def _doubt(self) -> float:
        return abs(self.primal - self.dual) + _ACCURACY * max(1.0, abs(self.dual))

    def _polish(self, aim: float, slack: float, enough: float) -> None:
        """Where a variable has no range, first try for a definite σ₀, which can absorb what rounding leaves."""
        assembly, is_unbounded = self.assembly, self.bounder.unbounded.any()
        in_moment_block = (assembly.factors == MOMENT)[mono.runs(assembly.sdp.blocks.sizes)[0]]
        rows = in_moment_block & (assembly.row_monomials[:, -1] >= 0)
        sizes = np.maximum((assembly.sdp.matrices @ self.moments)[assembly.sdp.blocks.diagonal], mono.TINY)
        affordable = slack / (_PADDING_PARTS * max(rows.sum(), 1) * sizes)
        definite = np.where(rows, np.minimum(affordable, _MOST_PADDING), 0.0)
        tries = [(0 * definite, 0.0)]
        if is_unbounded:
            tries = [(definite, 0.0)] * bool(rows.any()) + tries + [(0 * definite, cut) for cut in _CUTS]
        for padding, cut in tries:
            gram, multipliers = self.polisher.polish(self.gram, self.multipliers, aim + slack * bool(cut), padding, cut)
            gram[0] += slack * bool(cut)  # the entry of 1·1, which was cut with the rest
            self._propose(self.bounder.rigorous(gram, multipliers, enough))
            if self._reached < enough and is_unbounded:
                self._propose(self.bounder.tentative(gram, multipliers))
            if self._reached >= enough:
                return
