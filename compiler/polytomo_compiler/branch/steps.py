"""The steps of a proof, as the tree records them: a reason, and the new ends of ranges that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from flint import fmpq

from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.branch.box import Box, End
from polytomo_compiler.checker.tree import Product, Side
from polytomo_solvers.sdp import FloatArray

_RATIONAL_BYTES, _FLOAT_BYTES = 200, 8  # for a weight; a rational is an object with two long integers


class Square(NamedTuple):
    """The square of Σ coefficient·monomial, in the coordinates t of the box."""

    monomials: Sequence[Monomial]
    coefficients: Sequence[float]


class Direction(NamedTuple):
    """vectorᵀ·G·vector, for a matrix constraint G."""

    constraint: int
    vector: Sequence[float]


Part = Product | Square | Direction


class Parts(Protocol):
    @property
    def bytes(self) -> int: ...

    def parts(self) -> list[Part]:
        """List things that are nonnegative, or zero, at the feasible points of a box. Most are never asked for."""
        ...


@dataclass(frozen=True, slots=True)
class Combination:
    source: Parts
    weights: FloatArray | list[fmpq]

    @property
    def bytes(self) -> int:
        each = _RATIONAL_BYTES if isinstance(self.weights, list) else _FLOAT_BYTES
        return self.source.bytes + each * len(self.weights)


Reason = Side | Combination


class Step(NamedTuple):
    reason: Reason
    ends: list[End]


def after(box: Box, steps: Sequence[Step]) -> Box:
    return box.within(end for step in steps for end in step.ends)
