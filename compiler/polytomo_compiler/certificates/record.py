"""A proof as the data of a certificate, in the format of docs/certificates.md."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.algebra.squares import Squares
from polytomo_compiler.certificates.heading import heading, number, objective_data
from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.reduce.reduction import Reduction
from polytomo_solvers.sdp import FloatArray


@dataclass(frozen=True, eq=False)
class Record:
    reduction: Reduction
    data: Squares | None
    proof: Proof
    infeasible: bool
    maximize: bool = False
    value: float | None = None
    points: Sequence[FloatArray] = ()

    def concluded(self, *, maximize: bool, value: float | None, points: Sequence[FloatArray]) -> "Record":
        return replace(self, maximize=maximize, value=value, points=points)

    def without_data(self) -> "Record":
        """For a certificate whose objective is stated otherwise, and which need not keep a large matrix alive."""
        return replace(self, data=None)

    def to_data(self, objective: bool = True) -> dict[str, Any]:
        reduction, proof, program = self.reduction, self.proof, self.reduction.original
        center: list[Any] = [0] * len(program.names)
        scale: list[Any] = [1] * len(program.names)
        offset = np.zeros(len(reduction.free)) if proof.offset is None else proof.offset
        for variable, *floats in zip(reduction.free, proof.frame.center, proof.frame.scale, offset):
            origin, unit, shift = map(exact.rational, floats)
            center[variable], scale[variable] = number(origin + unit * shift), number(unit)
        terms = proof.identity.terms() if proof.identity else []
        multipliers = proof.identity.multipliers() if proof.identity else {}
        stated = self._objective() if objective else None
        return {
            **heading(
                program, 2 if program.integers or proof.denominator else 1, self.infeasible, self.maximize, stated
            ),
            "bound": proof.bound,
            "cut": None if program.cut is None else number(program.cut),
            "value": self.value,
            "points": [point.tolist() for point in self.points],
            "gauge": [{"rotate": [list(part) for part in g.rotate], "zero": g.zero} for g in reduction.gauges],
            "eliminated": [{"variable": v, "constraint": j} for v, j in reduction.eliminated.items()],
            "center": center,
            "scale": scale,
            "ranges": [
                [end if math.isfinite(end) else None for end in ends] for ends in reduction.original_ranges.tolist()
            ],
            "drop_squares": proof.identity is None or bool(program.valleys),
            "terms": [
                {
                    "factor": term.factor and dict(term.factor),
                    "basis": self._renumbered(term.basis),
                    "gram": [list(map(_stored, row)) for row in term.gram.tolist()],
                }
                for term in terms
            ],
            "multipliers": [{"constraint": j, "polynomial": self._terms(part)} for j, part in multipliers.items()],
            **({"denominator": self._terms(proof.denominator)} if proof.denominator else {}),
        }

    def _renumbered(self, monomials: Iterable[Monomial]) -> list[list[int]]:
        return [[self.reduction.free[variable] for variable in monomial] for monomial in monomials]

    def _terms(self, terms: Mapping[Monomial, float | fmpq]) -> list[Any]:
        return [[monomial, _stored(value)] for monomial, value in zip(self._renumbered(terms), terms.values()) if value]

    def _objective(self) -> dict[str, Any]:
        stated = objective_data(self.reduction.original)
        if self.data is not None:
            rows = (dict(zip(self.data.table.tuples, row)) for row in self.data.matrix.tolist())
            stated["squares"] += [{"weight": 1, "polynomial": self._terms(row)} for row in rows]
        return stated


def _stored(value: float | fmpq) -> int | float | str:
    return number(value) if isinstance(value, fmpq) else value
