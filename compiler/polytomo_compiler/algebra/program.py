"""A polynomial problem in real variables and exact arithmetic: what reading produces and reducing transforms."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Monomial, Polynomial
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import FloatArray

_TERM_BYTES, _FACTOR_BYTES = 600, 100  # of working copies, for each term and for each of its factors


@dataclass(frozen=True, eq=False)
class Constraint:
    """g ≥ 0, g = 0, or G ⪰ 0 for a symmetric matrix whose `entries` are listed row by row."""

    kind: Literal["inequality", "equality", "psd"]
    entries: tuple[Polynomial, ...]
    origin: Mapping[str, Any] = field(default_factory=dict)  # how a certificate refers to it
    implied: bool = False  # it follows from the others, and only serves to bound the variables
    rounding: float = 0.0  # the share of each coefficient that may be an error, from computed floats or from √2
    given: int | None = None  # its place in the user's list

    @property
    def side(self) -> int:
        return round(len(self.entries) ** 0.5)

    @property
    def matrix(self) -> list[list[Polynomial]]:
        side = self.side
        return [list(self.entries[row * side : (row + 1) * side]) for row in range(side)]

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
    kept: frozenset[int] = frozenset()  # the variables that were added as coordinates, and are not to be eliminated
    denominators: tuple[tuple[str, Polynomial], ...] = ()  # as written and as read; a feasible point makes none zero
    valleys: Mapping[int, Polynomial] = field(default_factory=dict)  # values of variables that make all squares vanish
    rounding: float = 0.0  # that of the objective
    remarks: tuple[str, ...] = ()  # what the user should know of how the problem was read
    cut: fmpq | None = None  # if set, the last constraint is objective ≤ cut, and is not the user's

    @cached_property
    def degree(self) -> int:
        squares = (2 * exact.degree(residual) for _, residual in self.squares)
        return max([exact.degree(self.objective), *squares, *(constraint.degree for constraint in self.constraints)])

    @cached_property
    def _working_bytes(self) -> int:
        """About the most that one pass over the terms takes: a change of variables, a scaling or a descent's step."""
        entries = (entry for constraint in self.constraints for entry in constraint.entries)
        polynomials = [self.objective, *(residual for _, residual in self.squares), *entries]
        return sum(_TERM_BYTES * len(terms) + _FACTOR_BYTES * sum(map(len, terms)) for terms in polynomials)

    @cached_property
    def _width(self) -> int:
        return len(self.names) + sum(len(constraint.entries) for constraint in self.constraints)

    def announce(self) -> None:
        """Tell the limits how large this is, before any work is done on it."""
        limits.make_room(self._working_bytes)
        limits.allow_for_dense(self._width)

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> "Program":
        return replace(
            self,
            objective=change(self.objective),
            squares=tuple((weight, change(residual)) for weight, residual in self.squares),
            constraints=tuple(constraint.mapped(change) for constraint in self.constraints),
            denominators=tuple((text, change(denominator)) for text, denominator in self.denominators),
        )

    def extended(self, constraints: Iterable[Constraint]) -> "Program":
        """Append constraints, numbered as a certificate will list them."""
        places = enumerate(constraints, len(self.constraints))
        added = (replace(constraint, origin={"constraint": place}) for place, constraint in places)
        return replace(self, constraints=(*self.constraints, *added))

    def substituted(self, images: Mapping[int, Polynomial], names: tuple[str, ...]) -> "Program":
        return replace(self.mapped(lambda polynomial: exact.substitute(polynomial, images)), names=names)

    def expanded_objective(self) -> Polynomial:
        total = dict(self.objective)
        for weight, residual in self.squares:
            exact.add_to(total, exact.multiply(residual, residual), weight)
        return total

    def definition(self, variable: int) -> Polynomial:
        """Of a variable that the compiler has added: an equality that is linear in it, and holds no later one."""
        equalities = (c for c in reversed(self.constraints) if c.kind == "equality" and c.variables)
        return next(c.entries[0] for c in equalities if max(c.variables) == variable)

    def completed(self, given: FloatArray) -> FloatArray:
        """Append the values of the added variables. Where a definition divides by zero, any value will do."""
        point = given
        for variable in range(len(given), len(self.names)):
            known = [exact.rational(coordinate) for coordinate in point.tolist()]
            definition = self.definition(variable)
            at_zero, at_one = (exact.evaluate(definition, [*known, fmpq(value)]) for value in (0, 1))
            point = np.append(point, exact.rounded(at_zero / (at_zero - at_one)) if at_zero != at_one else 0.0)
        return point

    def value(self, point: Sequence[fmpq]) -> fmpq:
        squares = (weight * exact.evaluate(residual, point) ** 2 for weight, residual in self.squares)
        return sum(squares, exact.evaluate(self.objective, point))
