"""The options of a sum-of-squares solve, checked once."""

import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from polytomo_compiler.errors import InputError
from polytomo_compiler.plan.planning import MAX_SIZE
from polytomo_compiler.sos.symbols import require_whole
from polytomo_solvers.choice import refusal

_SPARSITIES = ("auto", "none", "correlative", "term", "both")


@dataclass(frozen=True, kw_only=True)
class Options:
    order: int | str = "auto"
    sparsity: str = "auto"
    solver: str = "auto"
    tolerance: float = 1e-6
    time_limit: float = 60.0
    memory_limit: float = 4.0  # in GB
    max_size: float = MAX_SIZE

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Options":
        names = [field.name for field in fields(cls)]
        if unknown := set(given).difference(names):
            raise InputError(f"unknown option {min(unknown)!r}; the options are values, {', '.join(names)}")
        return cls(**{name: value for name, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        if self.order != "auto":
            require_whole("order", self.order, 1)
        if self.sparsity not in _SPARSITIES:
            raise InputError(f"sparsity must be one of {', '.join(map(repr, _SPARSITIES))}, not {self.sparsity!r}")
        if self.solver != "auto" and (reason := refusal(str(self.solver))):
            raise InputError(reason)
        for name in ("tolerance", "time_limit", "memory_limit", "max_size"):
            if not (isinstance(value := getattr(self, name), Real) and float(value) >= 0):
                raise InputError(f"{name} must be a number that is not negative, not {value!r}")
        if math.isinf(self.tolerance):
            raise InputError("tolerance is relative, and must be finite")
