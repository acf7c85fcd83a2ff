"""The options of one fit, checked."""

from dataclasses import dataclass
from math import inf
from time import monotonic
from typing import Any

from polytomo.choices import FORMULATIONS, METHODS, WEIGHTS
from polytomo.tomography import inputs
from polytomo.tomography.closed_form import SPLITTINGS
from polytomo_compiler.search.options import Options

UNPROVED = "local"  # A method for fits that only serve another: the first of two, or a resample.
SOLVE_OPTIONS = ("order", "sparsity", "solver", "time_limit", "memory_limit", "max_size", "progress")
OF_RELAXATIONS = {"order", "sparsity", "solver", "max_size"}


@dataclass(frozen=True, eq=False)
class Request:
    """`shaping` holds the options of the closed form, and `options` those of `Problem.solve`."""

    method: str
    weights: object
    formulation: str
    shaping: dict[str, Any]
    options: dict[str, Any]
    deadline: float

    @classmethod
    def checked(
        cls, method: str, weights: object, formulation: str, shaping: dict[str, Any], options: dict[str, Any]
    ) -> "Request":
        inputs.one_of(method, "method", METHODS)
        inputs.one_of(formulation, "formulation", FORMULATIONS)
        inputs.one_of(shaping.get("splitting", "auto"), "splitting", SPLITTINGS)
        if isinstance(weights, str) or weights is None:
            inputs.one_of(weights, "weights, unless an array,", WEIGHTS)
        for name in options:
            inputs.one_of(name, "a further option of fit", SOLVE_OPTIONS)
        limit = Options.of(options).time_limit if options else None
        return cls(method, weights, formulation, shaping, options, inf if limit is None else monotonic() + limit)

    @property
    def is_plain(self) -> bool:
        """Whether neither the start nor the formulation is specified."""
        shaping = self.shaping
        shaped = shaping.get("regularization") is not None or shaping.get("fixed_trace")
        return self.formulation == "auto" and not shaped and shaping.get("splitting", "auto") == "auto"

    @property
    def wants_any_proof(self) -> bool:
        """Whether a proof is wanted, and the route to it is left open."""
        relaxed = any(self.options.get(name) not in (None, "auto") for name in OF_RELAXATIONS)
        return self.method == "auto" and self.formulation != "semialgebraic" and not relaxed
