"""Why a search ended as it did, and what to try next, in a sentence or two."""

from collections.abc import Iterator

import numpy as np

from polytomo_compiler.hierarchy.attempt import Log
from polytomo_compiler.reduce.ranges import range_of
from polytomo_compiler.search.ledger import Bound
from polytomo_compiler.search.schedule import CUT_SHORT, INTERRUPTED, Ending
from polytomo_compiler.search.state import Search
from polytomo_compiler.support.limits import Limits
from polytomo_solvers.worker import FULL, LATE

_MOST_NAMED = 6
_ROUTES = {
    "ranges": "Bounding each variable by the constraints",
    "squares": "The objective, a constant plus squares,",
    "direct": "A positive definite Gram matrix at the best point",
    "hierarchy": "The relaxation of order {order}",
    "branch": "Branch and bound, with a tree of size {nodes:,},",
}


def reason_for(search: Search, ending: Ending, log: Log) -> str:
    ledger = search.ledger
    if ledger.bound is None:
        first = f"No bound was proved: {_obstacle(search, ending, log)}."
    elif ledger.status == "infeasible":
        first = f"{_route(search, ledger.bound)} proves that no point satisfies the constraints."
    elif ledger.status == "bounded":
        state = "the gap is open" if ledger.best else "no feasible point was found"
        first = f"{_route(search, ledger.bound)} gives a bound, but {state}: {_obstacle(search, ending, log)}."
    elif _rests_on_evidence(search):
        first = f"{_route(search, ledger.bound)} proves that no value is better."
    else:
        first = f"{_route(search, ledger.bound)} proves that the value is globally optimal."
    return " ".join([first, *_notes(search, ending, log)])


def with_advice(obstacle: str, limits: Limits) -> str:
    if obstacle == LATE:
        verb = "is too short for the next step" if limits.seconds_left > 1 else "was reached"
        return f"the time limit of {limits.seconds:g} s {verb}; give a larger time_limit"
    if obstacle == FULL:
        return f"the memory limit of {limits.memory / 1e9:g} GB was reached; give a larger memory_limit"
    return obstacle


def _route(search: Search, bound: Bound) -> str:
    return _ROUTES[bound.route].format(order=bound.order, nodes=search.nodes)


def _rests_on_evidence(search: Search) -> bool:
    best = search.ledger.best
    return best is not None and best.ground == "evidence"


def _notes(search: Search, ending: Ending, log: Log) -> Iterator[str]:
    ledger, reduction = search.ledger, search.task.compiled.reduction
    program, limit = reduction.original, search.task.options.max_minimizers
    yield from program.remarks
    rounded = sorted({str(c.given) for c in program.constraints if c.rounding and c.given is not None}, key=int)
    if rounded and ledger.best is None and not ending.limit:
        yield (
            f"Constraint {_listed(rounded)} has computed floats or irrational constants, and is taken as rounded. "
            "If the constraints only just touch, their last digits decide this: write them as exact numbers."
        )
    if ledger.status == "infeasible":
        return
    if _rests_on_evidence(search):
        yield (
            "That the value is attained rests on evidence, and not on proof: Newton's method converges beside the "
            "point, but the equations there are too degenerate, or too many, for an exact test."
        )
    gap = ledger.upper - ledger.lower
    if ledger.status == "bounded" and gap <= search.task.options.tolerance * search.task.first_system.size:
        yield f"If the gap is small enough for you, an absolute_tolerance of {2 * gap:.1g} would accept it."
    for text, denominator in program.denominators:
        low, high = range_of(denominator, reduction.original_ranges)
        if low <= 0 <= high:
            yield f"The denominator {text} is not proved to keep its sign; the points where it is zero do not count."
    if ledger.status == "certified" and len(ledger.optima) >= limit:
        yield f"The list of optima stops at max_minimizers = {limit}."
    may_lack_optima = ledger.status == "certified" and not search.is_finished
    if may_lack_optima and (reached := _limits_reached(search, _stops(ending, log))):
        yield f"The search for further optima ended early: {reached}."
    if ledger.status == "certified" and ledger.has_circle:
        yield "A free phase was fixed: turning it gives further optima."


def _obstacle(search: Search, ending: Ending, log: Log) -> str:
    """Missing bounds come first: while they are missing, more time or a higher order seldom helps."""
    method = search.task.options.method
    if ending.limit in (INTERRUPTED, CUT_SHORT):
        return ending.limit
    if method in ("direct", "local") and not ending.limit:
        return f"the {method} route could not show that a point is globally optimal; try method='auto'"
    stops = _stops(ending, log)
    is_late = LATE in stops
    failures = [attempt for attempt in log.attempts if attempt.solution.status == "failed"]
    if failures and len(failures) == len(log.attempts) and not is_late and FULL not in stops:
        return f"{failures[-1].solver} failed on the relaxation ({failures[-1].solution.message}); try another solver"
    unbounded = _unbounded_variables(search)
    if unbounded and search.ledger.bound is None and (log.attempts or search.nodes):
        late = ", and the time limit was reached" if is_late else ""
        return f"no finite range is known for {unbounded}{late}; if the problem is not unbounded, give them bounds"
    lacking = f"; bounds for {unbounded}, which have no finite range, would help" if unbounded else ""
    if reached := _limits_reached(search, stops):
        return reached + lacking
    return (ending.obstacles.get("branch") or ending.obstacles.get("hierarchy") or _of_last(search, log)) + lacking


def _stops(ending: Ending, log: Log) -> set[str | None]:
    return {ending.limit, *ending.obstacles.values(), *(attempt.solution.message for attempt in log.attempts[-1:])}


def _limits_reached(search: Search, stops: set[str | None]) -> str:
    return "; also, ".join(with_advice(stop, search.limits) for stop in (CUT_SHORT, LATE, FULL) if stop in stops)


def _of_last(search: Search, log: Log) -> str:
    if not log.attempts:
        return "nothing was left to try"
    last = log.attempts[-1]
    order, solution = last.plan.recipe.order, last.solution
    if search.task.compiled.reduction.original.integers:
        return "a relaxation takes an integer of more than two values for a real; try method='branch'"
    if solution.status == "infeasible" and not search.ledger.best:
        return "the constraints look infeasible, but that could not be proved; try method='branch'"
    if not last.assembly.system.constraints:
        return "without constraints a higher order cannot help; try method='branch'"
    sparser = " or less sparsity" if last.plan.recipe.sparsity != "none" else ""
    return f"order {order} is not enough; try a higher order{sparser}"


def _unbounded_variables(search: Search) -> str:
    reduction = search.task.compiled.reduction
    program = reduction.original
    unbounded = np.unique(np.nonzero(np.isinf(reduction.original_ranges))[0]).tolist()
    return _listed([program.names[variable] for variable in unbounded if variable not in program.kept])


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
