"""Solving one relaxation: its moments for the pool, and a proof from its Gram matrices."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.certificates.record import holds_exactly
from polytomo_compiler.plan.assembly import Assembly
from polytomo_compiler.plan.planning import Plan
from polytomo_compiler.plan.pruning import needed_rows
from polytomo_compiler.points.moments import Moments
from polytomo_compiler.prove.certifying import Certifier
from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.reduce.frames import shape_polynomials
from polytomo_compiler.reduce.system import System
from polytomo_compiler.search.harvest import Harvest, lies_on_a_continuum
from polytomo_compiler.search.pool import Pool
from polytomo_compiler.search.task import Task
from polytomo_solvers.choice import ranked_solvers
from polytomo_solvers.sdp import Solution
from polytomo_solvers.solve import solve

_FINE = 10**11


@dataclass(frozen=True, eq=False)
class Attempt:
    plan: Plan
    assembly: Assembly
    solver: str
    status: str  # that of the solution
    message: str = ""
    moments: Moments | None = None
    estimate: float = math.nan  # the SDP's value, as far as the solver can be believed
    proof: Proof | None = None
    harvest: Harvest | None = None
    seconds: float = 0.0


def solvers_for(task: Task, assembly: Assembly) -> list[str]:
    if task.options.solver != "auto":
        return [task.options.solver]
    sdp = assembly.sdp
    return ranked_solvers(
        sdp.blocks.sizes.tolist(), max(len(sdp.cost) - sdp.equalities.shape[0], int(sdp.blocks.sizes.max()))
    )


def run_solver(task: Task, assembly: Assembly, solver: str) -> Solution:
    sizes = assembly.sdp.blocks.sizes
    task.report(f"{solver} starts on {len(sizes):,} blocks of up to {sizes.max(initial=0):,} rows")
    # A little time is kept for the proof and the points.
    return solve(
        assembly.sdp, solver, seconds=0.9 * task.seconds_left, waiting=lambda: task.report(f"{solver} is at work")
    )


def moments_of(plan: Plan, assembly: Assembly, solution: Solution) -> Moments | None:
    if solution.moments is None:
        return None
    sdp = assembly.sdp
    known = (
        np.bincount(np.concatenate([[0], sdp.matrices.indices, sdp.equalities.indices]), minlength=len(sdp.cost)) > 0
    )
    return Moments(assembly.monomials, np.where(known, solution.moments, np.nan), plan.signs)


def attempt(task: Task, pool: Pool, plan: Plan, assembly: Assembly, solver: str, *, prove: bool) -> Attempt:
    rows = needed_rows(assembly)
    if rows is None:
        return Attempt(plan, assembly, solver, "unbounded", "a term of the objective is out of its reach")
    pruned = assembly if rows.all() else assembly.restricted(rows)
    started = time.monotonic()
    solution = run_solver(task, pruned, solver)
    outcome = Attempt(plan, assembly, solver, solution.status, solution.message, seconds=time.monotonic() - started)
    moments = moments_of(plan, pruned, solution)
    if moments is None:
        return outcome
    system = task.system(assembly.system.frame)
    estimate = float(pruned.sdp.cost @ np.nan_to_num(moments.values)) * pruned.size
    harvest = Harvest(pool, system, plan, moments, estimate)
    harvest.find_best()
    outcome = replace(outcome, moments=moments, estimate=estimate, harvest=harvest)
    if not prove:
        return outcome
    best = pool.best
    seen = np.abs([system.frame.inward(c.free) for c in pool.optimal()] or np.zeros((1, system.variables))).max(axis=0)
    with np.errstate(all="ignore"):
        certifier = Certifier(pruned, solution, task.deadline, precise=task.options.order != "auto")
        proof = certifier.bound(best.value if best else math.inf, best.tolerance.allowed if best else 0.0, 1.5 * seen)
    if proof and not proof.rigorous:
        proof = _cross_examined(task, pool, system, proof)
    proof = proof and replace(proof, order=plan.recipe.order, solver=solver)
    return replace(outcome, proof=proof)


def _cross_examined(task: Task, pool: Pool, system: System, proof: Proof) -> Proof | None:
    """Settle a proof that holds only to rounding, in exact arithmetic if that can be done.

    Otherwise the danger is a slope too faint to tell from rounding, along a valley that runs to infinity.
    So drop the proof if the problem has such fine detail or the minimum is not isolated, and descend from far away:
    a lower point overrules it.
    """
    if holds_exactly(task, proof, infeasible=False):
        return replace(proof, rigorous=True)
    if pool.best is None or _has_fine_detail(task) or lies_on_a_continuum(pool):
        return None
    direction = np.random.default_rng(0).normal(size=system.variables)
    for radius in (30.0, -30.0, 1e4, -1e4) if system.variables <= 50 else (30.0,):
        pool.descend(system, np.where(np.isinf(system.reach), radius * direction, 0.0))
    return proof


def _has_fine_detail(task: Task) -> bool:
    """Whether some coefficient is tiny beside the others, or is a fraction with more digits than floats resolve."""
    for polynomial in shape_polynomials(task.compiled.frame.apply(task.compiled.reduction.program)):
        least = exact.largest_coefficient(polynomial) / _FINE
        if any(
            abs(v) < least or (min(abs(v.p), v.q) > _FINE and exact.rational(exact.rounded(v)) != v)
            for v in polynomial.values()
        ):
            return True
    return False


def refute(task: Task, plan: Plan, assembly: Assembly, solver: str) -> Proof | None:
    """Look for a proof that no point is feasible: a positive lower bound on the objective 0."""
    assembly = assembly.without_objective()
    rows = needed_rows(assembly)
    assert rows is not None
    assembly = assembly.restricted(rows)
    solution = run_solver(task, assembly, solver)
    if solution.status != "infeasible":
        return None
    with np.errstate(all="ignore"):
        proof = Certifier(assembly, solution, task.deadline).contradiction()
    if proof and (proof.rigorous or holds_exactly(task, proof, infeasible=True)):
        return replace(proof, rigorous=True, order=plan.recipe.order, solver=solver)
    return None
