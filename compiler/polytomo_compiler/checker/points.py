"""The objective and the constraints, evaluated exactly at the stored points.

Points are floats, so they meet the constraints and the stored value only up to rounding. The tolerances below
decide what counts as plainly wrong; they play no part in the proof of the bound, or in `attained`.
"""

import math
from collections.abc import Sequence

import numpy as np
from flint import fmpq

from polytomo_compiler.checker import witness
from polytomo_compiler.checker.algebra import ONE, ZERO, evaluate, exact, nearest, size_at, term_values
from polytomo_compiler.checker.definite import is_semidefinite
from polytomo_compiler.checker.proof import Constraint, Objective, Proof, Unproved

_FEASIBILITY = fmpq(1, 10**7)  # of the size of a constraint's terms, with each variable taken as at least 1
_VALUE = fmpq(1, 10**9)  # of the value
_ROUNDING = fmpq(1, 10**13)  # of the size of the terms that cancel in the value


def inspect(proof: Proof, objective: Objective, constraints: Sequence[Constraint]) -> tuple[fmpq, fmpq] | None:
    """Return the largest objective and the largest violation over the points, or None if there are no points."""
    if proof.claim == "infeasible" and proof.points:
        raise Unproved("a proof of infeasibility cannot list feasible points")
    if not proof.points:
        if proof.value is not None:
            raise Unproved("the certificate states a value, but no point that attains it")
        return None
    if any(point[variable].q != 1 for point in proof.points for variable in proof.integers):
        raise Unproved("a stored point gives an integer variable a value that is not whole")
    worst = max(_violation(constraints, point, f"point {k}") for k, point in enumerate(proof.points))
    # In a fit, a frequency and a probability of size 1 may have cancelled already in a square's constant term.
    cancelled = ONE if proof.objective is None else ZERO
    values = [_value(objective, point, cancelled) for point in proof.points]
    if proof.value is not None and all(abs(value - proof.value) > error for value, error in values):
        sign = -1 if proof.sense == "maximize" else 1
        found, stored = nearest(sign * min(values)[0]), nearest(sign * proof.value)
        raise Unproved(f"the objective at the stored point is {found!r}, not the stored value {stored!r}")
    return max(values)[0], worst


def attained(proof: Proof, objective: Objective) -> fmpq | None:
    """Return a value that the objective is proved not to exceed at some feasible point beside a stored one."""
    for point in sorted(proof.points, key=lambda point: _value(objective, point, ZERO)):
        found = witness.find(objective, proof.constraints, point, integers=proof.integers)
        if found and found.proved:
            return found.value
    return None


def _violation(constraints: Sequence[Constraint], point: list[fmpq], name: str) -> fmpq:
    """Return the largest violation, which is zero only if the point is exactly feasible."""
    sizes = [max(abs(x), ONE) for x in point]
    worst = ZERO
    for number, constraint in enumerate(constraints):
        amount = _shortfall(constraint, point)
        if amount and amount > _FEASIBILITY * max(size_at(g, sizes) for row in constraint.matrix for g in row):
            raise Unproved(f"{name} violates constraint {number} by {nearest(amount):.3g}")
        worst = max(worst, amount)
    return worst


def _shortfall(constraint: Constraint, point: list[fmpq]) -> fmpq:
    matrix = [[evaluate(entry, point) for entry in row] for row in constraint.matrix]
    if constraint.kind != "psd":
        return abs(matrix[0][0]) if constraint.kind == "equality" else max(-matrix[0][0], ZERO)
    if is_semidefinite(matrix):
        return ZERO
    largest = max(abs(entry) for row in matrix for entry in row)
    lowest = np.linalg.eigvalsh([[nearest(entry / largest) for entry in row] for row in matrix])[0]
    return largest * exact(max(-float(lowest), math.ulp(1.0)))


def _value(objective: Objective, point: list[fmpq], cancelled: fmpq) -> tuple[fmpq, fmpq]:
    """Return the objective, and how far from it a floating-point evaluation may land."""
    value, error = evaluate(objective.polynomial, point), _ROUNDING * size_at(objective.polynomial, point)
    for weight, polynomial in objective.squares:
        terms = term_values(polynomial, point)
        root, slip = sum(terms, ZERO), _ROUNDING * sum(map(abs, terms), cancelled)
        value += weight * root**2
        error += abs(weight) * slip * (2 * abs(root) + slip)
    return value, error + _VALUE * abs(value) + exact(math.ulp(0.0))
