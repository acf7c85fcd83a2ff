"""From a scaled program to its equations, with the bases that a relaxation of each requirement would have.

A requirement p >= 0 on {g >= 0, h = 0} becomes p = σ₀ + Σ σ·g + Σ μ·h. For a matrix, p is yᵀMy and each square is
linear in y. The free variables are the decision variables, and after them the coefficients of the μ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, combinations_with_replacement

import numpy as np
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.exact import ONE, Monomial
from polytomo_compiler.algebra.program import Constraint, Program
from polytomo_compiler.plan.assembly import Layout
from polytomo_compiler.plan.blocks import MOMENT, Block
from polytomo_compiler.plan.planner import Prepared
from polytomo_compiler.reduce.frames import Frame
from polytomo_compiler.reduce.reduction import Reduction
from polytomo_compiler.reduce.system import System
from polytomo_compiler.sos.equations import OBJECTIVE, Cone, Equations, Vector
from polytomo_compiler.sos.model import CONSTANT, Model, Requirement

_MAX_LINEAR = 10  # linear inequalities that are all multiplied in pairs


@dataclass(frozen=True)
class Meaning:
    """A sum of squares on `basis`, or a multiplier's term, times the constraints `factor` over `divisor`."""

    requirement: int
    factor: tuple[int, ...]
    divisor: fmpq
    basis: list[Monomial]


def system_of(requirement: Requirement) -> System:
    """Return a problem with the requirement's monomials and constraints, which is all that a plan depends on.

    Linear inequalities have odd degree, so their products are added: those of a range, or all if they are few.
    """
    linear = [c for c in requirement.on if c.kind == "inequality" and c.degree == 1]
    products = [
        Constraint("inequality", (exact.multiply(a.entries[0], b.entries[0]),), {"factor": _factor(a) + _factor(b)})
        for a, b in combinations(linear, 2)
        if len(linear) <= _MAX_LINEAR or len(a.variables | b.variables) == 1
    ]
    count = len(requirement.names)
    constraints = tuple(c for c in (*requirement.on, *products) if c.support)
    program = Program(requirement.names, dict.fromkeys(sorted(requirement.support), ONE), (), constraints)
    return System(Reduction(program, eliminate=False), Frame(np.zeros(count), np.ones(count)))


def _factor(constraint: Constraint) -> tuple[int, ...]:
    return tuple(constraint.origin["factor"])


class Built:
    """`plans` has None for a requirement that needs no basis: a plain constraint, or an identity."""

    def __init__(self, model: Model, plans: Sequence[tuple[System, Prepared] | None]) -> None:
        self.model = model
        self.blocks: list[Meaning] = []
        self.sides: list[int] = []  # of each block: its basis times the rows of its factor
        self.multiples: dict[int, Meaning] = {}
        self.numbers: dict[tuple[int, Monomial], int] = {}  # the equation of each requirement's monomial
        self._cones: list[Cone] = []
        self._free: dict[int, Vector] = {}
        self._target: Vector = {}
        # Solvers eliminate the last moments first, which fills in least if those are in few equations.
        terms = [sum(len(entry) for part in r.parts.values() for entry in part) for r in model.requirements]
        for number in sorted(range(len(plans)), key=lambda number: -terms[number]):
            requirement = model.requirements[number]
            if plan := plans[number]:
                self._add_plan(number, *plan)
            elif not requirement.is_identity:
                self._add_matrix(number)
            for decision in requirement.parts:
                self._add(decision, {self._equation(number, m): c for m, c in requirement.scalar(decision).items()})
        for decision, value in model.objective.items():
            self._add(decision, {OBJECTIVE: -value})
        self.equations = Equations(len(self.numbers) + 1, self._cones, self._free, self._target)

    def _equation(self, requirement: int, monomial: Monomial) -> int:
        return self.numbers.setdefault((requirement, monomial), len(self.numbers) + 1)

    def _add(self, decision: int, terms: Vector) -> None:
        if decision == CONSTANT:
            self._target |= terms
        else:
            self._free.setdefault(decision, {-1 - decision: -ONE}).update({e: -value for e, value in terms.items()})

    def _add_cone(self, meaning: Meaning, side: int) -> dict[tuple[int, int], Vector]:
        self._cones.append(Cone(len(self.blocks), [{row: ONE} for row in range(side)], {}))
        self.blocks.append(meaning)
        self.sides.append(side)
        return self._cones[-1].forms

    def _add_matrix(self, number: int) -> None:
        """A matrix of numbers is its own Gram matrix."""
        basis = _directions(self.model.requirements[number], 1)
        forms = self._add_cone(Meaning(number, (), ONE, basis), len(basis))
        for i, j in combinations_with_replacement(range(len(basis)), 2):
            forms[i, j] = {self._equation(number, basis[i] + basis[j]): ONE}

    def _add_plan(self, number: int, system: System, prepared: Prepared) -> None:
        requirement, plan = self.model.requirements[number], prepared.plan
        if requirement.side > 1:
            plan = replace(
                plan,
                blocks=[_spread(block, _directions(requirement, 1)) for block in plan.blocks],
                multiples=[_spread(block, _directions(requirement, 2)) for block in plan.multiples],
                sizes=[size * requirement.side for size in plan.sizes],
            )
        layout = prepared.layout if requirement.side == 1 else Layout(system, plan)
        equations = [self._equation(number, monomial) for monomial in mono.to_tuples(layout.monomials)]
        values = _exact_terms(system)

        def meaning(constraint: int, basis: list[Monomial]) -> Meaning:
            if constraint == MOMENT:
                return Meaning(number, (), ONE, basis)
            divisor = exact.rational(system.divisors[constraint])
            return Meaning(number, _factor(system.constraints[constraint]), divisor, basis)

        forms = [
            self._add_cone(meaning(block.constraint, mono.to_tuples(block.basis)), size)
            for block, size in zip(plan.blocks, plan.sizes)
        ]
        owners = layout.blocks.owner[layout.positions]
        rows, columns = np.divmod(layout.positions - layout.blocks.starts[owners], layout.blocks.sizes[owners])
        terms = np.column_stack([owners, rows, columns, layout.columns, layout.sources])[rows <= columns]
        for owner, row, column, monomial, source in terms.tolist():
            forms[owner].setdefault((row, column), {})[equations[monomial]] = values[source]

        first = len(self.model.decisions) + len(self.multiples)
        multiples = zip(layout.equality_sources.tolist(), mono.to_tuples(layout.equality_monomials))
        for variable, (constraint, monomial) in enumerate(multiples, first):
            self.multiples[variable] = meaning(constraint, [monomial])
            self._free[variable] = {-1 - variable: -ONE}
        sources, places = layout.equality_terms
        for row, monomial, source in np.column_stack([*places, sources]).tolist():
            self._free[first + row][equations[monomial]] = values[source]


def _directions(requirement: Requirement, degree: int) -> list[Monomial]:
    """Return the monomials of that degree in y. A scalar has no y."""
    first = len(requirement.names)
    directions = range(first, first + requirement.side)
    return list(combinations_with_replacement(directions, degree)) if requirement.side > 1 else [()]


def _spread(block: Block, directions: list[Monomial]) -> Block:
    basis = np.repeat(block.basis, len(directions), axis=0)
    return Block(block.constraint, mono.product(basis, np.tile(mono.to_array(directions), (len(block.basis), 1))))


def _exact_terms(system: System) -> list[fmpq]:
    """Return the numbers that the system's terms are roundings of, and then the factor 1, as a layout counts them."""
    monomials, terms = system.rows.table.tuples, system.terms
    values = [ONE] * int(terms.indptr[1])
    for constraint, divisor, start in zip(system.constraints, system.divisors, system.starts):
        for row, entry in enumerate(constraint.entries, start):
            columns = terms.indices[terms.indptr[row] : terms.indptr[row + 1]]
            values += [entry[monomials[column]] / exact.rational(divisor) for column in columns]
    return [*values, ONE]
