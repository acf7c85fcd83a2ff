"""A certificate in exact numbers. The objective, the bound and the value are those of the minimized function."""

from dataclasses import dataclass, field

from flint import fmpq

from polytomo_compiler.checker.algebra import Matrix, Monomial, Polynomial
from polytomo_compiler.checker.tree import Node

Range = tuple[fmpq | None, fmpq | None]


class Unproved(Exception):
    """The certificate is well formed, but does not establish what it claims; the message says where it fails."""


@dataclass(frozen=True)
class Objective:
    """polynomial + sum of weight * square**2."""

    polynomial: Polynomial
    squares: list[tuple[fmpq, Polynomial]]


@dataclass(frozen=True)
class Constraint:
    """An "inequality" g >= 0 or an "equality" g = 0, with matrix [[g]], or a symmetric matrix that is "psd"."""

    kind: str
    matrix: list[list[Polynomial]]


@dataclass(frozen=True)
class Term:
    """A symmetric Gram matrix on a basis, times a factor: the product of `constraints` (1 if none), or a `box`."""

    constraints: tuple[int, ...]
    box: list[tuple[int, fmpq]] | None
    basis: list[Monomial]
    gram: Matrix


@dataclass(frozen=True)
class Gauge:
    """The rotation of each (real part, imaginary part, charge) by charge * angle, used to make `zero` vanish."""

    pairs: list[tuple[int, int, int]]
    zero: int


@dataclass(frozen=True)
class Proof:
    """The fields of the file. `objective` is None where an experiment defines it."""

    claim: str
    variables: list[str]
    sense: str
    objective: Objective | None
    constraints: list[Constraint]
    bound: fmpq
    value: fmpq | None
    points: list[list[fmpq]]
    center: list[fmpq]
    scale: list[fmpq]
    ranges: list[Range]
    cut: fmpq | None
    gauge: list[Gauge] = field(default_factory=list)
    eliminated: list[tuple[int, int]] = field(default_factory=list)
    drop_squares: bool = False
    terms: list[Term] = field(default_factory=list)
    multipliers: list[tuple[int, Polynomial]] = field(default_factory=list)
    integers: frozenset[int] = frozenset()
    denominator: Polynomial | None = None
    tree: list[Node] | None = None  # in place of the identity

    def constraint(self, index: int, *kinds: str) -> list[list[Polynomial]]:
        """Return the matrix of a constraint that the proof uses as one of `kinds`."""
        if index >= len(self.constraints):
            raise Unproved(f"the proof uses constraint {index}, which the problem does not have")
        if (kind := self.constraints[index].kind) not in kinds:
            raise Unproved(f"the proof needs constraint {index} to be of kind {' or '.join(kinds)}, not {kind}")
        return self.constraints[index].matrix
