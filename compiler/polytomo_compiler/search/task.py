"""One problem with its data and options, as the search sees it."""

import math
import sys
import time
from dataclasses import dataclass, field

from polytomo_compiler.algebra.squares import Squares
from polytomo_compiler.errors import InputError
from polytomo_compiler.plan.cliques import Clique
from polytomo_compiler.plan.planner import Prepared
from polytomo_compiler.plan.planning import Recipe, lowest_order
from polytomo_compiler.reduce.frames import Frame
from polytomo_compiler.reduce.system import System
from polytomo_compiler.search.compiled import Compiled
from polytomo_compiler.search.options import Options
from polytomo_solvers.sdp import FloatArray

_QUIET_SECONDS = 3.0


@dataclass(eq=False)
class Task:
    """Cliques, groups and starts are in the free variables."""

    compiled: Compiled
    data: Squares | None
    options: Options
    starts: list[FloatArray]
    cliques: tuple[Clique, ...] | None
    groups: tuple[Clique, ...] | None
    started: float
    _systems: dict[tuple[Frame, bool], System] = field(default_factory=dict, init=False)

    @property
    def deadline(self) -> float:
        return math.inf if self.options.time_limit is None else self.started + self.options.time_limit

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def order(self) -> int | None:
        """Return the order that was asked for, if one was."""
        if self.options.order == "auto":
            return None
        if (order := int(self.options.order)) < (least := lowest_order(self.system(self.compiled.frame))):
            raise InputError(f"order {order} is too low for the degrees in this problem; the lowest is {least}")
        return order

    def system(self, frame: Frame, strengthen: bool = False) -> System:
        if (frame, strengthen) not in self._systems:
            self._systems[frame, strengthen] = self.compiled.system(frame, strengthen=strengthen).with_data(self.data)
        return self._systems[frame, strengthen]

    def first_frame(self, recipe: Recipe) -> Frame:
        return self.compiled.frame if recipe.term_steps or self.data is not None else self.compiled.centered_frame

    def prepare(self, recipe: Recipe, frame: Frame) -> Prepared:
        return self.compiled.planner.prepare(self.system(frame, recipe.strengthen), recipe, self.options.max_size)

    def report(self, message: str) -> None:
        """By default, progress shows on a terminal once a solve has taken a few seconds."""
        progress, elapsed = self.options.progress, time.monotonic() - self.started
        if callable(progress):
            progress(message)
        elif progress or (progress is None and elapsed > _QUIET_SECONDS and sys.stderr and sys.stderr.isatty()):
            print(f"polytomo [{elapsed:.0f} s] {message}", file=sys.stderr, flush=True)
