"""Where every variable is one of a few roots, as in x² = 1, and there are not too many points, try them all."""

import math
from itertools import product

import numpy as np

from polytomo_compiler.algebra.program import Program
from polytomo_compiler.reduce.ranges import real_roots
from polytomo_compiler.reduce.system import System
from polytomo_solvers.sdp import FloatArray

_MAX_WORK = 5e6  # points times monomials
_NEAR = 1e-7  # what rounding may add to a violation or a value; the ledger decides


def best_of_all(program: Program, system: System) -> FloatArray:
    """Return the points, in the frame of `system`, that look feasible and least; or none if they cannot be listed."""
    choices: dict[int, list[float]] = {}
    for constraint in program.constraints:
        if constraint.kind == "equality" and len(constraint.variables) == 1:
            choices[min(constraint.variables)] = [(low + high) / 2 for low, high in real_roots(constraint.entries[0])]
    monomials = len(system.rows.table) + (0 if system.squares is None else len(system.squares.table))
    count = math.prod(map(len, choices.values()))
    if not 0 < len(choices) == system.variables or not 0 < count <= _MAX_WORK / monomials:
        return np.zeros((0, system.variables))
    points = system.frame.inward(np.array(list(product(*(choices[v] for v in range(system.variables))))))
    rows = system.rows.values_at(points)
    values = rows[0]
    if system.squares is not None:
        values = values + np.sum(system.squares.values_at(points) ** 2, axis=0)
    inequalities, equalities = np.split(rows[1:], np.cumsum([system.inequalities, system.equalities]))[:2]
    feasible = np.all(inequalities >= -_NEAR, axis=0) & np.all(np.abs(equalities) <= _NEAR, axis=0)
    for batch in system.matrix_batches:
        feasible &= np.linalg.eigvalsh(np.moveaxis(rows[batch], -1, 0))[..., 0].min(axis=1) >= -_NEAR
    near = feasible & (values <= values[feasible].min(initial=np.inf) + _NEAR * system.size)
    return points[near][np.argsort(values[near], kind="stable")]
