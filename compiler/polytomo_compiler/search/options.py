"""The options of a solve, checked once."""

import math
import sys
import time
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from polytomo_compiler.errors import InputError
from polytomo_compiler.plan.planning import MAX_SIZE
from polytomo_compiler.support.arguments import as_plain, require_amount, require_choice, require_whole
from polytomo_compiler.support.limits import Limits
from polytomo_solvers.choice import refusal

DEFAULT_SECONDS = 60.0
SPARSITIES = ("auto", "none", "correlative", "term", "both")
METHODS = ("auto", "hierarchy", "branch", "direct", "local")

_QUIET_SECONDS = 3.0


@dataclass(frozen=True, kw_only=True)
class Options:
    order: int | str = "auto"
    sparsity: str = "auto"
    solver: str = "auto"
    method: str = "auto"
    tolerance: float = 1e-6
    absolute_tolerance: float | None = None
    time_limit: float | None = None
    memory_limit: float = 4.0  # GB
    max_size: float = MAX_SIZE
    max_minimizers: int = 100
    starts: Sequence[Any] = ()
    cliques: Sequence[Sequence[sp.Symbol]] | None = None
    groups: Sequence[Sequence[sp.Symbol]] | None = None
    progress: Callable[[str], None] | bool | None = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Options":
        return cls(**stated_options(given, cls.__dataclass_fields__))

    def limits(self, started: float) -> Limits:
        """Whoever names an order wants that relaxation, however long it takes."""
        default = DEFAULT_SECONDS if self.order == "auto" else math.inf
        return Limits(default if self.time_limit is None else self.time_limit, 1e9 * self.memory_limit, started)

    def report(self, started: float, message: str) -> None:
        """By default, progress shows on a terminal once a solve has taken a few seconds."""
        progress, elapsed = self.progress, time.monotonic() - started
        if callable(progress):
            progress(message)
        elif progress or (progress is None and elapsed > _QUIET_SECONDS and sys.stderr and sys.stderr.isatty()):
            print(f"polytomo [{elapsed:.0f} s] {message}", file=sys.stderr, flush=True)

    def __post_init__(self) -> None:
        require_choice("sparsity", self.sparsity, SPARSITIES)
        require_choice("method", self.method, METHODS)
        if self.order != "auto":
            require_whole("order", self.order)
        require_whole("max_minimizers", self.max_minimizers)
        require_solver(self.solver)
        for name in ("tolerance", "absolute_tolerance", "time_limit", "memory_limit", "max_size"):
            require_amount(name, getattr(self, name))
        if isinstance(self.starts, Mapping) or not isinstance(self.starts, Iterable):
            raise InputError(f"starts must be a list of points, such as [{{x: 1, y: 2}}], not {self.starts!r}")
        for name in ("starts", "cliques", "groups"):
            object.__setattr__(self, name, as_plain(getattr(self, name)))
        if not self.tolerance < 1 or self.absolute_tolerance == math.inf:
            raise InputError("so wide a tolerance would certify any point; tolerance is relative, and below 1")
        if not (self.progress is None or isinstance(self.progress, bool) or callable(self.progress)):
            raise InputError(f"progress must be True, False or a function of one message, not {self.progress!r}")


def stated_options(given: dict[str, Any], known: Collection[str], also: Sequence[str] = ()) -> dict[str, Any]:
    """Leave out those that are None. `also` names the options that the caller has taken out already."""
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"unknown option {min(unknown)!r}; the options are {', '.join([*also, *known])}")
    return {name: value for name, value in given.items() if value is not None}


def require_solver(solver: object) -> None:
    if solver != "auto" and (reason := refusal(str(solver))):
        raise InputError(reason)
