"""Running strategies side by side, under one limit on time and one on memory.

A strategy is a generator. Before each step it yields the seconds that it predicts, and at its end it may return what
stopped it. The next step is always that of the strategy that will then have spent least. Predictions come from sizes,
and the clock only ends the search, so the same input takes the same path. A strategy that runs out of time, memory or
floating point ends there. What the ledger holds stays proved, so the others go on.
"""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field

import numpy as np

from polytomo_compiler.search.state import Search
from polytomo_solvers.worker import FULL, LATE, Stopped

Steps = Generator[float, None, str | None]

INTERRUPTED = "the search was interrupted"
CUT_SHORT = "the search was cut short"  # stands in a reason until the cause is known
OVERFLOW = "the terms of the problem left the range of floating point"


@dataclass
class Ending:
    """What stopped each strategy that gave up, by its name, and the limit that cut the whole search short."""

    obstacles: dict[str, str] = field(default_factory=dict)
    limit: str | None = None


def run(search: Search, strategies: Mapping[str, Steps], before_step: Callable[[], None]) -> Ending:
    """The first step of the first strategy is taken whatever the time, so that a start is never lost."""
    ending, spent, is_first = Ending(), dict.fromkeys(strategies, 0.0), True
    with search.limits.in_force(), np.errstate(all="ignore"):
        while spent and not search.limits.is_outgrown:
            name = min(spent, key=spent.__getitem__)
            try:
                if not is_first and search.is_finished:
                    break
                if not is_first and search.limits.seconds_left <= 0:
                    ending.limit = LATE
                    break
                is_first = False
                before_step()
                spent[name] += next(strategies[name])
                continue
            except StopIteration as end:
                obstacle = end.value
            except Stopped as stop:
                obstacle = str(stop)
            except MemoryError:
                obstacle = FULL
            except (OverflowError, ZeroDivisionError):  # a size has overflowed, or underflowed to zero
                obstacle = OVERFLOW
            except np.linalg.LinAlgError as error:
                obstacle = f"a factorization in floating point failed ({error})"
            except KeyboardInterrupt:
                if not search.nodes:  # only a tree has a bound that is worth more than stopping at once
                    raise
                ending.limit = INTERRUPTED
                break
            del spent[name]
            if obstacle:
                ending.obstacles[name] = obstacle
        for steps in strategies.values():
            steps.close()
    return Ending(limit=CUT_SHORT) if search.limits.is_outgrown else ending
