"""The ledger's verdict as a `Result`, in the user's variables and sense."""

from polytomo_compiler.certificates.certificate import Certificate
from polytomo_compiler.hierarchy.attempt import Log
from polytomo_compiler.read.variables import Variables
from polytomo_compiler.results.reasons import reason_for
from polytomo_compiler.results.result import Result
from polytomo_compiler.search.schedule import Ending
from polytomo_compiler.search.state import Search
from polytomo_compiler.workbench.details import Details


def conclude(search: Search, ending: Ending, log: Log, variables: Variables, *, maximize: bool) -> Result:
    ledger, last = search.ledger, log.last
    status, bound, best = ledger.status, ledger.bound, ledger.best
    points = [point.x for point in ledger.minimizers]
    lowest = min(ledger.lower, ledger.upper)
    lower, upper = (0.0 - ledger.upper, 0.0 - lowest) if maximize else (lowest, ledger.upper)
    record = bound and bound.record.concluded(maximize=maximize, value=best.value if best else None, points=points)
    seconds = sum(attempt.seconds for attempt in log.attempts)
    order = bound.order if bound else None
    if last and not (order and status == "certified"):
        order = last.plan.recipe.order
    return Result(
        status=status,
        value=(lower if maximize else upper) if best else None,
        lower_bound=lower,
        upper_bound=upper,
        tolerance=best.allowed if best else 0.0,
        minimizers=list(map(variables.assignment, points)),
        unique=ledger.unique,
        rigorous=bound is not None,
        reason=reason_for(search, ending, log),
        source=_source(search, log),
        order=order,
        solver=(bound and bound.solver) or (last.solver if last else None),
        nodes=search.nodes,
        certificate=Certificate(record) if record else None,
        details=Details(last, variables, log.compile_seconds, seconds) if last else None,
    )


def _source(search: Search, log: Log) -> str | None:
    ledger = search.ledger
    if ledger.bound and ledger.bound.route in ("direct", "hierarchy", "branch"):
        return ledger.bound.route
    if search.task.options.method != "auto" and log.last and log.last.moments:
        return "hierarchy"
    return "direct" if ledger.status == "certified" else "local" if ledger.best else None
