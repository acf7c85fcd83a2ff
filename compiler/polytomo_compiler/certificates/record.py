"""A proof as the data of a certificate, in the format of docs/certificates.md."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Monomial, Polynomial
from polytomo_compiler.algebra.program import Constraint
from polytomo_compiler.algebra.squares import Squares
from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.reduce.reduction import Reduction
from polytomo_compiler.search.task import Task
from polytomo_solvers.sdp import FloatArray

_MAX_CHECKED = 20_000  # Gram entries


def _number(value: fmpq) -> int | float | str:
    if value.q == 1 and abs(value) < 2**53:
        return int(value.p)
    nearest = exact.rounded(value)
    return nearest if exact.rational(nearest) == value else f"{value.p}/{value.q}"


def _polynomial(polynomial: Polynomial) -> list[Any]:
    return [[list(monomial), _number(value)] for monomial, value in sorted(polynomial.items())]


def _constraint(constraint: Constraint) -> dict[str, Any]:
    entries, side = [_polynomial(entry) for entry in constraint.entries], constraint.side
    if constraint.kind == "psd":
        return {"kind": "psd", "matrix": [entries[row * side : (row + 1) * side] for row in range(side)]}
    return {"kind": constraint.kind, "polynomial": entries[0]}


@dataclass(frozen=True, eq=False)
class Record:
    reduction: Reduction
    data: Squares | None
    proof: Proof
    infeasible: bool
    maximize: bool = False
    value: float | None = None
    points: Sequence[FloatArray] = ()

    def to_data(self, objective: bool = True) -> dict[str, Any]:
        reduction, proof, program = self.reduction, self.proof, self.reduction.original
        center: list[Any] = [0] * len(program.names)
        scale: list[Any] = [1] * len(program.names)
        offset = np.zeros(len(reduction.free)) if proof.offset is None else proof.offset
        for variable, *floats in zip(reduction.free, proof.frame.center, proof.frame.scale, offset):
            origin, unit, shift = map(exact.rational, floats)
            center[variable], scale[variable] = _number(origin + unit * shift), _number(unit)
        terms = proof.identity.terms() if proof.identity else []
        multipliers = proof.identity.multipliers() if proof.identity else {}
        return {
            "format": "polytomo-certificate",
            "version": 2 if program.integers or proof.denominator else 1,
            "claim": "infeasible" if self.infeasible else "bound",
            "problem": {
                "variables": list(program.names),
                **({"integers": sorted(program.integers)} if program.integers else {}),
                "sense": "maximize" if self.maximize else "minimize",
                **({"objective": self._objective()} if objective else {}),
                "constraints": [
                    _constraint(constraint) for constraint in program.constraints[: None if program.cut is None else -1]
                ],
            },
            "bound": proof.bound,
            "cut": None if program.cut is None else _number(program.cut),
            "value": self.value,
            "points": [point.tolist() for point in self.points],
            "gauge": [{"rotate": [list(part) for part in g.rotate], "zero": g.zero} for g in reduction.gauges],
            "eliminated": [{"variable": v, "constraint": j} for v, j in reduction.eliminated.items()],
            "center": center,
            "scale": scale,
            "ranges": [
                [end if math.isfinite(end) else None for end in ends] for ends in reduction.original_ranges.tolist()
            ],
            "drop_squares": proof.identity is None,
            "terms": [
                {
                    "factor": term.factor and dict(term.factor),
                    "basis": self._renumbered(term.basis),
                    "gram": term.gram.tolist(),
                }
                for term in terms
            ],
            "multipliers": [
                {"constraint": j, "polynomial": self._float_terms(part)} for j, part in multipliers.items()
            ],
            **({"denominator": self._exact_terms(proof.denominator)} if proof.denominator else {}),
        }

    def _renumbered(self, monomials: Iterable[Monomial]) -> list[list[int]]:
        return [[self.reduction.free[variable] for variable in monomial] for monomial in monomials]

    def _float_terms(self, terms: Mapping[Monomial, float]) -> list[Any]:
        return [list(term) for term in zip(self._renumbered(terms), terms.values()) if term[1]]

    def _exact_terms(self, terms: Polynomial) -> list[Any]:
        return [[monomial, _number(value)] for monomial, value in zip(self._renumbered(terms), terms.values())]

    def _objective(self) -> dict[str, Any]:
        program = self.reduction.original
        squares = [{"weight": _number(weight), "polynomial": _polynomial(part)} for weight, part in program.squares]
        if self.data is not None:
            rows = (dict(zip(self.data.table.tuples, row)) for row in self.data.matrix.tolist())
            squares += [{"weight": 1, "polynomial": self._float_terms(row)} for row in rows]
        return {"polynomial": _polynomial(program.objective), "squares": squares}


def holds_exactly(task: Task, found: Proof, *, infeasible: bool) -> bool:
    """Ask the exact checker about a proof that floating point could not settle, if it is small enough."""
    from polytomo_compiler.checker import bound, proof, reading

    if found.identity and sum(term.gram.size for term in found.identity.terms()) > _MAX_CHECKED:
        return False
    claim = reading.read(Record(task.compiled.reduction, task.data, found, infeasible).to_data())
    assert claim.objective is not None
    try:
        bound.prove(claim, claim.objective)
    except proof.Unproved:
        return False
    return True
