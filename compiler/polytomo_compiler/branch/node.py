"""A node of the tree, which holds what was proved on one box; and a task, which is a node that waits for that."""

import math
from dataclasses import dataclass, field

from polytomo_compiler.branch.answer import Start
from polytomo_compiler.branch.box import Box
from polytomo_compiler.branch.diagnosis import Diagnosis
from polytomo_compiler.branch.steps import Reason, Step

_OBJECT = 600  # bytes for a node, a task or a step, with its small parts
_TASK = 3 * _OBJECT  # bytes for a task with the objects that it holds, without their arrays
_VARIABLE = 64  # bytes for each variable in the arrays of a task's box and hint
_ROW = 24  # bytes for each row of a task's start: its number, its parameter and its share of the basis


@dataclass(eq=False, slots=True)
class Node:
    """After the `rounds`, the `reason` shows that no point of the box has a value of `bound` or less.

    An infinite bound with no reason means that the rounds left a range empty. Where the bound is too low, the `last`
    round follows, and then either one child, or two on the sides of the `split`.
    """

    rounds: list[list[Step]] = field(default_factory=list)
    bound: float = -math.inf
    reason: Reason | None = None
    last: list[Step] = field(default_factory=list)
    split: tuple[int, float] | None = None
    children: tuple["Node", ...] = ()

    def clear(self) -> None:
        """Forget an earlier visit, which was interrupted."""
        self.bound, self.reason, self.split, self.children = -math.inf, None, None, ()
        self.rounds, self.last = [], []

    def bytes(self) -> int:
        reasons = [self.reason, *(step.reason for step in self.last)]
        stored = sum(getattr(reason, "bytes", 0) for reason in reasons)
        return stored + _OBJECT * (len(reasons) + 1) + _OBJECT // 2 * sum(map(len, self.rounds))


@dataclass(eq=False, slots=True)
class Task:
    """A box, with what it has from its parent."""

    box: Box
    bound: float = -math.inf
    start: Start | None = None
    depth: int = 0  # the number of splits above it
    hint: Diagnosis | None = None
    after_split: int | None = None  # the variable
    node: Node = field(default_factory=Node)
    done: bool = False

    def bytes(self) -> int:
        rows = len(self.start.choice.rows) if self.start else 0
        return _TASK + _VARIABLE * len(self.box.low) + _ROW * rows
