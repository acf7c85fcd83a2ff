"""The options of a solve, checked once."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from polytomo_compiler.errors import InputError
from polytomo_compiler.plan.planning import MAX_SIZE
from polytomo_compiler.support.limits import Limits
from polytomo_solvers.choice import refusal

DEFAULT_SECONDS = 60.0
SPARSITIES = ("auto", "none", "correlative", "term", "both")
METHODS = ("auto", "hierarchy", "branch", "direct", "local")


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
    cliques: Sequence[Sequence[Any]] | None = None
    groups: Sequence[Sequence[Any]] | None = None
    progress: Callable[[str], None] | bool | None = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Options":
        if unknown := given.keys() - cls.__dataclass_fields__.keys():
            raise InputError(
                f"unknown option {min(unknown)!r}; the options are {', '.join(f.name for f in fields(cls))}"
            )
        return cls(**{name: value for name, value in given.items() if value is not None})

    def limits(self, started: float) -> Limits:
        """Whoever names an order wants that relaxation, however long it takes."""
        default = DEFAULT_SECONDS if self.order == "auto" else math.inf
        return Limits(default if self.time_limit is None else self.time_limit, 1e9 * self.memory_limit, started)

    def __post_init__(self) -> None:
        require_choice("sparsity", self.sparsity, SPARSITIES)
        require_choice("method", self.method, METHODS)
        if self.order != "auto":
            require_count("order", self.order)
        require_count("max_minimizers", self.max_minimizers)
        if self.solver != "auto" and (reason := refusal(str(self.solver))):
            raise InputError(reason)
        for name in ("tolerance", "absolute_tolerance", "time_limit", "memory_limit", "max_size"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, (float, Real)) and float(value) >= 0):
                raise InputError(f"{name} must be a number that is not negative, not {value!r}")
        if isinstance(self.starts, Mapping) or not isinstance(self.starts, Iterable):
            raise InputError(f"starts must be a list of points, such as [{{x: 1, y: 2}}], not {self.starts!r}")
        if not self.tolerance < 1 or self.absolute_tolerance == math.inf:
            raise InputError("so wide a tolerance would certify any point; tolerance is relative, and below 1")
        if not (self.progress is None or isinstance(self.progress, bool) or callable(self.progress)):
            raise InputError(f"progress must be True, False or a function of one message, not {self.progress!r}")


def require_choice(name: str, value: Any, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def require_count(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, (int, Integral)) or int(value) < 1:
        raise InputError(f"{name} must be a positive whole number, not {value!r}")
