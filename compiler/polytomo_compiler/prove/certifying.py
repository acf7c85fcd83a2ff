"""From a solver's answer to the best proof that can be had from it, polishing only where that is needed."""

import math

import numpy as np

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.plan.assembly import Assembly
from polytomo_compiler.plan.blocks import MOMENT
from polytomo_compiler.prove.bounding import Bounder
from polytomo_compiler.prove.polishing import Polisher
from polytomo_compiler.prove.proof import Proof
from polytomo_solvers.sdp import FloatArray, Solution

_ACCURACY = 1e-6  # that a solver can be expected to reach, beside the objective's largest coefficient
_CUTS = (1e-7, 1e-4)


class Certifier:
    def __init__(self, assembly: Assembly, solution: Solution, deadline: float, *, precise: bool = False) -> None:
        """Be `precise` where the bound is wanted for its own sake, whether or not it closes the gap."""
        self.precise = precise
        assert solution.gram is not None and solution.multipliers is not None
        self.assembly, self.bounder = assembly, Bounder(assembly)
        self.polisher = Polisher(self.bounder, deadline)
        self.gram, self.multipliers = self.bounder.clipped(solution.gram), solution.multipliers
        self.moments = np.zeros(len(assembly.monomials)) if solution.moments is None else solution.moments
        self.dual = float(self.bounder.residual(self.gram, self.multipliers)[0])
        self.primal = float(self.bounder.cost @ self.moments)

    def _inward(self, value: float) -> float:
        return value / self.assembly.size - self.assembly.sdp.cost[0]

    def bound(self, value: float, allowed: float, seen: FloatArray) -> Proof | None:
        """`value` is the least known, or inf; `allowed` is the gap that would do; `seen` bounds the known points."""
        proofs = [self.bounder.rigorous(self.gram, self.multipliers, value - allowed)]
        slack = allowed / self.assembly.size
        doubt = abs(self.primal - self.dual) + _ACCURACY * max(1.0, abs(self.dual))
        if _best(proofs) < value - allowed and self._inward(value) - slack < max(self.primal, self.dual) + 10 * doubt:
            proofs += self._polished(self._inward(value) - slack / 2, slack / 2, seen, value - allowed)
        if self.precise and _best(proofs) > -math.inf:
            doubt = min(
                doubt, abs(self.primal - self.dual) + _ACCURACY * abs(self.dual + self.assembly.sdp.cost[0]) + 1e-9
            )
        if _best(proofs) < value - allowed and self._inward(_best(proofs)) < self.dual - doubt:
            aim = min(self.primal, self.dual, self._inward(value)) - doubt / 4
            enough = (aim - doubt + self.assembly.sdp.cost[0]) * self.assembly.size
            proofs += self._polished(aim, doubt / 4, seen, enough)
        found = [proof for proof in proofs if proof]
        return max(found, key=lambda proof: (min(proof.bound, value - allowed), proof.rigorous), default=None)

    def contradiction(self) -> Proof | None:
        """Return a proof that 0 is at least some positive number, from a ray of the dual."""
        size = max(np.abs(self.gram).max(initial=0.0), np.abs(self.multipliers).max(initial=0.0))
        if not self.dual > 0:
            return None
        scale = 2.0 ** -round(math.log2(size))
        self.gram, self.multipliers, aim = self.gram * scale, self.multipliers * scale, self.dual * scale / 2
        proofs = [self.bounder.rigorous(self.gram, self.multipliers, aim)]
        if not _best(proofs) > 0:
            proofs = self._polished(aim, aim, np.ones(self.assembly.system.variables), aim / 2)
        return max((proof for proof in proofs if proof and proof.bound > 0), key=lambda p: p.rigorous, default=None)

    def _polished(self, aim: float, slack: float, seen: FloatArray, enough: float) -> list[Proof | None]:
        """Where a variable has no range, first try for a definite σ₀, which can absorb what rounding leaves."""
        assembly = self.assembly
        in_moment_block = (assembly.factors == MOMENT)[mono.runs(assembly.sdp.blocks.sizes)[0]]
        rows = in_moment_block & (assembly.row_monomials[:, -1] >= 0)
        sizes = np.maximum((assembly.sdp.matrices @ self.moments)[assembly.sdp.blocks.diagonal], 1e-300)
        definite = np.where(rows, np.minimum(slack / (4 * max(rows.sum(), 1) * sizes), 1e-9), 0.0)
        tries = [(0 * definite, 0.0)]
        if self.bounder.unbounded.any():
            tries = [(definite, 0.0)] * bool(rows.any()) + tries + [(0 * definite, cut) for cut in _CUTS]
        proofs: list[Proof | None] = []
        for padding, cut in tries:
            gram, multipliers = self.polisher.polish(self.gram, self.multipliers, aim + slack * bool(cut), padding, cut)
            gram[0] += slack * bool(cut)  # the entry of 1·1, which was cut with the rest
            proofs.append(self.bounder.rigorous(gram, multipliers, enough))
            if _best(proofs) < enough and self.bounder.unbounded.any():
                proofs.append(self.bounder.nearly_rigorous(gram, multipliers, seen))
            if _best(proofs) >= enough:
                break
        return proofs


def _best(proofs: list[Proof | None]) -> float:
    return max((proof.bound for proof in proofs if proof), default=-math.inf)
