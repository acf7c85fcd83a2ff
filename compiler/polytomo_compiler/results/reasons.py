"""Why a search ended as it did, and what to try next, in a sentence."""

import numpy as np

from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.results.result import Status
from polytomo_compiler.search.candidate import Candidate
from polytomo_compiler.search.search import Search


def reason_for(search: Search, status: Status, proof: Proof | None, best: Candidate | None) -> str:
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
