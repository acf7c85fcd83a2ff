"""One search, from its starts to its result."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from polytomo_compiler.hierarchy.attempt import Log
from polytomo_compiler.proposals.descents import offer_mirror_images
from polytomo_compiler.read.variables import Variables
from polytomo_compiler.results.conclusion import conclude
from polytomo_compiler.results.result import Result
from polytomo_compiler.search import schedule
from polytomo_compiler.search.ledger import Ledger
from polytomo_compiler.search.schedule import CUT_SHORT, Ending
from polytomo_compiler.search.state import Search
from polytomo_compiler.strategies.evident import offer_evident_bounds
from polytomo_compiler.support.errand import CappedLimits
from polytomo_compiler.support.limits import Limits
from polytomo_solvers.sdp import FloatArray

Lineup = Callable[[Search, Sequence[FloatArray], Log], Mapping[str, schedule.Steps]]


def solve(search: Search, lineup: Lineup, log: Log, variables: Variables, *, maximize: bool) -> Result:
    """`variables` are the user's own, without those that the compiler has added."""
    reduction, limits = search.task.compiled.reduction, search.limits
    program = reduction.original
    for built in (program, reduction.program):  # perhaps by an earlier solve, under other limits
        built.announce()
    starts = [program.completed(variables.point(start)) for start in search.task.options.starts]
    handed_in = _standing(search.ledger)

    def result(ending: Ending) -> Result:
        with Limits().in_force():  # no limit may take away what has been found
            return conclude(search, ending, log, variables.within(program.names), maximize=maximize)

    def hand_in_news() -> None:
        nonlocal handed_in
        if not isinstance(limits, CappedLimits) or _standing(search.ledger) == handed_in:
            return
        if limits.hand_in_interim(partial(result, Ending(limit=CUT_SHORT))):
            handed_in = _standing(search.ledger)

    offer_evident_bounds(search)
    ending = schedule.run(search, lineup(search, starts, log), hand_in_news)
    offer_mirror_images(search)
    return result(ending)


def _standing(ledger: Ledger) -> tuple[float, float, int]:
    return ledger.lower, ledger.upper, len(ledger.optima)
