"""Newton steps on a point in rationals: onto the equalities, and just inside the inequalities that are tight.

Residuals are exact and the linear algebra is in floating point, so each step gains about fourteen digits.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

from polytomo_compiler.checker.algebra import ZERO, Polynomial, evaluate, exact, nearest, size_at
from polytomo_compiler.checker.proof import Constraint
from polytomo_compiler.checker.witness.existence import gradient
from polytomo_compiler.checker.witness.pinning import TIGHT

Floats = NDArray[np.float64]

_DEPENDENT = 1e-11  # a singular value this far below the largest is taken for zero
_INSIDE = 1e-6  # of the violation: the margin to aim for, far above the step's own error and far below what is seen
_LEAST_MARGIN = 2.0**-100  # for a point that violates nothing: the box around a root must still fit inside
_DENSE_ENTRIES = 2_000_000  # of a Jacobian, past which its singular values cost too much
_STEEPEST = 100  # times the size of its terms: what a polynomial's slope is taken not to exceed
_LEAST_GAIN = 100  # the factor by which a step must cut the residual; near a regular root it does far better


@dataclass(frozen=True)
class Row:
    """A linearized condition, in steps of the variables' sizes and divided by `weight`, its largest slope."""

    value: fmpq
    slopes: dict[int, float]
    weight: fmpq


def linearized(polynomial: Polynomial, point: Sequence[fmpq], sizes: Sequence[fmpq]) -> Row:
    slopes = {variable: slope * sizes[variable] for variable, slope in gradient(polynomial, point).items()}
    weight = max(map(abs, slopes.values()), default=ZERO)
    if not weight:
        return Row(evaluate(polynomial, point), {}, fmpq(1))
    return Row(evaluate(polynomial, point) / weight, {v: nearest(s / weight) for v, s in slopes.items()}, weight)


def is_tight(inequality: Polynomial, point: Sequence[fmpq], sizes: Sequence[fmpq]) -> bool:
    """The size of the terms bounds the slope, and rules most inequalities out at a fraction of its cost."""
    value = evaluate(inequality, point)
    if value > _STEEPEST * TIGHT * size_at(inequality, sizes):
        return False
    return value <= 0 or linearized(inequality, point, sizes).value <= TIGHT


def jacobian(rows: Sequence[Row], variables: Sequence[int]) -> Floats:
    columns = {variable: place for place, variable in enumerate(variables)}
    matrix = np.zeros((len(rows), len(variables)))
    for target, row in zip(matrix, rows):
        target[[columns[variable] for variable in row.slopes]] = list(row.slopes.values())
    return matrix


def least_norm(matrix: Floats) -> Callable[[Floats], Floats]:
    if matrix.size <= _DENSE_ENTRIES:
        return np.linalg.pinv(matrix, _DEPENDENT).__matmul__
    from scipy import sparse
    from scipy.sparse.linalg import splu

    thin = sparse.csr_array(matrix)
    normal = splu(sparse.csc_array(thin @ thin.T + _DEPENDENT * sparse.eye_array(len(matrix))))
    return lambda right: thin.T @ normal.solve(right)


def move(point: list[fmpq], variables: Sequence[int], sizes: Sequence[fmpq], step: Floats, length: fmpq) -> None:
    for variable, part in zip(variables, step.tolist()):
        point[variable] += exact(part) * length * sizes[variable]


def onto_equalities(equalities: Sequence[Polynomial], point: list[fmpq], sizes: Sequence[fmpq], bits: int) -> bool:
    """Move the point until the residuals are below 2**-bits. Give up unless they fall quickly."""
    rows = [linearized(equality, point, sizes) for equality in equalities]
    variables = sorted({variable for row in rows for variable in row.slopes})
    values, solve, previous = [row.value for row in rows], None, fmpq(1)
    while (miss := max(map(abs, values), default=ZERO)) * 2**bits > 1:
        if _LEAST_GAIN * miss > previous or not variables:
            return False
        solve = solve or least_norm(jacobian(rows, variables))
        length = fmpq(2) ** (miss.p.bit_length() - miss.q.bit_length())
        move(point, variables, sizes, solve(np.array([-nearest(value / length) for value in values])), length)
        values, previous = [evaluate(h, point) / row.weight for h, row in zip(equalities, rows)], miss
    return True


def step_inside(constraints: Sequence[Constraint], point: list[fmpq], sizes: Sequence[fmpq]) -> bool:
    """Take one step, and return whether there was one to take."""
    level: list[Row] = []
    rising: list[Row] = []
    for constraint in constraints:
        if constraint.kind == "psd":
            for row, on_diagonal in _tight_corner(constraint, point, sizes):
                (rising if on_diagonal else level).append(row)
        elif constraint.kind == "equality" or is_tight(constraint.matrix[0][0], point, sizes):
            row = linearized(constraint.matrix[0][0], point, sizes)
            (level if constraint.kind == "equality" else rising).extend([row] if row.slopes else [])
    variables = sorted({variable for row in level + rising for variable in row.slopes})
    on, above = (np.array([nearest(row.value) for row in rows]) for rows in (level, rising))
    violation = max(np.abs(on).max(initial=0.0), -above.min(initial=0.0))
    if not variables or violation > 1:
        return False
    margin = max(_INSIDE * max(violation, above.max(initial=0.0)), _LEAST_MARGIN)
    matrix, wanted = jacobian(level + rising, variables), np.concatenate([-on, margin - above])
    step = least_norm(matrix)(wanted)
    if rising and matrix.size <= _DENSE_ENTRIES and np.abs(matrix @ step - wanted).max() > margin / 2:
        step = _least_distance(matrix, wanted, len(level))
    if not np.abs(step).max() <= 1:
        return False
    move(point, variables, sizes, step, fmpq(1))
    return True


def _least_distance(matrix: Floats, wanted: Floats, equalities: int) -> Floats:
    """Return the shortest step that meets the first rows and is at least `wanted` in the others (Lawson and Hanson)."""
    from scipy.optimize import nnls

    inverse = np.linalg.pinv(matrix[:equalities], _DEPENDENT)
    start, rows = inverse @ wanted[:equalities], matrix[equalities:]
    along, lack = rows - rows @ inverse @ matrix[:equalities], wanted[equalities:] - rows @ start
    scale = np.abs(lack).max() or 1.0
    dual, last = np.vstack([along.T, lack / scale]), np.append(np.zeros(len(start)), 1.0)
    try:
        residual = dual @ nnls(dual, last)[0] - last
    except RuntimeError:
        return start
    return start - scale * residual[:-1] / residual[-1] if residual[-1] < -_DEPENDENT else start


def _tight_corner(constraint: Constraint, point: Sequence[fmpq], sizes: Sequence[fmpq]) -> Iterator[tuple[Row, bool]]:
    """Yield the entries of VᵀGV, where V spans the eigenvectors that are nearly null, and which are on its diagonal."""
    entries, side = constraint.matrix, len(constraint.matrix)
    diagonal = [nearest(size_at(entries[p][p], sizes)) for p in range(side)]
    units = np.array([size**-0.5 if size else 1.0 for size in diagonal])
    values = [[evaluate(entry, point) for entry in row] for row in entries]
    spectrum, vectors = np.linalg.eigh(np.array([list(map(nearest, row)) for row in values]) * np.outer(units, units))
    null = units[:, None] * vectors[:, spectrum <= nearest(TIGHT)]
    if not null.size:
        return
    basis = fmpq_mat([list(map(exact, row)) for row in null.tolist()])
    corner = (basis.transpose() * fmpq_mat(values) * basis).tolist()
    slopes: dict[int, Floats] = {}
    for p, q in zip(*np.triu_indices(side)):
        for variable, slope in gradient(entries[p][q], point).items():
            part = slopes.setdefault(variable, np.zeros((side, side)))
            part[p, q] = part[q, p] = nearest(slope * sizes[variable])
    turned = {variable: null.T @ part @ null for variable, part in slopes.items()}
    for a, b in zip(*np.triu_indices(len(corner))):
        yield Row(corner[a][b], {variable: part[a, b] for variable, part in turned.items()}, fmpq(1)), a == b
