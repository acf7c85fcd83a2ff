"""What is known about a problem so far: points, proofs, and what follows from the two together."""

import math

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.search.candidate import Candidate
from polytomo_compiler.search.pool import Pool
from polytomo_compiler.search.task import Task

_FAR = 1e4  # a best point this far out, in the first frame, is likely on its way to infinity


class Evidence:
    def __init__(self, task: Task) -> None:
        self.pool, self.system = Pool(task), task.system(task.compiled.frame)
        frame, reduction = self.system.frame, task.compiled.reduction
        self.proofs: list[Proof] = []
        self.refutation: Proof | None = Proof(1.0, True, frame) if reduction.is_empty else None
        self.isolated: Candidate | None = None  # proved to be the only minimizer
        self.listed = False  # further work would find no more minimizers, or there is no end to them
        if self.system.is_least_squares:
            constant = reduction.program.objective.get((), exact.ZERO)
            bound = exact.rounded(constant)
            self.proofs.append(
                Proof(bound if exact.rational(bound) <= constant else math.nextafter(bound, -math.inf), True, frame)
            )

    def add(self, proof: Proof) -> None:
        """Take in a proof. A point far below a rigorous bound was feasible only to within rounding, and goes."""
        self.proofs.append(proof)
        while proof.rigorous and (best := self.pool.best) and proof.bound > best.value + best.tolerance.allowed:
            del self.pool.candidates[0]

    @property
    def proof(self) -> Proof | None:
        """The best proof, or a rigorous one that is good enough. One that is not rigorous yields to any doubt."""
        best, sound = self.pool.best, [proof for proof in self.proofs if proof.rigorous]
        if best and len(sound) < len(self.proofs) and np.abs(self.system.frame.inward(best.free)).max() < _FAR:
            enough = best.value - best.tolerance.allowed
            if all(proof.bound < enough for proof in sound):
                sound += [proof for proof in self.proofs if proof.bound <= best.value]
        return max(sound, key=lambda proof: proof.bound, default=None)

    @property
    def is_certified(self) -> bool:
        best, proof = self.pool.best, self.proof
        return bool(best and proof and abs(best.value - proof.bound) <= best.tolerance.allowed)

    @property
    def is_settled(self) -> bool:
        """Whether the verdict could not be improved on."""
        return bool(self.refutation or (self.is_certified and self.proof and self.proof.rigorous))

    @property
    def is_unique(self) -> bool:
        isolated, best = self.isolated, self.pool.best
        return bool(
            isolated
            and best
            and np.abs(isolated.point - best.point).max(initial=0.0) <= 1e-7 * self.pool.compiled.units.min(initial=1.0)
        )

    @property
    def is_complete(self) -> bool:
        return self.refutation is not None or ((self.listed or self.is_unique) and self.is_certified)
