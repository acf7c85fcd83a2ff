"""Frames x = center + scale·u in which the variables, and so the moments, are of order one.

Scales are powers of two, so that scaling rounds nothing.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.exact import Monomial, Polynomial
from polytomo_compiler.algebra.program import Program
from polytomo_solvers.sdp import FloatArray

ZOOM = 4  # looking closer at a minimizer shrinks the high-order terms, and the solver's error with them

_MAX_PRODUCTS = 2000
_NOISE = 1e-13  # the relative error of the centroid
_MAX_CENTERED = 50  # variables


@dataclass(frozen=True, eq=False)
class Frame:
    center: FloatArray
    scale: FloatArray

    @cached_property
    def is_identity(self) -> bool:
        return not self.center.any() and bool((self.scale == 1).all())

    def outward(self, point: FloatArray) -> FloatArray:
        return self.center + self.scale * point

    def inward(self, point: FloatArray) -> FloatArray:
        return (point - self.center) / self.scale

    def images(self) -> dict[int, Polynomial]:
        return {
            variable: {(variable,): exact.rational(scale)} | ({(): exact.rational(center)} if center else {})
            for variable, (center, scale) in enumerate(zip(self.center.tolist(), self.scale.tolist()))
        }

    def apply(self, program: Program) -> Program:
        return program if self.is_identity else program.substituted(self.images(), program.names)

    def reach(self, ranges: FloatArray) -> FloatArray:
        """Return an upper bound on each |u| over the feasible set."""
        return np.abs(ranges - self.center[:, None]).max(axis=1) / self.scale * (1 + 1e-14)


def power_of_two(size: FloatArray | float) -> FloatArray:
    return np.exp2(np.round(np.log2(size)))


def half_widths(ranges: FloatArray) -> FloatArray:
    """A range that is a single point, up to rounding, says nothing of the scale."""
    half = (ranges[:, 1] - ranges[:, 0]) / 2
    return np.where(half > 1e-7 * np.abs(ranges).max(axis=1, initial=1e-18), half, np.inf)


def balanced_scale(polynomials: Sequence[Polynomial], count: int) -> FloatArray:
    """Return the scales that make the coefficients within each polynomial most alike.

    This is a regression on their logarithms, reweighted so that a few odd coefficients do not count.
    A variable on which it has no opinion keeps the scale 1.
    """
    polynomials = [polynomial for polynomial in polynomials if len(polynomial) > 1]
    if not polynomials or not count:
        return np.ones(count)
    lengths = np.array([len(polynomial) for polynomial in polynomials])
    logs = np.array([float(v.p.bit_length() - v.q.bit_length()) for p in polynomials for v in p.values()])
    owner = np.repeat(np.arange(len(polynomials)), lengths)
    starts = np.cumsum(lengths) - lengths
    if np.max(np.maximum.reduceat(logs, starts) - np.minimum.reduceat(logs, starts)) <= 4:
        return np.ones(count)
    monomials = mono.to_array([monomial for polynomial in polynomials for monomial in polynomial])
    rows, places = np.nonzero(monomials >= 0)
    exponents = sparse.csr_array((np.ones(len(rows)), (rows, monomials[rows, places])), shape=(len(logs), count))
    levels = sparse.csr_array((np.ones(len(logs)), (np.arange(len(logs)), owner)))
    design = sparse.vstack([sparse.hstack([exponents, levels]), 0.03 * sparse.eye_array(count, count + len(lengths))])
    target = np.concatenate([(np.bincount(owner, logs) / lengths)[owner] - logs, np.zeros(count)])
    weights, small = np.ones(len(target)), design.shape[0] * design.shape[1] <= 200_000
    design = design.toarray() if small else sparse.csr_array(design)
    for _ in range(4):
        weighted = design * weights[:, None]
        fit = (
            np.linalg.lstsq(weighted, weights * target)[0]
            if small
            else lsqr(weighted, weights * target, iter_lim=100)[0]
        )
        weights[: len(logs)] = 1 / np.sqrt(1 + np.abs(design @ fit - target)[: len(logs)] ** 2 / 4)
    return np.exp2(np.clip(np.round(fit[:count]), -60, 60))


def _weighed(program: Program) -> Program:
    """Multiply the squares out where that is cheap: how they weigh against each other tells the scale too."""
    if not program.squares or sum(len(residual) ** 2 for _, residual in program.squares) > _MAX_PRODUCTS:
        return program
    return replace(program, objective=program.expanded_objective(), squares=())


def shape_polynomials(program: Program) -> list[Polynomial]:
    """The polynomials that tell the scale of the variables. The objective's constant does not."""
    program = _weighed(program)
    objective = {monomial: value for monomial, value in program.objective.items() if monomial}
    merged: list[Polynomial] = [{m: v for entry in c.entries for m, v in entry.items()} for c in program.constraints]
    return [objective, *(residual for _, residual in program.squares), *merged]


def natural_frame(program: Program) -> Frame:
    """Return the frame that the coefficients suggest. It moves only if that shrinks the scale a good deal."""
    count, polynomials = len(program.names), shape_polynomials(program)
    plain = Frame(np.zeros(count), balanced_scale(polynomials, count))
    if count > _MAX_CENTERED or np.all(plain.scale == 1) or not (center := _centroid(polynomials, plain.scale)).any():
        return plain
    images, doubts = Frame(center, plain.scale).images(), _NOISE * np.abs(center).max() / plain.scale
    cleaned = [_without_noise(exact.substitute(polynomial, images), doubts) for polynomial in polynomials]
    cleaned[0].pop((), None)
    scale = plain.scale * balanced_scale(cleaned, count)
    moves = np.abs(center) > (2 if count <= 3 else 8) * scale
    if not moves.any() or np.any(scale < 1e-8 * np.abs(center)):  # a pure power has no scale but that of the noise
        return plain
    return Frame(
        np.where(moves, np.round(center / scale * 8) * scale / 8, 0.0),
        np.where(moves, scale, np.minimum(scale * 4, plain.scale)),
    )


def _without_noise(polynomial: Polynomial, doubts: FloatArray) -> Polynomial:
    """Drop the terms that a shift by `doubts` could account for. They would pass for a tiny scale."""
    noise: dict[Monomial, float] = defaultdict(float)
    for monomial in sorted(polynomial, key=len, reverse=True):
        size = abs(exact.rounded(polynomial[monomial])) + noise[monomial]
        for place, variable in enumerate(monomial):
            noise[monomial[:place] + monomial[place + 1 :]] += size * doubts[variable]
    return {monomial: value for monomial, value in polynomial.items() if abs(exact.rounded(value)) > noise[monomial]}


def _centroid(polynomials: Sequence[Polynomial], scale: FloatArray) -> FloatArray:
    """Return the shift that best cancels the terms just below the highest ones: in one variable, the roots' mean."""
    rows, targets = [], []
    for polynomial in (p for p in polynomials if exact.degree(p) > 1):
        above: dict[Monomial, set[int]] = {}
        for monomial in polynomial:
            for place, variable in enumerate(monomial):
                above.setdefault(monomial[:place] + monomial[place + 1 :], set()).add(variable)
        for monomial, variables in above.items():
            multiples = {variable: tuple(sorted((*monomial, variable))) for variable in variables}
            if monomial and not any(multiple in above for multiple in multiples.values()):
                row = np.zeros(len(scale))
                for variable, multiple in multiples.items():
                    row[variable] = multiple.count(variable) * exact.rounded(polynomial[multiple]) * scale[variable]
                rows.append(row / np.abs(row).max())
                targets.append(-exact.rounded(polynomial.get(monomial, exact.ZERO)) / np.abs(row).max())
    return scale * np.linalg.lstsq(np.array(rows), np.array(targets))[0] if rows else np.zeros(len(scale))


def first_frame(program: Program, ranges: FloatArray, *, centered: bool) -> Frame:
    """Map the ranges near [−1, 1]. A shift fills sparse polynomials in, so unless `centered` only far ranges move."""
    half = half_widths(ranges)
    bounded = np.isfinite(half)
    natural = Frame(np.zeros(len(half)), np.ones(len(half))) if bounded.all() else natural_frame(program)
    center, scale = natural.center, natural.scale
    # A weight such as 100 passes for a scale in this range, and too small a scale is the worse error.
    if np.all((scale >= 1 / 16) & (scale <= 1)):
        scale = np.ones(len(half))
    middle, half = ranges[bounded].mean(axis=1), half[bounded]
    moves = np.abs(middle) > (0.25 if centered else 2) * half
    step = power_of_two(half) / 8
    center[bounded] = np.where(moves, np.round(middle / step) * step, 0.0)
    size = np.where(moves, half, half + np.abs(middle))
    scale[bounded] = np.where((size > 0.4) & (size < 1.6), 1.0, power_of_two(size))
    return Frame(center, scale)


def frame_at(program: Program, ranges: FloatArray, point: FloatArray) -> Frame:
    """Center on a minimizer, with the scale on which the objective varies there, however loose the ranges are."""
    count = len(point)
    shifted = _weighed(Frame(point, np.ones(count)).apply(program))
    # The slope at a minimizer is rounding noise, or set by the constraints.
    curved = [{m: v for m, v in shifted.objective.items() if len(m) > 1}]
    curved += [{m: v for m, v in residual.items() if m} for _, residual in shifted.squares]
    scale = balanced_scale(curved, count)
    # At a flat minimizer the low-order terms are noise too, and would shrink the scale without end. The slope shows
    # it: on that scale, it is as large as the rest.
    sizes = {m: abs(exact.rounded(v)) * math.prod(scale[list(m)]) for m, v in shifted.objective.items() if m}
    slope = max((v for m, v in sizes.items() if len(m) == 1), default=0.0)
    if shifted.squares or slope > 1e-6 * max(sizes.values(), default=0.0):
        scale = np.maximum(scale, np.minimum(natural_frame(program).scale, 1.0))
    return Frame(point, power_of_two(np.minimum(np.maximum(scale, 1e-9 * np.abs(point)), half_widths(ranges))))
