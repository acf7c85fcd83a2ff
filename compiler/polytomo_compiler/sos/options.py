"""The options of a sum-of-squares solve, checked once."""

import math
from dataclasses import dataclass
from typing import Any

from polytomo_compiler.errors import InputError
from polytomo_compiler.plan.planning import MAX_SIZE
from polytomo_compiler.search.options import DEFAULT_SECONDS, SPARSITIES, require_solver, stated_options
from polytomo_compiler.support.arguments import require_amount, require_choice, require_whole
from polytomo_compiler.support.limits import Limits


@dataclass(frozen=True, kw_only=True)
class Options:
    order: int | str = "auto"
    sparsity: str = "auto"
    solver: str = "auto"
    tolerance: float = 1e-6
    time_limit: float = DEFAULT_SECONDS
    memory_limit: float = 4.0  # in GB
    max_size: float = MAX_SIZE

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Options":
        return cls(**stated_options(given, cls.__dataclass_fields__, also=["values"]))

    def limits(self, started: float) -> Limits:
        return Limits(self.time_limit, 1e9 * self.memory_limit, started)

    def __post_init__(self) -> None:
        if self.order != "auto":
            require_whole("order", self.order)
        require_choice("sparsity", self.sparsity, SPARSITIES)
        require_solver(self.solver)
        for name in ("tolerance", "time_limit", "memory_limit", "max_size"):
            require_amount(name, getattr(self, name))
        if math.isinf(self.tolerance):
            raise InputError("tolerance is relative, and must be finite")
