"""A sum-of-squares program in exact numbers."""

from dataclasses import dataclass, replace
from functools import cached_property

from flint import fmpq

from polytomo_compiler.algebra.exact import ONE, Monomial, Polynomial
from polytomo_compiler.algebra.program import Constraint
from polytomo_compiler.sos.units import short_units

CONSTANT = -1  # in place of a decision variable: the part that none multiplies


@dataclass(frozen=True, eq=False)
class Requirement:
    """Σ decision·parts[decision] is positive semidefinite, or zero, wherever `on` holds.

    A part lists the entries of a symmetric matrix row by row, as polynomials in the requirement's own variables.
    A linear constraint is a requirement without variables.
    """

    given: int | None  # the user's constraint, or None for a symbol's assumption
    is_identity: bool
    names: tuple[str, ...]
    side: int
    parts: dict[int, tuple[Polynomial, ...]]
    on: tuple[Constraint, ...]
    order: int | None

    @cached_property
    def support(self) -> set[Monomial]:
        return {monomial for entries in self.parts.values() for entry in entries for monomial in entry}

    @cached_property
    def short_units(self) -> list[fmpq]:
        groups = [*self.parts.values(), *(constraint.entries for constraint in self.on)]
        return short_units((entry for group in groups for entry in group), len(self.names))

    def scalar(self, decision: int) -> Polynomial:
        """Return a part M as the polynomial yᵀMy, in further variables y that follow the requirement's own."""
        entries, first = self.parts[decision], len(self.names)
        if self.side == 1:
            return entries[0]
        return {
            (*monomial, first + p, first + q): value if p == q else 2 * value
            for p in range(self.side)
            for q in range(p, self.side)
            for monomial, value in entries[p * self.side + q].items()
        }


@dataclass(frozen=True, eq=False)
class Model:
    """Minimize Σ decision·objective[decision]. `sense` is the user's, and None if any solution will do."""

    decisions: tuple[str, ...]
    requirements: tuple[Requirement, ...]
    objective: dict[int, fmpq]
    sense: str | None

    def rays(self) -> "Model":
        """Return the program of the directions that keep a solution feasible, and lower the objective by 1 or more."""
        kept = [replace(r, parts={k: part for k, part in r.parts.items() if k != CONSTANT}) for r in self.requirements]
        slopes: dict[int, tuple[Polynomial, ...]] = {k: ({(): -value},) for k, value in self.objective.items()}
        slopes[CONSTANT] = ({(): -ONE},)
        return Model(self.decisions, (*kept, Requirement(None, False, (), 1, slopes, (), None)), {}, None)
