"""Solving one SDP, and the log of those that a search has solved."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from polytomo_compiler.plan.assembly import Assembly
from polytomo_compiler.plan.planning import Plan
from polytomo_compiler.plan.pruning import needed_rows
from polytomo_compiler.points.moments import Moments
from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.reduce.reduction import Reduction
from polytomo_compiler.search.state import Search
from polytomo_compiler.support import limits
from polytomo_solvers.choice import ranked_solvers
from polytomo_solvers.sdp import Solution
from polytomo_solvers.solve import solve
from polytomo_solvers.worker import FULL, Stopped

_SOLVER_SHARE = 0.9  # of the time left: the rest is for the proof and the points
_UNMATCHED = Solution("unbounded", message="a term of the objective is out of its reach")


@dataclass(eq=False)
class Attempt:
    """`pruned` is the part of `assembly` that was solved. `estimate` is its value, if the solver is to be believed."""

    reduction: Reduction
    plan: Plan
    assembly: Assembly
    pruned: Assembly
    solver: str
    solution: Solution
    seconds: float
    moments: Moments | None
    proof: Proof | None = None

    @property
    def estimate(self) -> float:
        if self.moments is None:
            return math.nan
        return float(self.pruned.sdp.cost @ np.nan_to_num(self.moments.values)) * self.pruned.size


@dataclass
class Log:
    attempts: list[Attempt] = field(default_factory=list)
    compile_seconds: float = 0.0

    @property
    def last(self) -> Attempt | None:
        """The last attempt that has moments, or else the last of all."""
        return next((a for a in reversed(self.attempts) if a.moments), self.attempts[-1] if self.attempts else None)


def solvers_for(search: Search, assembly: Assembly) -> list[str]:
    if search.task.options.solver != "auto":
        return [search.task.options.solver]
    sdp = assembly.sdp
    variables = max(len(sdp.cost) - sdp.equalities.shape[0], int(sdp.blocks.sizes.max()))
    if not (solvers := ranked_solvers(sdp.blocks.sizes.tolist(), variables, search.limits.bytes_left)):
        raise Stopped(FULL)
    return solvers


def moments_of(plan: Plan, assembly: Assembly, solution: Solution) -> Moments | None:
    if solution.moments is None:
        return None
    sdp = assembly.sdp
    uses = np.bincount(np.concatenate([[0], sdp.matrices.indices, sdp.equalities.indices]), minlength=len(sdp.cost))
    return Moments(assembly.monomials, np.where(uses > 0, solution.moments, np.nan), plan.signs)


def attempt(search: Search, reduction: Reduction, plan: Plan, assembly: Assembly, solver: str) -> Attempt:
    limits.allow_for_dense(len(assembly.sdp.cost))
    rows = needed_rows(assembly)
    if rows is None:
        return Attempt(reduction, plan, assembly, assembly, solver, _UNMATCHED, 0.0, None)
    pruned, started = assembly if rows.all() else assembly.restricted(rows), time.monotonic()
    sizes = pruned.sdp.blocks.sizes
    search.report(f"{solver} starts on {len(sizes):,} blocks of up to {sizes.max(initial=0):,} rows")
    solution = solve(
        pruned.sdp,
        solver,
        seconds=_SOLVER_SHARE * search.limits.seconds_left,
        memory=search.limits.bytes_left,
        waiting=lambda: search.report(f"{solver} is at work"),
        announce=limits.make_room,
    )
    seconds = time.monotonic() - started
    return Attempt(reduction, plan, assembly, pruned, solver, solution, seconds, moments_of(plan, pruned, solution))
