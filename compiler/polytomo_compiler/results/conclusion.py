"""From a finished search to its `Result`: the one place that says "certified", "rigorous" or "unique"."""

import math

import numpy as np

from polytomo_compiler.certificates.certificate import Certificate
from polytomo_compiler.certificates.record import Record
from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.read.variables import Variables
from polytomo_compiler.results.reasons import reason_for
from polytomo_compiler.results.result import Result, Status
from polytomo_compiler.search.attempt import Attempt
from polytomo_compiler.search.candidate import Candidate
from polytomo_compiler.search.pool import RESOLUTION
from polytomo_compiler.search.search import Search
from polytomo_compiler.workbench.details import Details


def conclude(search: Search, variables: Variables, *, maximize: bool) -> Result:
    evidence, reduction = search.evidence, search.task.compiled.reduction
    infeasible, proof = evidence.refutation is not None, evidence.refutation or evidence.proof
    certified = not infeasible and evidence.is_certified
    status: Status = "infeasible" if infeasible else "certified" if certified else "bounded" if proof else "no_bound"
    points = [] if infeasible else _points(search, proof, certified)
    best = search.pool.best if points else None
    value = best.value if best else math.inf
    bound = math.inf if infeasible else min(proof.bound, value) if proof else -math.inf
    lower, upper = (0.0 - value, 0.0 - bound) if maximize else (bound, value)
    certificate = details = order = None
    if proof:
        listed = [point.point for point in points]
        record = Record(reduction, search.task.data, proof, infeasible, maximize, value if best else None, listed)
        certificate, order = Certificate(record), proof.order
    solved = [attempt for attempt in search.attempts if attempt.moments is not None] or search.attempts
    if last := solved[-1] if solved else None:
        seconds = sum(attempt.seconds for attempt in search.attempts)
        details = Details(last, reduction, variables, search.relaxer.compile_seconds, seconds)
        order = order if order and certified else last.plan.recipe.order
    return Result(
        status=status,
        value=(lower if maximize else upper) if best else None,
        lower_bound=lower,
        upper_bound=upper,
        tolerance=best.tolerance.allowed if best else 0.0,
        minimizers=[variables.assignment(point.point) for point in points],
        unique=_uniqueness(search, best) if certified and best else None,
        rigorous=bool(proof and proof.rigorous),
        reason=reason_for(search, status, proof, best),
        source=_route(search, proof, last, certified) or ("local" if best else None),
        order=order,
        solver=(proof and proof.solver) or (last.solver if last else None),
        certificate=certificate,
        details=details,
    )


def _points(search: Search, proof: Proof | None, certified: bool) -> list[Candidate]:
    task, best = search.task, search.pool.best
    if best is None or (proof and proof.bound > best.value + best.tolerance.allowed):
        return []  # a point below a rigorous bound is feasible only to within rounding
    if not search.evidence.is_unique:
        search.pool.add_mirror_images()
    points = search.pool.optimal()[: task.options.max_minimizers]
    if proof and certified:
        points = [point for point in points if point.value - proof.bound <= best.tolerance.allowed]
    if task.data is not None:  # among equal fits, the one reached from the caller's start comes first
        return sorted(points, key=lambda point: point.found)
    return sorted(points, key=lambda point: np.round(point.point / task.compiled.units, 6).tolist())


def _route(search: Search, proof: Proof | None, last: Attempt | None, certified: bool) -> str | None:
    if (proof and proof.solver) or (search.options.method != "auto" and last and last.moments):
        return "hierarchy"
    return "direct" if certified or (proof and proof.identity) else None


def _uniqueness(search: Search, best: Candidate) -> bool | None:
    compiled = search.task.compiled
    turning = [part for gauge in compiled.reduction.gauges for *pair, _ in gauge.rotate for part in pair]
    # A free phase makes a circle of optima, unless all that it turns is zero.
    radius = np.abs(best.point[turning] / compiled.units[turning]).max(initial=0.0) / RESOLUTION
    if len(search.pool.optimal()) > 1 or radius > 100:
        return False
    return True if (search.evidence.is_unique or not search.system.variables) and radius <= 0.1 else None
