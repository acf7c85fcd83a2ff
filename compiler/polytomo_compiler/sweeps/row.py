"""One row of a sweep."""

from dataclasses import dataclass

from polytomo_compiler.results.result import Result


@dataclass(frozen=True, kw_only=True, repr=False)
class SweepRow(Result):
    """The result of one relaxation, and its shape. If it could not be run, it is `failed`, and `reason` says why."""

    sparsity: str
    formulation: str | None
    maximize: bool
    failed: bool
    ranks: list[list[int]]
    flat: bool
    block_sizes: list[int]
    compile_seconds: float | None
    solve_seconds: float | None

    @property
    def bound(self) -> float:
        """The proved side: `lower_bound` of a minimum, `upper_bound` of a maximum."""
        return self.upper_bound if self.maximize else self.lower_bound
