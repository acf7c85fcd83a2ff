"""From a finished search to its `Result`: the one place that says "certified", "rigorous" or "unique"."""

import math

import numpy as np

from polytomo_compiler.certificate import Certificate
from polytomo_compiler.details import Details
from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.reading import Variables
from polytomo_compiler.result import Result, Status
from polytomo_compiler.search.pool import RESOLUTION, Candidate
from polytomo_compiler.search.record import Record
from polytomo_compiler.search.search import Search


def conclude(search: Search, variables: Variables, *, maximize: bool) -> Result:
    task, reduction = search.task, search.task.compiled.reduction
    infeasible = search.evidence.refutation is not None
    certified = not infeasible and search.evidence.is_certified
    proof = search.evidence.refutation or search.evidence.proof
    if not infeasible and not search.evidence.is_unique:
        search.pool.add_mirror_images()
    points = [] if infeasible else search.pool.optimal()[: task.options.max_minimizers]
    best = points[0] if points else None
    if best and proof and proof.bound > best.value + best.tolerance.allowed:
        points, best = [], None  # below a rigorous bound, so feasible only to within rounding
    if best and proof and certified:
        points = [point for point in points if point.value - proof.bound <= best.tolerance.allowed]
    status: Status = "infeasible" if infeasible else "certified" if certified else "bounded" if proof else "no_bound"
    value = best.value if best else math.inf
    bound = math.inf if infeasible else min(proof.bound, value) if proof else -math.inf
    if task.data is None:
        points.sort(key=lambda point: np.round(point.point / task.compiled.units, 6).tolist())
    else:  # among equal fits, the one reached from the caller's start comes first
        points.sort(key=lambda point: point.found)
    listed = [point.point for point in points]
    record = (
        Record(reduction, task.data, proof, infeasible, maximize, value if best else None, listed) if proof else None
    )
    solved = [attempt for attempt in search.attempts if attempt.moments is not None] or search.attempts
    seconds = sum(attempt.seconds for attempt in search.attempts)
    last = solved[-1] if solved else None
    by_hierarchy = bool(proof and proof.solver) or (task.options.method != "auto" and bool(last and last.moments))
    source = (
        "hierarchy"
        if by_hierarchy
        else "direct"
        if certified or (proof and proof.identity)
        else "local"
        if best
        else None
    )
    return Result(
        status=status,
        value=None if best is None else -value + 0.0 if maximize else value,
        lower_bound=-value + 0.0 if maximize else bound,
        upper_bound=-bound + 0.0 if maximize else value,
        tolerance=best.tolerance.allowed if best else 0.0,
        minimizers=[variables.assignment(point.point) for point in points],
        unique=_uniqueness(search, best) if certified and best else None,
        rigorous=bool(proof and proof.rigorous),
        reason=_reason(search, status, proof, best),
        source=source,
        order=proof.order
        if proof and proof.order and (certified or not last)
        else last.plan.recipe.order
        if last
        else None,
        solver=(proof and proof.solver) or (last.solver if last else None),
        certificate=Certificate(record) if record else None,
        details=Details(last, reduction, variables, search.compile_seconds, seconds) if last else None,
    )


def _uniqueness(search: Search, best: Candidate) -> bool | None:
    compiled = search.task.compiled
    turning = [part for gauge in compiled.reduction.gauges for *pair, _ in gauge.rotate for part in pair]
    if len(search.pool.optimal()) > 1 or np.any(
        np.abs(best.point[turning]) > 100 * RESOLUTION * compiled.units[turning]
    ):
        return False
    is_alone = search.evidence.is_unique or not search.system.variables
    return (
        True
        if is_alone and not np.any(np.abs(best.point[turning]) > 0.1 * RESOLUTION * compiled.units[turning])
        else None
    )


def _reason(search: Search, status: Status, proof: Proof | None, best: Candidate | None) -> str:
    if proof is None:
        return f"No bound was proved: {_obstacle(search)}."
    if proof.solver:
        route = f"The relaxation of order {proof.order}"
    elif proof.identity:
        route = "A positive definite Gram matrix at the best point"
    else:
        route = (
            "Bounding each variable by the constraints"
            if status == "infeasible"
            else "The objective, a constant plus squares,"
        )
    if status == "infeasible":
        return f"{route} proves that no point satisfies the constraints."
    if status == "bounded":
        state = "the gap is open" if best else "no feasible point was found"
        return f"{route} gives a bound, but {state}: {_obstacle(search)}."
    notes = []
    if not proof.rigorous:
        notes.append(" Its identity holds to rounding only; bound every variable to make it rigorous.")
    if len(search.pool.optimal()) >= search.options.max_minimizers:
        notes.append(f" The list of optima stops at max_minimizers = {search.options.max_minimizers}.")
    if search.task.compiled.reduction.gauges:
        notes.append(" A free phase was fixed: turning it gives further optima.")
    return f"{route} proves that the value is globally optimal.{''.join(notes)}"


def _obstacle(search: Search) -> str:
    method, last = search.options.method, search.attempts[-1] if search.attempts else None
    if search.task.seconds_left <= 0 or (last and "time limit" in last.message):
        return "the time limit was reached; allow more time"
    if method in ("direct", "local"):
        return f"the {method} route could not show that a point is globally optimal; try method='auto'"
    if search.obstacle or last is None:
        return search.obstacle
    order = last.plan.recipe.order
    if last.status == "failed":
        return f"{last.solver} failed on the relaxation of order {order} ({last.message}); try another solver"
    if last.status == "infeasible" and not search.pool.best:
        return "the constraints look infeasible, but that could not be proved; bound the variables"
    if last.status == "unbounded" or (last.proof is None and np.isinf(search.system.reach).any()):
        return (
            f"the relaxation of order {order} is unbounded, or too nearly so for a proof; if the problem is not, "
            f"bound the variables{' or raise the order' if search.system.constraints else ''}"
        )
    sparser = " or less sparsity" if last.plan.recipe.sparsity != "none" else ""
    if not search.system.constraints:
        return f"without constraints a higher order cannot help; try a ball around the variables{sparser}"
    return f"order {order} is not enough; try a higher order{sparser}"
