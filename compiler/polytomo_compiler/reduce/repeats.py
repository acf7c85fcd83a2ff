"""Leaving out the constraints that repeat the linear equalities up to the rounding of computed floats.

The balance equations of a Markov chain sum to zero, but not once their coefficients are rounded, and read exactly they
have no solution. Without the repeat, the problem is what its author meant. A bound holds for both, and the result
says which constraint went. What follows from exact numbers alone is never touched.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy import linalg

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, Monomial, Polynomial
from polytomo_compiler.algebra.program import Constraint, Program
from polytomo_compiler.reduce.elimination import solve_linear

_SUSPECT = 1e-11  # a row this near to the span of the others gets the exact test
_MOST_ENTRIES = 4_000_000  # of a dense factorization; a larger system is read as it stands


class _Stage(NamedTuple):
    """What the equalities of one `rounding` make of each variable, and the same with no term cancelling."""

    rounding: fmpq
    solved: set[int]
    images: dict[int, Polynomial]
    sizes: dict[int, Polynomial]


def without_repeats(program: Program) -> Program:
    linear = [c for c in program.constraints if c.kind == "equality" and c.degree == 1]
    if not linear or not any(constraint.rounding for constraint in program.constraints):
        return program
    weights = _column_weights(linear)
    suspects = _nearly_dependent(linear, weights)
    stages = _stages([c for c in linear if c not in suspects], len(program.names))

    def is_repeat(constraint: Constraint) -> bool:
        rest, doubt, rounding = _reduced(constraint, stages)
        if constraint in suspects:  # a rule can hold a coefficient that is all noise, so weigh the row as a whole
            size = max(abs(value) * weights[monomial] for monomial, value in constraint.entries[0].items())
            doubt = {monomial: rounding * size / weights[monomial] for monomial in rest}
        return bool(rest) and all(abs(value) <= doubt.get(monomial, exact.ZERO) for monomial, value in rest.items())

    solved = {variable for stage in stages for variable in stage.solved}
    touched = (c for c in program.constraints if c.kind != "psd" and c.given is not None and c.variables & solved)
    repeats = list(filter(is_repeat, touched))
    if not repeats:
        return program
    kept = [constraint for constraint in program.constraints if constraint not in repeats]
    numbers = ", ".join(str(number) for number in sorted({c.given for c in repeats if c.given is not None}))
    remark = (
        f"Constraint {numbers} repeats the linear equalities up to the last digits of rounded numbers, "
        "and was left out; write exact numbers to keep it."
    )
    return replace(program, constraints=(), remarks=(*program.remarks, remark)).extended(kept)


def _stages(linear: Sequence[Constraint], count: int) -> list[_Stage]:
    """Solve the most precise equalities first, so that what follows from them inherits no rounding from the others."""
    stages: list[_Stage] = []
    for rounding in sorted({constraint.rounding for constraint in linear}):
        rules = solve_linear([_reduced(c, stages)[0] for c in linear if c.rounding == rounding])[0]
        images = {variable: rules.get(variable, {(variable,): ONE}) for variable in range(count)}
        sizes = {variable: exact.absolute(image) for variable, image in images.items()}
        stages.append(_Stage(exact.rational(rounding), set(rules), images, sizes))
    return stages


def _reduced(constraint: Constraint, stages: Sequence[_Stage]) -> tuple[Polynomial, Polynomial, fmpq]:
    """Return what the stages leave of a constraint, the doubt in each term of that, and the coarsest rounding met."""
    rest, rounding = constraint.entries[0], exact.rational(constraint.rounding)
    doubt = exact.add_to({}, exact.absolute(rest), rounding)
    for stage in stages:
        if replaced := {
            monomial: abs(value) for monomial, value in rest.items() if stage.solved.intersection(monomial)
        }:
            exact.add_to(doubt, replaced, stage.rounding)
            rounding = max(rounding, stage.rounding)
        rest, doubt = exact.substitute(rest, stage.images), exact.substitute(doubt, stage.sizes)
    return rest, doubt, rounding


def _column_weights(linear: Sequence[Constraint]) -> Polynomial:
    """Return a factor for each variable, and for the constant, that takes their units out of the rows."""
    largest: Polynomial = {}
    for constraint in linear:
        size = exact.largest_coefficient(constraint.entries[0])
        for monomial, value in constraint.entries[0].items():
            largest[monomial] = max(largest.get(monomial, exact.ZERO), abs(value) / size)
    return {monomial: 1 / value for monomial, value in largest.items()}


def _nearly_dependent(linear: Sequence[Constraint], weights: Polynomial) -> set[Constraint]:
    """Return rounded rows that lie in the span of the exact rows and of the other rounded ones."""
    is_rounded = np.array([constraint.rounding > 0 for constraint in linear])
    if not is_rounded.any() or len(linear) * len(weights) > _MOST_ENTRIES:
        return set()
    columns: dict[Monomial, int] = {monomial: place for place, monomial in enumerate(weights)}
    rows = np.zeros((len(linear), len(columns)))
    for row, constraint in zip(rows, linear):
        for monomial, value in constraint.entries[0].items():
            row[columns[monomial]] = exact.rounded(value * weights[monomial])
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    rounded = rows[is_rounded].T
    if not is_rounded.all():
        span = linalg.orth(rows[~is_rounded].T)
        rounded = rounded - span @ (span.T @ rounded)
    triangle, order = linalg.qr(rounded, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(triangle.diagonal()) > _SUSPECT))
    return {linear[number] for number in np.flatnonzero(is_rounded)[order[rank:]]}
