"""A lower bound, with the sums of squares behind it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from polytomo_compiler.algebra.exact import Monomial, Polynomial
from polytomo_compiler.reduce.frames import Frame
from polytomo_solvers.sdp import FloatArray


class Term(NamedTuple):
    """⟨gram, basis·basisᵀ ⊗ factor⟩, where the factor None is 1."""

    factor: Mapping[str, Any] | None
    basis: list[Monomial]
    gram: FloatArray


class Identity(Protocol):
    """Lists its parts on demand: most proofs are never looked at."""

    def terms(self) -> list[Term]: ...

    def multipliers(self) -> dict[int, dict[Monomial, float]]: ...


@dataclass(frozen=True, eq=False)
class Proof:
    """The identity is in δ, where x = frame.center + frame.scale·(offset + δ).

    Without an identity, the bound is the objective's constant: the rest of it is a sum of squares as written.
    """

    bound: float
    rigorous: bool
    frame: Frame
    identity: Identity | None = None
    offset: FloatArray | None = None
    order: int | None = None
    denominator: Polynomial | None = None  # D(δ) > 0, where the identity is that of D·(objective - bound)
