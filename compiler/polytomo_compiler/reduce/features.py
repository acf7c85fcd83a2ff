"""The lengths and heights on which a problem varies. Each changes with the units just as the problem does.

Along the axis of one variable the objective is Σ cₐuᵃ. Two of those terms are equally large at the length
u = |cₐ/c_b|^(1/(b − a)), and only near such a crossing can the objective turn. A huge weight on some terms, as on
a penalty, leaves the crossings of the others where they are.

Sizes are worked out as logarithms to base 2, and lengths in the frame.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from flint import fmpq

from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.algebra.program import Program
from polytomo_compiler.reduce.frames import Frame, is_point_like
from polytomo_compiler.reduce.scales import balanced_scale
from polytomo_solvers.sdp import FloatArray

_Term = tuple[Monomial, float]


class Features(NamedTuple):
    shortest_lengths: FloatArray
    smallest_term: float  # of the objective: across its variables' lengths, or where it crosses another


def features_of(program: Program, ranges: FloatArray, frame: Frame) -> Features:
    framed = frame.apply(program)
    terms, lengths = _terms(framed), _lengths(framed, ranges, frame)
    heights = [size + lengths[list(monomial)].sum() for monomial, size in terms]
    for variable, length, height in _crossings(terms):
        lengths[variable] = min(lengths[variable], length)
        heights.append(height)
    return Features(frame.scale * np.exp2(lengths), float(np.exp2(min(heights, default=-math.inf))))


def _terms(program: Program) -> list[_Term]:
    """Those of the objective that vary; of a square, only the squares of its terms."""
    terms = [(monomial, _log_size(value)) for monomial, value in program.objective.items() if monomial]
    for weight, root in program.squares:
        terms += [(2 * monomial, _log_size(weight * value**2)) for monomial, value in root.items() if monomial]
    return terms


def _lengths(program: Program, ranges: FloatArray, frame: Frame) -> FloatArray:
    """What balances the coefficients, unless the range is shorter. Where nothing does, it is the range."""
    varying = [program.objective, *(root for _, root in program.squares)]
    shapes = [{monomial: value for monomial, value in part.items() if monomial} for part in varying]
    for constraint in program.constraints:
        if constraint.degree > 1 or len(constraint.variables) > 1:
            shapes += constraint.entries
    to_ends = np.abs(frame.inward(ranges.T))
    to_far_end = np.where(np.isfinite(to_ends), to_ends, 0.0).max(axis=0)
    reach = np.where((to_far_end > 0) & ~is_point_like(ranges), to_far_end, np.inf)
    integers = sorted(program.integers)
    reach[integers] = 1 / frame.scale[integers]
    return np.log2(np.minimum(balanced_scale(shapes, len(reach)), reach))


def _crossings(terms: list[_Term]) -> Iterator[tuple[int, float, float]]:
    """Yield the variable, length and height of each. Where several squares have a power, the smallest counts."""
    axes: dict[int, dict[int, float]] = defaultdict(dict)
    for monomial, size in terms:
        if len(set(monomial)) == 1:
            sizes = axes[monomial[0]]
            sizes[len(monomial)] = min(size, sizes.get(len(monomial), math.inf))
    for variable, sizes in axes.items():
        for low, high in combinations(sorted(sizes), 2):
            length = (sizes[low] - sizes[high]) / (high - low)
            yield variable, length, sizes[low] + low * length


def _log_size(number: fmpq) -> float:
    return math.log2(abs(int(number.p))) - math.log2(int(number.q))
