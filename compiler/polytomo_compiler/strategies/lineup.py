"""Which strategies run, for a general problem and for a fit. Where their costs are equal, they go in this order."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from polytomo_compiler.hierarchy.attempt import Log
from polytomo_compiler.hierarchy.ladder import Ladder
from polytomo_compiler.hierarchy.relaxer import Relaxer
from polytomo_compiler.hierarchy.restatements import with_integers_stated, without_inactive
from polytomo_compiler.plan.planning import Recipe
from polytomo_compiler.proposals.descents import Descents
from polytomo_compiler.search.schedule import Steps
from polytomo_compiler.search.state import Search
from polytomo_compiler.strategies import direct
from polytomo_compiler.strategies.branching import Branching
from polytomo_compiler.strategies.denominators import denominators
from polytomo_compiler.strategies.direct import Direct
from polytomo_solvers.sdp import FloatArray

_FEW_VALUES = 2  # of an integer, so that stating it as a polynomial does not raise the order


class _Opening(NamedTuple):
    lineup: dict[str, Steps]
    on_certified: Callable[[], None]  # what may show that the optimum is unique, once a relaxation has proved it


def for_problem(search: Search, starts: Sequence[FloatArray], log: Log) -> dict[str, Steps]:
    task, method, descents = search.task, search.task.options.method, Descents(search)
    route = Direct(descents, direct.BESIDE_RELAXATIONS if method == "auto" else direct.ALONE)
    lineup, on_certified = _opening(descents, starts, route)
    if method == "branch":
        return lineup | {"branch": Branching(descents, None).steps(), "restarts": descents.restarts()}
    if method not in ("auto", "hierarchy"):
        return lineup
    stated = with_integers_stated(task, _FEW_VALUES)[0]
    is_free = task.options.order == task.options.sparsity == "auto"
    if is_free and method == "auto" and task.cliques is None:
        lineup["branch"] = Branching(descents, log).steps()
    if is_free and task.lowest_order > 1 and task.first_system.inequalities:
        lineup["inactive"] = _without_inactive(Ladder(descents, log, stated, on_certified))
    lineup["hierarchy"] = Ladder(descents, log, stated, on_certified).steps(may_cut=is_free)
    if is_free:
        lineup["denominators"], lineup["restarts"] = denominators(descents), descents.restarts()
    return lineup


def for_fit(search: Search, starts: Sequence[FloatArray], log: Log) -> dict[str, Steps]:
    descents = Descents(search)
    route = Direct(descents, direct.FOR_FITS)
    lineup, on_certified = _opening(descents, starts, route)
    if search.task.options.method in ("auto", "hierarchy"):
        lineup["hierarchy"] = Ladder(descents, log, search.task, on_certified).steps(starts_at_best=True)
    return lineup


def for_relaxation(search: Search, starts: Sequence[FloatArray], log: Log, recipe: Recipe) -> dict[str, Steps]:
    """One strategy, so that the relaxation is solved even if the starts have settled the problem."""

    def steps() -> Steps:
        descents = Descents(search)
        descents.begin(starts, guess=False)
        if search.ledger.status != "infeasible":
            yield from Relaxer(descents, log, search.task).steps(recipe, may_move=not recipe.term_steps)
        return None

    return {"hierarchy": steps()}


def _opening(descents: Descents, starts: Sequence[FloatArray], route: Direct) -> _Opening:
    """Asking for a particular relaxation skips the direct route, so that the bound is that relaxation's."""
    task, method = descents.task, descents.task.options.method
    is_pinned = task.options.order != "auto" or task.options.sparsity != "auto" or task.cliques is not None
    goes_directly = method == "direct" or (method == "auto" and not is_pinned)
    lineup = {"starts": descents.opening(starts, guess=goes_directly or method in ("local", "branch"))}
    if not goes_directly:
        return _Opening(lineup, on_certified=lambda: None)
    return _Opening(lineup | {"direct": route.steps()}, on_certified=route.prove_briefly)


def _without_inactive(ladder: Ladder) -> Steps:
    task = ladder.relaxer.task
    if lighter := without_inactive(task, ladder.ledger):
        lower = Ladder(ladder.descents, ladder.log, lighter, ladder.on_certified)
        yield from lower.steps(orders=task.lowest_order - lighter.lowest_order)
    return None
