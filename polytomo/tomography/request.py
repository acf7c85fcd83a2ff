"""The options of one fit, checked."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from time import monotonic
from typing import TypedDict

from polytomo.choices import FORMULATIONS, METHODS, WEIGHTS
from polytomo.tomography.closed_form import SPLITTINGS
from polytomo_compiler.search.options import Options
from polytomo_compiler.support.arguments import require_choice

UNPROVED = "local"  # A method for fits that only serve another: the first of two, or a resample.
OF_RELAXATIONS = {"order", "sparsity", "solver", "max_size"}


class SolveOptions(TypedDict, total=False):
    """The options that a fit hands to `Problem.solve`. None stands for the default."""

    order: int | str | None
    sparsity: str | None
    solver: str | None
    time_limit: float | None
    memory_limit: float | None
    max_size: float | None
    progress: Callable[[str], None] | bool | None


class Shaping(TypedDict, total=False):
    """The options of the closed form."""

    regularization: object
    fixed_trace: bool
    splitting: str


class Circumstances(TypedDict, total=False):
    """The keywords that go with the counts."""

    shots: object
    exposures: object
    background: object


class FitOptions(SolveOptions, Shaping, Circumstances, total=False):
    """All keywords of `Experiment.fit`."""

    method: str
    weights: object
    formulation: str
    measured_purity: bool


SOLVE_OPTIONS = tuple(SolveOptions.__annotations__)


@dataclass(frozen=True, eq=False)
class Request:
    method: str
    weights: object
    formulation: str
    shaping: Shaping
    options: SolveOptions
    deadline: float

    @classmethod
    def checked(
        cls, method: str, weights: object, formulation: str, shaping: Shaping, options: SolveOptions
    ) -> "Request":
        require_choice("method", method, METHODS)
        require_choice("formulation", formulation, FORMULATIONS)
        require_choice("splitting", shaping.get("splitting", "auto"), SPLITTINGS)
        if isinstance(weights, str) or weights is None:
            require_choice("weights, unless an array,", weights, WEIGHTS)
        for name in options:
            require_choice("a further option of fit", name, SOLVE_OPTIONS)
        limit = Options.of(dict(options)).time_limit if options else None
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
