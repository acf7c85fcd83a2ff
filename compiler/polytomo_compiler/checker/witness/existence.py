"""Proofs about a tiny box, in rationals: that equalities have a root in it, and that inequalities hold all over it.

Krawczyk's test: if x ↦ x − Y·h(x) maps the box into itself, it has a fixed point there by Brouwer's theorem, and for
a regular Y that is a root of h. With h(c + δ) = h(c) + J·δ + rest(δ) and |δ| ≤ ρ in the maximum norm, it does if

    ‖Y‖·(‖h(c)‖ + ‖rest‖) + ‖I − Y·J‖·ρ ≤ ρ.

The polynomial with the absolute values of the coefficients, taken at |c|, bounds every Taylor term at c.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from flint import fmpq, fmpz_mat

from polytomo_compiler.checker.algebra import ZERO, Polynomial, evaluate
from polytomo_compiler.checker.definite import is_semidefinite
from polytomo_compiler.checker.proof import Constraint, Objective

Radius = Mapping[int, fmpq]  # zero for a variable that it does not list

_UNIT = 2**56  # J and Y are rounded to whole multiples of its inverse, so that their product is one of integers


def variation(polynomial: Polynomial, center: Sequence[fmpq], radius: Radius) -> fmpq:
    """Bound |p(x) − p(center)| over the box."""
    total = ZERO
    for monomial, coefficient in polynomial.items() if radius else ():
        if any(variable in radius for variable in monomial):
            far = math.prod(abs(center[variable]) + radius.get(variable, ZERO) for variable in monomial)
            total += abs(coefficient) * (far - math.prod(abs(center[variable]) for variable in monomial))
    return total


def highest(objective: Objective, center: Sequence[fmpq], radius: Radius) -> fmpq:
    """Bound the objective from above over the box."""
    total = evaluate(objective.polynomial, center) + variation(objective.polynomial, center, radius)
    for weight, root in objective.squares:
        size, spread = abs(evaluate(root, center)), variation(root, center, radius)
        total += weight * size**2 + abs(weight) * spread * (2 * size + spread)
    return total


def holds_throughout(inequality: Constraint, center: Sequence[fmpq], radius: Radius) -> bool:
    """Gershgorin's theorem takes the variation of a matrix from its diagonal."""
    matrix = [[evaluate(entry, center) for entry in row] for row in inequality.matrix]
    for place, row in enumerate(inequality.matrix):
        matrix[place][place] -= sum((variation(entry, center, radius) for entry in row), ZERO)
    return matrix[0][0] >= 0 if len(matrix) == 1 else is_semidefinite(matrix)


def gradient(polynomial: Polynomial, point: Sequence[fmpq]) -> dict[int, fmpq]:
    slopes: dict[int, fmpq] = {}
    for monomial, coefficient in polynomial.items():
        for place, variable in enumerate(monomial):
            slope = coefficient
            for other in monomial[:place] + monomial[place + 1 :]:
                slope = slope * point[other]
            slopes[variable] = slopes[variable] + slope if variable in slopes else slope
    return slopes


def root_box(equalities: Sequence[Polynomial], center: Sequence[fmpq], units: Mapping[int, fmpq]) -> Radius | None:
    """Return a box that holds a root, or None. It extends along the keys of `units`, one for each equality."""
    if len(units) != len(equalities):
        return None
    slopes = [gradient(equality, center) for equality in equalities]
    scaled = [[row[v] * unit if v in row else ZERO for v, unit in units.items()] for row in slopes]
    weights = [max(map(abs, row)) for row in scaled]
    if not all(weights):
        return None
    rounded = [[int((x * _UNIT / weight).floor()) if x else 0 for x in row] for row, weight in zip(scaled, weights)]
    if not (norms := _inverse_norms(rounded)):
        return None
    inverse, contraction = norms
    contraction += inverse * fmpq(len(units), _UNIT)  # for the rounding of J
    if contraction >= 1:
        return None
    miss = max(abs(evaluate(equality, center)) / weight for equality, weight in zip(equalities, weights))
    reach = _power_of_two_above(2 * inverse * miss / (1 - contraction))
    radius = {variable: reach * unit for variable, unit in units.items()}
    rest = max(_past_first_order(equality, center, radius) / weight for equality, weight in zip(equalities, weights))
    return radius if inverse * (miss + rest) + contraction * reach <= reach else None


def _inverse_norms(rounded: list[list[int]]) -> tuple[fmpq, fmpq] | None:
    """Return ‖Y‖ and ‖I − Y·J‖, for the Y that floating point suggests."""
    try:
        suggestion = np.linalg.inv(np.array(rounded, dtype=float) / _UNIT)
    except np.linalg.LinAlgError:
        return None
    if not np.abs(suggestion).max() < _UNIT:
        return None
    inverse = [[int(entry) for entry in row] for row in (suggestion * _UNIT).tolist()]
    defect = (fmpz_mat(inverse) * fmpz_mat(rounded)).tolist()
    for place, row in enumerate(defect):
        row[place] -= _UNIT**2
    inverse_norm, defect_norm = (max(sum(map(abs, row)) for row in matrix) for matrix in (inverse, defect))
    return fmpq(inverse_norm, _UNIT), fmpq(defect_norm, _UNIT**2)


def _past_first_order(polynomial: Polynomial, center: Sequence[fmpq], radius: Radius) -> fmpq:
    """Bound |p(c + δ) − p(c) − ∇p(c)·δ| over the box."""
    total = ZERO
    for monomial, coefficient in polynomial.items():
        zeroth, first, rest = abs(coefficient), ZERO, ZERO
        for variable in monomial:
            size, step = abs(center[variable]), radius.get(variable, ZERO)
            zeroth, first, rest = zeroth * size, first * size + zeroth * step, rest * (size + step) + first * step
        total += rest
    return total


def _power_of_two_above(number: fmpq) -> fmpq:
    return fmpq(2) ** (number.p.bit_length() - number.q.bit_length() + 1) if number else ZERO
