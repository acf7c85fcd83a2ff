"""The lengths and heights on which a problem varies. Each changes with the units just as the problem does.

Along the axis of one variable the objective is Σ cₐuᵃ. Two of those terms are equally large at the length
u = |cₐ/c_b|^(1/(b − a)), and only near such a crossing can the objective turn. A huge weight on some terms, as on
a penalty, leaves the crossings of the others where they are. Where it covers every term, it still cancels along
the penalty's valley, and the curvature that is left there shows what lies beneath.

Sizes are kept as logarithms to base 2, and lengths in the frame.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Monomial, Polynomial
from polytomo_compiler.algebra.program import Program
from polytomo_compiler.reduce import intervals
from polytomo_compiler.reduce.frames import Frame, is_point_like
from polytomo_compiler.reduce.scales import balanced_scale, without_noise
from polytomo_solvers.sdp import FloatArray

_MARGIN = 4  # times the distance that noise can hide, which is only estimated
_MOST_CURVED = 60  # variables, up to which an exact inverse of the Hessian is quick

_Term = tuple[Monomial, float]


class _Crossing(NamedTuple):
    variable: int
    length: float
    height: float


class Features:
    """A problem as seen from the center of a frame.

    That center may be off by `doubts`, and by as far as it takes the objective to change by `noise`. The terms that
    this could explain are left out.
    """

    def __init__(self, program: Program, ranges: FloatArray, frame: Frame, doubts: FloatArray, noise: float) -> None:
        self._program, self._ranges, self._frame = frame.apply(program), ranges, frame
        self._noise = math.log2(noise) if noise else -math.inf
        self._doubts = doubts / frame.scale + self._lost_in_noise()
        self._clean = self._program.mapped(lambda polynomial: without_noise(polynomial, self._doubts))
        self._terms = _terms(self._clean)
        self._axes = _axes(self._terms)

    @cached_property
    def shortest_lengths(self) -> FloatArray:
        """In the problem's own variables."""
        lengths = self._lengths.copy()
        for variable, length, _ in self._crossings():
            lengths[variable] = min(lengths[variable], length)
        return self._frame.scale * np.exp2(lengths)

    @cached_property
    def smallest_term(self) -> float:
        """Across the variables' lengths."""
        heights = [size + self._lengths[list(monomial)].sum() for monomial, size in self._terms]
        return float(np.exp2(min(heights, default=-math.inf)))

    @property
    def least_height(self) -> float:
        heights = [crossing.height for crossing in self._crossings()]
        heights += [*self._valley_heights(), *self._falls()]
        return float(np.exp2(heights).min(initial=self.smallest_term))

    def _lost_in_noise(self) -> FloatArray:
        """Along a flat valley only the highest power of a variable may be left to tell where the bottom is."""
        lengths = np.full(len(self._frame.center), -np.inf)
        for variable, sizes in _axes(_terms(self._program)).items():
            lengths[variable] = (self._noise - sizes[max(sizes)]) / max(sizes)
        return _MARGIN * np.exp2(lengths)

    @cached_property
    def _lengths(self) -> FloatArray:
        """What balances the coefficients, unless the range is shorter. Where nothing does, it is the range."""
        program, frame = self._clean, self._frame
        varying = [program.objective, *(root for _, root in program.squares)]
        shapes = [{monomial: value for monomial, value in part.items() if monomial} for part in varying]
        for constraint in program.constraints:
            if constraint.degree > 1 or len(constraint.variables) > 1:
                shapes += constraint.entries
        to_ends = np.abs(frame.inward(self._ranges.T))
        to_far_end = np.where(np.isfinite(to_ends), to_ends, 0.0).max(axis=0)
        reach = np.where((to_far_end > self._doubts) & ~is_point_like(self._ranges), to_far_end, np.inf)
        integers = sorted(program.integers)
        reach[integers] = 1 / frame.scale[integers]
        return np.log2(np.minimum(balanced_scale(shapes, len(reach)), reach))

    def _crossings(self) -> Iterator[_Crossing]:
        for variable, sizes in self._axes.items():
            for low, high in combinations(sorted(sizes), 2):
                length = (sizes[low] - sizes[high]) / (high - low)
                yield _Crossing(variable, length, sizes[low] + low * length)

    def _valley_heights(self) -> Iterator[float]:
        """What a variable's square adds across its length, when the other variables follow it at the least cost.

        A center that lies beside a level valley sees it curve, by the geometric mean of the noise and the walls.
        """
        squares = {variable: sizes[2] for variable, sizes in self._axes.items() if 2 in sizes}
        for variable, curvature in _least_curvatures(self._clean.objective).items():
            across = 2 * self._lengths[variable]
            height, wall = _log_size(curvature) + across, squares.get(variable, -math.inf) + across
            if height > (self._noise + wall) / 2 + 2 * math.log2(_MARGIN):
                yield height

    def _falls(self) -> Iterator[float]:
        """How far each multilinear term can fall within the ranges. The far end of a range may only let it rise."""
        ends = self._frame.inward(self._ranges.T)
        ends[(np.abs(ends) <= self._doubts) | is_point_like(self._ranges)] = 0.0
        ranges = [(low, high) for low, high in ends.T.tolist()]
        for monomial, value in self._clean.objective.items():
            if monomial and len(set(monomial)) == len(monomial):
                low, high = reduce(intervals.times, (ranges[variable] for variable in monomial))
                if (fall := -low if value > 0 else high) > sys.float_info.min:
                    yield _log_size(value) + math.log2(fall)


def least_step(program: Program) -> float:
    """Return the least amount by which the terms in integers alone can change, however large their coefficients."""
    step = exact.ZERO
    for monomial, value in program.objective.items():
        if monomial and program.integers.issuperset(monomial):
            step = step.gcd(value)
    return exact.rounded(step) if step and not program.rounding else math.inf


def _terms(program: Program) -> list[_Term]:
    """Those of the objective that vary; of a square, only the squares of its terms."""
    terms = [(monomial, _log_size(value)) for monomial, value in program.objective.items() if monomial]
    for weight, root in program.squares:
        terms += [(2 * monomial, _log_size(weight * value**2)) for monomial, value in root.items() if monomial]
    return terms


def _axes(terms: list[_Term]) -> dict[int, dict[int, float]]:
    """Return the size of each power of each variable. Where several squares have one, the smallest counts."""
    axes: dict[int, dict[int, float]] = defaultdict(dict)
    for monomial, size in terms:
        if len(set(monomial)) == 1:
            sizes = axes[monomial[0]]
            sizes[len(monomial)] = min(size, sizes.get(len(monomial), math.inf))
    return axes


def _least_curvatures(objective: Polynomial) -> dict[int, fmpq]:
    """Return 1/(Q⁻¹)ᵢᵢ for the quadratic terms uᵀQu, among as many variables as Q is regular in."""
    variables = sorted(exact.variables_of(monomial for monomial in objective if len(monomial) == 2))
    if not 1 < len(variables) <= _MOST_CURVED:
        return {}

    def matrix(chosen: list[int]) -> fmpq_mat:
        pairs = [[(min(i, j), max(i, j)) for j in chosen] for i in chosen]
        return fmpq_mat([[objective.get((i, j), exact.ZERO) / (1 if i == j else 2) for i, j in row] for row in pairs])

    echelon, rank = matrix(variables).rref()
    regular = [next(v for v, entry in zip(variables, row) if entry) for row in echelon.tolist()[:rank]]
    inverse = matrix(regular).inv()
    return {variable: 1 / inverse[place, place] for place, variable in enumerate(regular) if inverse[place, place]}


def _log_size(number: fmpq) -> float:
    return math.log2(abs(int(number.p))) - math.log2(int(number.q))
