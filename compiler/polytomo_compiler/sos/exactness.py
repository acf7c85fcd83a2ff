"""The search for an exact solution of one set of equations, with one solver.

Only a point strictly inside the cones can be rounded. So the cones are cut down to the face that holds all solutions,
and an optimum, which lies on that face's boundary, is moved a little toward a point inside it. Before that, an optimal
value that looks like a short fraction is tried as one more equation, which can give the optimum itself.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from polytomo_compiler.algebra.exact import ZERO, rational, rounded
from polytomo_compiler.sos.building import Built
from polytomo_compiler.sos.equations import OBJECTIVE, Equations, Point
from polytomo_compiler.sos.kernels import guessed_kernels, simple_fractions
from polytomo_compiler.sos.numerics import ACCURACY, Estimate, Numerics
from polytomo_compiler.sos.rounding import Exact, depth, projected, rationalized
from polytomo_solvers.worker import Stopped

_MOST_FACES = 8  # each is found from a less accurate solution than the last
_THINNINGS = 4  # random starts of the search for a low rank, each of which may end at another solution
_SHARE = 0.1  # of the tolerance, which may be given up for shorter numbers
_NEARER = (1e4, 1e2, 0.5)  # tolerances above the optimum, within which an inner point is sought in turn


def value_of(solution: Exact) -> float:
    return -rounded(solution.readouts.get(OBJECTIVE, ZERO))


@dataclass
class Exactness:
    built: Built
    numerics: Numerics
    seems_feasible: bool = False  # whether floating point has found a solution, exact or not
    seems_infeasible: bool = False  # whether it has found that there is none, before any guess
    optimal_value: float = math.inf  # in floating point
    _visited: list[tuple[Equations, Point]] = field(default_factory=list)  # faces whose point could not be rounded

    def feasible(self, equations: Equations) -> Exact | None:
        """Where the least face is irrational, a solution of lower rank can still be rational: a polynomial that was
        made as a sum of a few squares has one."""
        if found := self._inner(equations, None):
            return found[0]
        first, later = self._visited[:1], self._visited[1:]
        for face, point in later[-1:] + first:  # The last face can rest on a wrong guess.
            for seed in range(_THINNINGS):
                if (thin := self.numerics.thinner(face, point, seed)) and (found := self._inner(face, thin, solves=0)):
                    return found[0]
        return None

    def optimal(self, equations: Equations, optimum: Estimate, allowed: float, unit: float) -> Exact | None:
        """Return the best solution found, stopping at one within `allowed` of the optimum.

        `unit` is the size of the objective's unit to the user, in whose terms a value may be a short fraction.
        """
        self.optimal_value = value = equations.objective(optimum.point)
        fixed = None
        error = ACCURACY * max(abs(value), 1.0) * unit
        if short := [ZERO] if abs(value) <= ACCURACY else simple_fractions(np.array([value * unit]), error):
            fixed = equations.with_objective(short[0] / rational(unit)).reduced()
            start = replace(optimum, point=_carried(equations, fixed, optimum.point)) if fixed else None
            if fixed and (found := self._inner(fixed, start, solves=1)):
                return found[0]
        if (found := self._inner(equations, None)) is None:
            self._visited.clear()
            return self.feasible(fixed) if fixed else None
        candidates = [found[0]]
        with suppress(Stopped):  # A solution that is not the best is still one.
            for candidate in self._nearer(equations, *found, optimum, allowed):
                candidates.append(candidate)
                if value_of(candidate) <= self.optimal_value + allowed:
                    break
        return min(candidates, key=value_of)

    def _nearer(
        self, equations: Equations, inside: Exact, inner: Point, optimum: Estimate, allowed: float
    ) -> Iterator[Exact]:
        """Yield solutions near the optimum of the face that `inside` lies in."""
        face = inside.equations
        if face is not equations and not isinstance(again := self.numerics.optimum(face), str):
            optimum = again
        elif face is not equations:
            return
        edge = projected(face, optimum.point)
        self.optimal_value = face.objective(edge)
        yield from self._backed_off(face, edge, inner, allowed)
        for distance in _NEARER:
            cut = face.with_objective(rational(self.optimal_value + distance * allowed), or_less=True)
            if (nearer := self.numerics.interior(cut)) is None:
                return
            yield from self._backed_off(face, edge, projected(face, nearer.point), allowed)

    def _backed_off(self, face: Equations, edge: Point, inner: Point, allowed: float) -> Iterator[Exact]:
        """The least eigenvalue is concave, so it is positive from a known share of the inner point on."""
        outside, inside = max(-depth(edge), 0.0), depth(inner)
        if inside <= 0:
            return
        loss = max(face.objective(inner) - face.objective(edge), allowed)
        share = min(max(2 * outside / (inside + outside), _SHARE * allowed / loss), 1.0)
        mixed = [(1 - share) * a + share * b for a, b in zip(face.stacked(edge), face.stacked(inner))]
        grid = _SHARE * allowed / max(len(face.free), 1)
        if solution := rationalized(face, face.point(*mixed), grid or ACCURACY):
            yield solution

    def _inner(
        self, equations: Equations, estimate: Estimate | None, solves: int = _MOST_FACES
    ) -> tuple[Exact, Point] | None:
        """Return an exact solution inside the least face, and the point that it rounds. `estimate` saves a solve."""
        if estimate is None and self.numerics.solver == "scs":
            rough = self.numerics.interior(equations, rough=True)
            if rough and (found := self._rounded(equations, rough.point)):
                return found
        for step in range(2 * _MOST_FACES):
            is_carried = estimate is not None
            if estimate is None:
                if not solves or (estimate := self.numerics.interior(equations)) is None:
                    self.seems_infeasible = step == 0
                    return None
                solves -= 1
            if found := self._rounded(equations, estimate.point):
                return found
            if not is_carried and depth(estimate.point) > -ACCURACY:
                self._visited.append((equations, estimate.point))
            if kernels := guessed_kernels(self.built, equations, estimate):
                if (face := equations.on_face(kernels).reduced()) is None:
                    return None
                equations, point = face, _carried(equations, face, estimate.point)
                if found := self._rounded(equations, point):
                    return found
            elif not is_carried:
                self.seems_feasible |= depth(estimate.point) > -ACCURACY
                return None
            estimate = None
        return None

    def _rounded(self, equations: Equations, point: Point) -> tuple[Exact, Point] | None:
        point = projected(equations, point)
        solution = rationalized(equations, point)
        return (solution, point) if solution else None


def _carried(equations: Equations, face: Equations, point: Point) -> Point:
    """A face's Gram matrix is a principal submatrix. Each row keeps the first of the block's rows that it combines."""
    rows = {cone.block: [next(iter(row)) for row in cone.rows] for cone in equations.cones}
    grams = {}
    for cone in face.cones:
        kept = [rows[cone.block].index(next(iter(row))) for row in cone.rows]
        grams[cone.block] = point.grams[cone.block][np.ix_(kept, kept)]
    return Point(grams, point.free)
