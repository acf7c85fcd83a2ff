"""The multipliers of a proof as polynomials: f − bound = σ₀ + Σ σⱼgⱼ + Σ Tr(SₖGₖ) + Σ λₗhₗ, up to rounding."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import sympy as sp

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Monomial, Polynomial
from polytomo_compiler.certificates.certificate import Certificate
from polytomo_compiler.certificates.record import Record
from polytomo_compiler.prove.proof import Proof
from polytomo_compiler.reduce.frames import Frame
from polytomo_compiler.workbench.coordinates import Coordinates


@dataclass(frozen=True)
class Multiplier:
    """`polynomial` multiplies `factor`. It is a sum of squares, unless the factor is an equality's polynomial."""

    kind: Literal["squares", "inequality", "psd", "equality"]
    factor: sp.Expr | sp.ImmutableMatrix
    polynomial: sp.Expr | sp.ImmutableMatrix


def multipliers_of(proof: Proof, coordinates: Coordinates) -> list[Multiplier]:
    if proof.identity is None:
        return []
    center = proof.frame.center if proof.offset is None else proof.frame.outward(proof.offset)
    coordinates = replace(coordinates, frame=Frame(center, proof.frame.scale))
    certificate = Certificate(Record(coordinates.reduction, None, proof, False))
    own = dict(zip(certificate.variables, coordinates.real))

    totals: dict[sp.Basic, list[Polynomial]] = {}
    for term, shown in zip(proof.identity.terms(), certificate.terms):
        side = shown.factor.rows if shown.factor.is_Matrix else 1
        entries = totals.setdefault(shown.factor, [{} for _ in range(side * side)])
        products = [tuple(sorted(left + right)) for left in term.basis for right in term.basis]
        for entry, (p, q) in zip(entries, np.ndindex(side, side)):
            _gather(entry, zip(products, term.gram[p::side, q::side].ravel().tolist()))
    found = []
    for factor, entries in totals.items():
        parts = [coordinates.restored(entry) for entry in entries]
        if factor.is_Matrix:
            found.append(Multiplier("psd", factor.xreplace(own), sp.ImmutableMatrix(*factor.shape, parts)))
        else:
            found.append(Multiplier("squares" if factor == 1 else "inequality", factor.xreplace(own), parts[0]))
    for terms, (_, equality) in zip(proof.identity.multipliers().values(), certificate.multipliers):
        found.append(Multiplier("equality", equality.xreplace(own), coordinates.restored(_gather({}, terms.items()))))
    return found


def _gather(total: Polynomial, terms: Iterable[tuple[Monomial, float]]) -> Polynomial:
    for monomial, value in terms:
        exact.add_to(total, {monomial: exact.rational(value)})
    return total
