"""One search, from its starts to its result."""

import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from polytomo_compiler.hierarchy.attempt import Log
from polytomo_compiler.proposals.descents import offer_mirror_images
from polytomo_compiler.read.variables import Variables
from polytomo_compiler.results.conclusion import conclude
from polytomo_compiler.results.result import Result
from polytomo_compiler.search import schedule
from polytomo_compiler.search.options import Options
from polytomo_compiler.search.state import Search
from polytomo_compiler.strategies.evident import offer_evident_bounds
from polytomo_compiler.support.limits import Limits, keep_room
from polytomo_solvers.sdp import FloatArray
from polytomo_solvers.worker import FULL, Stopped

Lineup = Callable[[Search, Sequence[FloatArray], Log], Mapping[str, schedule.Steps]]


def within_limits(options: Options, solve: Callable[[Limits], Result]) -> Result:
    limits = options.limits(time.monotonic())
    try:
        with limits.in_force(), np.errstate(all="ignore"):
            return solve(limits)
    except Stopped as stop:
        limit = str(stop)
    except MemoryError:
        limit = FULL
    except OverflowError:
        limit = schedule.OVERFLOW
    return Result.nothing(f"No bound was proved: {limit} before the search began.")


def solve(search: Search, lineup: Lineup, log: Log, variables: Variables, *, maximize: bool) -> Result:
    """`variables` are the user's own, without those that the compiler has added."""
    reduction = search.task.compiled.reduction
    program = reduction.original
    keep_room(max(program.working_bytes, reduction.program.working_bytes))  # an earlier solve may have built them
    starts = [program.completed(variables.point(start)) for start in search.task.options.starts]
    offer_evident_bounds(search)
    ending = schedule.run(search, lineup(search, starts, log))
    offer_mirror_images(search)
    with Limits().in_force():  # no limit may take away what has been found
        return conclude(search, ending, log, variables.within(program.names), maximize=maximize)
