"""Redundant constraints that tighten a relaxation, and bound moments that linear constraints leave free."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Polynomial
from polytomo_compiler.algebra.program import Constraint, Program
from polytomo_compiler.reduce.frames import Frame, half_widths, power_of_two
from polytomo_solvers.sdp import FloatArray

_MAX_LINEAR, _MAX_BOXED = 10, 6  # linear inequalities whose products cost next to nothing: without ranges, and with


@dataclass(frozen=True)
class Strengthening:
    """The ranges' own products, and those of these pairs of linear inequalities, by their numbers in a certificate."""

    products: tuple[tuple[int, int], ...] = ()


def first_strengthening(program: Program, ranges: FloatArray) -> Strengthening:
    """Before any moments show which products are of use, take all if they are few."""
    linear = [c for c in program.constraints if c.kind == "inequality" and c.degree == 1]
    degree = max([exact.degree(program.objective), *(constraint.degree for constraint in program.constraints)])
    is_open = any(np.isinf(ranges[variable]).any() for constraint in linear for variable in constraint.variables)
    if (degree <= 1 and not program.squares) or len(linear) > (_MAX_LINEAR if is_open else _MAX_BOXED):
        return Strengthening()
    pairs = [
        (first, second) for first, second in combinations(linear, 2) if len(first.variables | second.variables) > 1
    ]
    return Strengthening(tuple((first.origin["constraint"], second.origin["constraint"]) for first, second in pairs))


def redundant_constraints(
    program: Program, strengthening: Strengthening, ranges: FloatArray, frame: Frame, free: list[int]
) -> list[Constraint]:
    """Return them in the variables of `frame`, in which `program` is written too.

    Each range gives (high − x)(x − low) ≥ 0 unless a ball or a sphere already holds x. Ranges that come from a
    matrix inequality are summed into one ball.
    """
    held = {
        variable for constraint in program.constraints if _is_round(constraint) for variable in constraint.variables
    }
    pending = set(np.flatnonzero(np.isfinite(half_widths(ranges))).tolist()) - held
    groups = []
    for constraint in program.constraints:
        if constraint.kind == "psd" and (group := constraint.variables & pending):
            groups.append(sorted(group))
            pending -= group
    groups += [[variable] for variable in sorted(pending)]
    result = [_ball(group, ranges, frame, free) for group in groups]
    factors = {c.origin["constraint"]: c.entries[0] for c in program.constraints}
    for first, second in strengthening.products:
        product = exact.multiply(factors[first], factors[second])
        result.append(Constraint("inequality", (product,), {"product": [first, second]}))
    return result


def _is_round(constraint: Constraint) -> bool:
    """Whether this is a ball or a sphere, possibly stretched along the axes."""
    if constraint.kind == "psd" or constraint.degree != 2:
        return False
    quadratic = {monomial: value for monomial, value in constraint.entries[0].items() if len(monomial) == 2}
    signs = {value > 0 for value in quadratic.values()}
    is_diagonal = set(quadratic) == {(variable, variable) for variable in constraint.variables}
    return is_diagonal and (signs == {False} or (signs == {True} and constraint.kind == "equality"))


def _ball(group: list[int], ranges: FloatArray, frame: Frame, free: list[int]) -> Constraint:
    total: Polynomial = {}
    weights = (1 / power_of_two(half_widths(ranges[group])) ** 2).tolist()
    for variable, weight in zip(group, weights):
        low, high, center, scale = map(
            exact.rational, (*ranges[variable], frame.center[variable], frame.scale[variable])
        )
        above = exact.add_to({(variable,): scale}, {(): center - low})
        below = exact.add_to({(variable,): -scale}, {(): high - center})
        exact.add_to(total, exact.multiply(above, below), exact.rational(weight))
    return Constraint("inequality", (total,), {"box": [[free[v], weight] for v, weight in zip(group, weights)]})
