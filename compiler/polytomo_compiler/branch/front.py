"""The open boxes of one tree, lowest bound first, with a dive now and then in search of points.

A task leaves the heap only after its children have joined it. So the bound is proved at every moment, even if a visit
is interrupted.
"""

import heapq
import math
from itertools import count

from polytomo_compiler.branch.box import Box
from polytomo_compiler.branch.host import Host
from polytomo_compiler.branch.node import Node, Task
from polytomo_compiler.branch.steps import Step, after
from polytomo_compiler.branch.visit import Visitor

_DIVING = 0.1  # the share of the visits that dives may take, once there is a point


class Front:
    """The `rounds` lead from the whole space to the first box."""

    def __init__(self, visitor: Visitor, host: Host, space: Box, rounds: list[list[Step]]) -> None:
        self.visitor, self._host = visitor, host
        self.rounds, self.box = rounds, after(space, [step for steps in rounds for step in steps])
        first = Task(self.box)
        self.root = Node(list(rounds), children=(first.node,))
        self.nodes, self.bytes, self.seconds = 1, 0, 0.0
        self.waiting = self.most_waiting = 0
        self._order = count()
        self._open: list[tuple[float, int, int, Task]] = []
        self._add(first)
        self._stuck: list[Task] = []
        self._stuck_under = math.inf  # the cutoff, when the last of them was taken up; a visit can lower it
        self._closed = math.inf  # the lowest bound of a closed box
        self._near: list[Task] = []  # the closed boxes whose bound is below the best value
        self._diver: Task | None = None
        self._visits = self._dives = 0

    @property
    def bound(self) -> float:
        waiting = self._open[0][0] if self._open else math.inf
        return min(waiting, self._closed, self.visitor.lowest_cut, *(task.bound for task in self._stuck))

    @property
    def has_work(self) -> bool:
        cutoff = self._host.cutoff
        if self._stuck and cutoff < self._stuck_under:
            return True
        return bool(self._open) and self._open[0][0] < cutoff

    def remaining(self) -> list[Task]:
        """Return boxes that hold every point that is as good as the best."""
        tasks = [*self._near, *self._stuck, *(entry[-1] for entry in self._open if not entry[-1].done)]
        return [Task(task.box, task.bound) for task in tasks if task.bound < self._host.value]

    def advance(self) -> None:
        """Visit one box."""
        if self._stuck and self._host.cutoff < self._stuck_under:
            for task in self._stuck:
                self._add(task)
            self._stuck = []
        is_dive = self._diver is not None and not self._diver.done and self._diver.bound < self._host.cutoff
        task = self._diver if self._diver and is_dive else self._open[0][-1]
        if task.bound >= (cutoff := self._host.cutoff):
            return
        children = self.visitor.visit(task)
        if children is None:
            self._stuck_under = cutoff
        self._settle(task, children)
        self._visits, self._dives = self._visits + 1, self._dives + is_dive
        may_dive = is_dive or self._host.value == math.inf or self._dives < _DIVING * self._visits
        self._diver = min(children, key=_distance) if children and may_dive else None
        while self._open and self._open[0][-1].done:
            heapq.heappop(self._open)

    def _settle(self, task: Task, children: list[Task] | None) -> None:
        node = task.node
        if children is None:  # what is left of the box waits as a child, so that the node keeps what it has proved
            rest = after(task.box, [step for steps in (*node.rounds, node.last) for step in steps])
            self._stuck.append(Task(rest, max(task.bound, node.bound), depth=task.depth))
            self._adopt(task, self._stuck[-1:])
        elif children:
            self._adopt(task, children)
            for child in children:
                self._add(child)
        else:
            self._closed = min(self._closed, node.bound)
            if node.bound < self._host.value:
                self._near.append(Task(task.box, node.bound))
        task.done, self.waiting = True, self.waiting - 1
        self.bytes += node.bytes() - task.bytes()

    def _adopt(self, task: Task, children: list[Task]) -> None:
        node = task.node
        node.children = tuple(child.node for child in children)
        self.nodes += 2 * (len(children) - 1)
        if not task.depth and len(children) == 1:
            self.rounds, self.box = [*self.rounds, *node.rounds, node.last], children[0].box

    def _add(self, task: Task) -> None:
        heapq.heappush(self._open, (task.bound, task.depth, next(self._order), task))
        self.bytes, self.waiting = self.bytes + task.bytes(), self.waiting + 1
        self.most_waiting = max(self.most_waiting, self.waiting)


def _distance(task: Task) -> tuple[int, float]:
    """A dive keeps to finite ranges, and to the side of the relaxation's solution."""
    i, box = task.after_split, task.box
    if i is None or task.hint is None:
        return box.missing_ends, 0.0
    return box.missing_ends, max(box.low[i] - task.hint.point[i], task.hint.point[i] - box.high[i])
