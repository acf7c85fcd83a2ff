"""Bounds that take no search: ranges that are empty, and an objective that is a constant plus squares."""

import math

from polytomo_compiler.algebra import exact
from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.search.ledger import Bound
from polytomo_compiler.search.state import Search


def offer_evident_bounds(search: Search) -> None:
    task, reduction, frame = search.task, search.task.compiled.reduction, search.task.compiled.frame
    if reduction.is_empty:
        search.ledger.offer_bound(Bound(math.inf, "ranges", task.record(Proof(1.0, True, frame), infeasible=True)))
    elif task.first_system.is_least_squares:
        constant = exact.rounded_down(reduction.program.objective.get((), exact.ZERO))
        search.ledger.offer_bound(Bound(constant, "squares", task.record(Proof(constant, True, frame))))
