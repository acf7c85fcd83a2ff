"""The problem as the tree and its checker number it: the constraints, and after them the cut, objective ≤ cutoff."""

from functools import cached_property

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Monomial, Polynomial
from polytomo_compiler.algebra.program import Constraint, Program
from polytomo_compiler.checker import proof


class Statement:
    """The cut is stored as -objective ≥ 0. The cutoff changes as better points are found, and is added at each use."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.size = len(program.names)
        self.cut = len(program.constraints)
        negated = {monomial: -value for monomial, value in program.expanded_objective().items()}
        self.constraints = (*program.constraints, Constraint("inequality", (negated,)))
        self.monomials: set[Monomial] = set().union(*(constraint.support for constraint in self.constraints))
        self.nonlinear = sorted(exact.variables_of(monomial for monomial in self.monomials if len(monomial) > 1))
        self.degree = exact.degree(self.monomials)

    def is_range(self, j: int) -> bool:
        """Whether a constraint only gives an end to one variable, so that a box says all that it does."""
        constraint = self.constraints[j]
        return j != self.cut and constraint.side == 1 and constraint.degree == 1 and len(constraint.variables) == 1

    @cached_property
    def beyond_ranges(self) -> list[int]:
        """The constraints that say more than a box can, with the cut last."""
        return [j for j in range(self.cut + 1) if not self.is_range(j)]

    @cached_property
    def loose(self) -> set[int]:
        """The variables that no constraint holds on its own, or together with others in a linear one."""
        held = (c.variables for c in self.program.constraints if c.degree == 1 or len(c.variables) == 1)
        return set(range(self.size)).difference(*held)

    def sides(self, j: int) -> list[Polynomial]:
        """Return the inequalities that a constraint plainly contains, in the checker's order."""
        constraint = self.constraints[j]
        if constraint.kind == "equality":
            return [constraint.entries[0], {monomial: -value for monomial, value in constraint.entries[0].items()}]
        return list(constraint.entries[:: constraint.side + 1])

    @cached_property
    def for_checker(self) -> list[proof.Constraint]:
        return [proof.Constraint(c.kind, c.matrix) for c in self.constraints]
