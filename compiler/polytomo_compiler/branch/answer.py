"""What the tree asks of a solver of relaxations, and what it gets back. Nothing in an answer is trusted."""

import math
from typing import NamedTuple, Protocol

import highspy

from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.branch.rows import Choice, Rows
from polytomo_compiler.branch.table import Table
from polytomo_solvers.sdp import FloatArray, IntArray


class Squares(NamedTuple):
    """The sum of (root·basis)² over the rows of `roots`. `places` holds the column of each product of the basis."""

    basis: list[Monomial]
    places: IntArray
    roots: FloatArray


class Answer(NamedTuple):
    """The weight of each row, and the value of each column. Without `moments`, the weights are meant to refute."""

    weights: FloatArray
    moments: FloatArray | None = None
    value: float = math.inf
    squares: tuple[Squares, ...] = ()


class Start(NamedTuple):
    """Where the solver left off on a larger box."""

    choice: Choice
    basis: highspy.HighsBasis | None = None


class Solver(Protocol):
    """The first of its `rows` is the cut, whose weight in an answer stands for the objective."""

    rows: Rows

    def load(self, table: Table, start: Start | None) -> None: ...

    def add(self, choice: Choice) -> None: ...

    def minimize(self) -> Answer | None:
        """Minimize the objective. Return None if the solver fails."""
        ...

    def leave(self, answer: Answer) -> Start:
        """Drop the optional rows that the answer does not lean on, and return a start for the smaller boxes."""
        ...

    def squeeze(self) -> Answer | None:
        """Minimize with a margin in each inequality, so that no contradiction hides within the solver's tolerance."""
        ...

    def push(self, variable: int, upward: bool, cut: float) -> Answer | None:
        """Move one coordinate as far as the rows and the cut allow. Return None if that fails or costs too much."""
        ...
