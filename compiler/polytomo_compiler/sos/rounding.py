"""From a floating-point point inside the cones to a rational one that meets the equations exactly (Peyrl and Parrilo).

The point is projected onto the equations and rounded as coarsely as its least eigenvalue allows, so that its numbers
are short. The residual, now exact and tiny, is removed by changing a few unknowns.
"""

import math
from bisect import insort
from dataclasses import dataclass

import numpy as np
from flint import fmpq
from scipy import sparse
from scipy.sparse.linalg import lsqr

from polytomo_compiler.algebra.exact import ONE, ZERO, rounded
from polytomo_compiler.sos.equations import Equations, Point, Vector, add_to
from polytomo_compiler.support import limits

_NOISE = 1e-14  # of the largest number in a point: what floating point cannot resolve
_REFINEMENTS = (1.0, 2.0**-6, 2.0**-16, 2.0**-40)  # of the least eigenvalue: the grids that are tried
_PROJECTION = 1e-10  # the relative accuracy of the projection: well beyond a solver's, so that little is left to repair
_TWO = fmpq(2)


@dataclass(frozen=True, eq=False)
class Exact:
    """A solution: the Gram matrix of each cone, and the readouts."""

    equations: Equations
    grams: list[list[list[fmpq]]]
    readouts: Vector


def projected(equations: Equations, point: Point) -> Point:
    """Return the nearest point that meets the equations in floating point."""
    sdp, unknowns = equations.sdp, np.concatenate(equations.stacked(point))
    matrix = sparse.vstack([sdp.matrices, sdp.equalities], format="csc")[:, 1:].T
    if min(matrix.shape):
        lengths = np.sqrt(matrix.power(2) @ np.ones(len(unknowns)))
        weights = 1 / np.where(lengths > 0, lengths, 1)
        residual = weights * (sdp.cost[1:] - matrix @ unknowns)
        change = lsqr(sparse.diags_array(weights) @ matrix, residual, atol=_PROJECTION, btol=_PROJECTION)[0]
        unknowns = unknowns + change
    return equations.point(*np.split(unknowns, [sdp.blocks.length]))


def depth(point: Point) -> float:
    """Return the least eigenvalue, less what rounding can account for."""
    spectra = [np.linalg.eigvalsh(gram) for gram in point.grams.values()]
    return min((values[0] - _NOISE * abs(values[-1]) for values in spectra), default=1.0)


def rationalized(equations: Equations, point: Point, finest: float = math.inf) -> Exact | None:
    """Return an exact solution beside a `projected` point, if that is inside the cones. `finest` bounds the grid."""
    if not (room := depth(point)) > 0:
        return None
    places = [(number, i, j) for number, cone in enumerate(equations.cones) for i, j in _upper(len(cone.rows))]
    columns = [equations.cones[number].forms.get((i, j), {}) for number, i, j in places] + [*equations.free.values()]
    grams = [point.grams[cone.block].tolist() for cone in equations.cones]
    # An entry off the diagonal counts twice, so the unknown is twice the entry.
    floats = [grams[number][i][j] * (1 + (i != j)) for number, i, j in places] + [point.free[k] for k in equations.free]
    repair = _Repair(columns)
    widest = max(map(len, grams), default=1)
    for refinement in _REFINEMENTS:
        limits.check()
        bits = -math.floor(math.log2(min(room / widest**0.5, finest, 1.0) * refinement))
        values = [round(math.ldexp(value, bits)) / _TWO**bits for value in floats]
        if (change := repair.cancelling(_remainder(equations, columns, values))) is None:
            return None
        for unknown, amount in change.items():
            values[unknown] += amount
        matrices = [[[ZERO] * len(gram) for _ in gram] for gram in grams]
        for (number, i, j), value in zip(places, values):
            matrices[number][i][j] = matrices[number][j][i] = value if i == j else value / 2
        approximations = {k: np.array([list(map(rounded, row)) for row in m]) for k, m in enumerate(matrices)}
        if depth(Point(approximations, {})) > 0:
            readouts = _remainder(equations, columns[len(places) :], values[len(places) :])
            return Exact(equations, matrices, {e: value for e, value in readouts.items() if e <= 0})
    return None


def _upper(side: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(side) for j in range(i, side)]


def _remainder(equations: Equations, columns: list[Vector], values: list[fmpq]) -> Vector:
    remainder = dict(equations.target)
    for column, value in zip(columns, values):
        if value:
            add_to(remainder, column, -value)
    return remainder


class _Repair:
    """Writes a residual as a combination of the columns, by elimination from the last equation down.

    Most equations are the last one of some column, which then serves as it is. Other columns are reduced against
    those only while a residual is left.
    """

    def __init__(self, columns: list[Vector]) -> None:
        self.leaders: dict[int, tuple[Vector, Vector]] = {}  # a vector that ends there, and its combination
        self.spare: list[tuple[Vector, Vector]] = []
        stated = [({e: v for e, v in column.items() if e > 0}, {k: ONE}) for k, column in enumerate(columns)]
        for vector, combination in sorted((pair for pair in stated if pair[0]), key=lambda pair: _spill(pair[0])):
            if self.leaders.setdefault(max(vector), (vector, combination))[0] is not vector:
                self.spare.append((vector, combination))
        self.spare.reverse()

    def cancelling(self, residual: Vector) -> Vector | None:
        """Return the change of the unknowns that removes the residual, or None if the equations contradict."""
        rest: Vector = {e: -value for e, value in residual.items() if e > 0}
        change: Vector = {}
        while stuck := self._reduce(rest, change):
            while stuck not in self.leaders:
                if not self.spare:
                    return None
                limits.check()
                vector, combination = self.spare.pop()
                if last := self._reduce(vector, combination):
                    self.leaders[last] = vector, combination
        return change

    def _reduce(self, vector: Vector, combination: Vector) -> int:
        """Subtract leaders in place. Return the last equation that is left, or 0 if none is."""
        pending = sorted(vector)
        while pending:
            if (last := pending.pop()) not in vector:
                continue
            if last not in self.leaders:
                return last
            leader, its_combination = self.leaders[last]
            factor = -vector[last] / leader[last]
            for e in leader.keys() - vector.keys():
                insort(pending, e)
            add_to(vector, leader, factor)
            add_to(combination, its_combination, factor)
        return 0


def _spill(vector: Vector) -> float:
    """How much a column disturbs earlier equations for each unit by which it mends its last."""
    return 1.0 if len(vector) == 1 else rounded(sum(map(abs, vector.values()), ZERO) / abs(vector[max(vector)]))
