"""The proof that no point meets the constraints, by walking a tree of boxes that starts from the whole space.

A round cuts off slabs that hold no feasible point, a split leaves two boxes that cover the rest, and every leaf must
be empty. To prove a bound, the caller has added f <= bound to the constraints.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from flint import fmpq

from polytomo_compiler.checker.algebra import Polynomial, combine, nearest
from polytomo_compiler.checker.intervals import Termwise
from polytomo_compiler.checker.proof import Constraint, Proof, Range, Unproved
from polytomo_compiler.checker.sums import Expanded, Local, constraint_at
from polytomo_compiler.checker.tree import Narrowing, Node, Side, Step, Sum


@dataclass(frozen=True)
class Case:
    """The points of a problem that lie in one box."""

    proof: Proof
    box: Sequence[Range]

    @cached_property
    def local(self) -> Local:
        return Local(self.proof.constraints, self.box)

    @cached_property
    def is_empty(self) -> bool:
        return any(low is not None and high is not None and low > high for low, high in self.box)

    def consequence(self, reason: Side | Sum) -> Termwise | Expanded:
        if isinstance(reason, Side):
            return Termwise(side(self.proof.constraints, reason), self.box)
        return Expanded(self.local.expand(reason), self.local)

    def within(self, narrowings: Sequence[Narrowing]) -> "Case":
        box = list(self.box)
        for i, upper, end in narrowings:
            low, high = box[i]
            if i in self.proof.integers:
                end = fmpq(end.floor() if upper else end.ceil())
            if upper:
                box[i] = (low, end if high is None else min(high, end))
            else:
                box[i] = (end if low is None else max(low, end), high)
        return Case(self.proof, box)

    def halves(self, i: int, place: fmpq) -> tuple["Case", "Case"]:
        beyond = fmpq(place.floor() + 1) if i in self.proof.integers else place
        return self.within([Narrowing(i, True, place)]), self.within([Narrowing(i, False, beyond)])


def refute(proof: Proof, nodes: Sequence[Node]) -> None:
    """Return if no point is feasible, and raise `Unproved` if the tree does not show it."""
    for number, case in leaves(proof, nodes):
        reason = nodes[number].refutation
        if not case.is_empty and (reason is None or not case.consequence(reason).refutes_box()):
            raise Unproved(f"node {number} of the tree does not rule out its box")


def leaves(proof: Proof, nodes: Sequence[Node]) -> Iterator[tuple[int, Case]]:
    """Yield the number and the box of each leaf. Together these boxes hold every feasible point."""
    waiting = [Case(proof, [(None, None)] * len(proof.variables))]
    for number, node in enumerate(nodes):
        if not waiting:
            raise Unproved(f"the tree is complete before node {number}")
        case = waiting.pop()
        for steps in node.rounds:
            case = _after_round(case, steps, number)
        if node.split is None:
            yield number, case
        else:
            waiting += reversed(case.halves(*node.split))
    if waiting:
        raise Unproved("the tree leaves a box without a proof")


def side(constraints: Sequence[Constraint], reason: Side) -> Polynomial:
    constraint = constraint_at(constraints, reason.constraint)
    if constraint.kind == "equality" and reason.number == 1:
        return combine([(-1, constraint.matrix[0][0])])
    if reason.number >= len(constraint.matrix):
        raise Unproved(f"constraint {reason.constraint} has no side {reason.number}")
    return constraint.matrix[reason.number][reason.number]


def _after_round(case: Case, steps: Sequence[Step], number: int) -> Case:
    if case.is_empty:
        return case
    for step in steps:
        consequence = case.consequence(step.reason)
        for narrowing in step.narrowings:
            if not consequence.implies(narrowing):
                name, relation = case.proof.variables[narrowing.variable], "<=" if narrowing.upper else ">="
                raise Unproved(f"node {number} of the tree does not show {name} {relation} {nearest(narrowing.end)!r}")
    return case.within([narrowing for step in steps for narrowing in step.narrowings])
