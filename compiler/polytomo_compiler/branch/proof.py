"""The part of a tree that proves one bound.

A node whose own bound is high enough becomes a leaf, and a narrowing is kept only if something later uses its variable.
"""

from functools import cached_property
from typing import NamedTuple

from flint import fmpq

from polytomo_compiler.branch.box import End
from polytomo_compiler.branch.node import Node
from polytomo_compiler.branch.statement import Statement
from polytomo_compiler.branch.steps import Direction, Part, Reason, Square, Step
from polytomo_compiler.checker.tree import Side

Listed = Side | list[tuple[float | fmpq, Part]]


class Kept(NamedTuple):
    """A node as the certificate lists it. A leaf has no split, and no reason if a range is empty."""

    rounds: list[list[tuple[Listed, list[End]]]]
    split: tuple[int, float] | None
    reason: Listed | None


class TreeProof:
    """It stays true while the tree grows, since it looks at no node below one that reaches the bound."""

    def __init__(self, statement: Statement, root: Node, bound: float) -> None:
        self.statement, self._root, self.bound = statement, root, bound

    def __getstate__(self) -> dict[str, object]:
        """The tree itself is large, and too deep to pickle."""
        return {"statement": self.statement, "bound": self.bound, "kept": self.kept}

    @cached_property
    def kept(self) -> list[Kept]:
        """Return the nodes that are needed, each before its lower and its upper half."""
        result: list[Kept] = []
        needs: list[set[int]] = []  # the variables that each finished subtree uses
        for rounds, last in reversed(self._chains()):
            if last.bound >= self.bound:
                needed = set(range(self.statement.size)) if last.reason is None else set()
                split, reason = None, None if last.reason is None else self._listed(last.reason, needed)
            else:
                split, reason, needed = last.split, None, needs.pop() | needs.pop()
            trimmed = [self._trimmed(steps, needed) for steps in reversed(rounds)]
            result.append(Kept([steps for steps in reversed(trimmed) if steps], split, reason))
            needs.append(needed)
        return result[::-1]

    def _chains(self) -> list[tuple[list[list[Step]], Node]]:
        """Join each run of nodes with one child: return all its rounds, and its last node."""
        chains, waiting = [], [self._root]
        while waiting:
            node, rounds = waiting.pop(), []
            while node.bound < self.bound and len(node.children) == 1:
                rounds += [*node.rounds, node.last]
                node = node.children[0]
            rounds += node.rounds
            if node.bound < self.bound:
                rounds.append(node.last)
                waiting += reversed(node.children)
            chains.append((rounds, node))
        return chains

    def _trimmed(self, steps: list[Step], needed: set[int]) -> list[tuple[Listed, list[End]]]:
        useful = [(step.reason, [end for end in step.ends if end.variable in needed]) for step in steps]
        return [(self._listed(reason, needed), ends) for reason, ends in useful if ends]

    def _listed(self, reason: Reason, needed: set[int]) -> Listed:
        """Spell a reason out, and add its variables to the `needed` ones."""
        constraints = self.statement.constraints
        if isinstance(reason, Side):
            needed |= constraints[reason.constraint].variables
            return reason
        parts = reason.source.parts()
        for part in parts if len(needed) < self.statement.size else ():
            if isinstance(part, Square):
                needed.update(*part.monomials)
            elif isinstance(part, Direction):
                needed |= constraints[part.constraint].variables
            else:
                needed.update(part.rising, part.falling, *(constraints[j].variables for j in part.constraints))
        return list(zip(reason.weights, parts))
