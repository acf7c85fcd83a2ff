"""A polynomial problem in real variables and exact arithmetic: what reading produces and reducing transforms."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Monomial, Polynomial


@dataclass(frozen=True, eq=False)
class Constraint:
    """g ≥ 0, g = 0, or G ⪰ 0 for a symmetric matrix whose `entries` are listed row by row."""

    kind: Literal["inequality", "equality", "psd"]
    entries: tuple[Polynomial, ...]
    origin: Mapping[str, Any] = field(default_factory=dict)  # how a certificate refers to it
    implied: bool = False  # it follows from the others, and only serves to bound the variables

    @property
    def side(self) -> int:
        return round(len(self.entries) ** 0.5)

    @cached_property
    def support(self) -> set[Monomial]:
        return {monomial for entry in self.entries for monomial in entry}

    @cached_property
    def degree(self) -> int:
        return exact.degree(self.support)

    @cached_property
    def variables(self) -> set[int]:
        return exact.variables_of(self.support)

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> "Constraint":
        return replace(self, entries=tuple(map(change, self.entries)))


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize objective + Σ weight·residual² under the constraints."""

    names: tuple[str, ...]
    objective: Polynomial
    squares: tuple[tuple[fmpq, Polynomial], ...]
    constraints: tuple[Constraint, ...]
    complex_pairs: tuple[tuple[int, int], ...] = ()  # the real and imaginary part of each complex variable
    integers: frozenset[int] = frozenset()  # the variables that take whole values only
    auxiliary: int = 0  # how many of the last variables were added as coordinates, and are to stay
    cut: fmpq | None = None  # if set, the last constraint is objective ≤ cut, and is not the user's

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> "Program":
        return replace(
            self,
            objective=change(self.objective),
            squares=tuple((weight, change(residual)) for weight, residual in self.squares),
            constraints=tuple(constraint.mapped(change) for constraint in self.constraints),
        )

    def substituted(self, images: Mapping[int, Polynomial], names: tuple[str, ...]) -> "Program":
        return replace(self.mapped(lambda polynomial: exact.substitute(polynomial, images)), names=names)

    def expanded_objective(self) -> Polynomial:
        total = dict(self.objective)
        for weight, residual in self.squares:
            exact.add_to(total, exact.multiply(residual, residual), weight)
        return total

    def value(self, point: list[fmpq]) -> fmpq:
        squares = (weight * exact.evaluate(residual, point) ** 2 for weight, residual in self.squares)
        return sum(squares, exact.evaluate(self.objective, point))
