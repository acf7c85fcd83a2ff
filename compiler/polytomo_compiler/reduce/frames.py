"""Frames x = center + scale·u in which the variables, and so the moments, are of order one.

Scales are powers of two, so that scaling rounds nothing.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Polynomial
from polytomo_compiler.algebra.program import Program
from polytomo_compiler.reduce.scales import balanced_scale, centroid, shape_polynomials, weighed, without_noise
from polytomo_solvers.sdp import FloatArray

ZOOM = 4  # looking closer at a minimizer shrinks the high-order terms, and the solver's error with them

_NOISE = 1e-13  # the relative error of the centroid
_MAX_CENTERED = 50  # variables
_POINT_LIKE = 1e-7  # of its ends: a narrower range is a single point, up to rounding
_FLAT_SLOPE = 1e-6  # of the largest term: a larger slope at a minimizer shows that its scale is noise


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
    return np.where(half > _POINT_LIKE * np.abs(ranges).max(axis=1, initial=1e-18), half, np.inf)


def natural_frame(program: Program) -> Frame:
    """Return the frame that the coefficients suggest. It moves only if that shrinks the scale a good deal."""
    count, polynomials = len(program.names), shape_polynomials(program)
    plain = Frame(np.zeros(count), balanced_scale(polynomials, count))
    if count > _MAX_CENTERED or np.all(plain.scale == 1) or not (center := centroid(polynomials, plain.scale)).any():
        return plain
    images, doubts = Frame(center, plain.scale).images(), _NOISE * np.abs(center).max() / plain.scale
    cleaned = [without_noise(exact.substitute(polynomial, images), doubts) for polynomial in polynomials]
    cleaned[0].pop((), None)
    scale = plain.scale * balanced_scale(cleaned, count)
    moves = np.abs(center) > (2 if count <= 3 else 8) * scale
    if not moves.any() or np.any(scale < 1e-8 * np.abs(center)):  # a pure power has no scale but that of the noise
        return plain
    return Frame(
        np.where(moves, np.round(center / scale * 8) * scale / 8, 0.0),
        np.where(moves, scale, np.minimum(scale * 4, plain.scale)),
    )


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
    shifted = weighed(Frame(point, np.ones(count)).apply(program))
    # The slope at a minimizer is rounding noise, or set by the constraints.
    curved = [{m: v for m, v in shifted.objective.items() if len(m) > 1}]
    curved += [{m: v for m, v in residual.items() if m} for _, residual in shifted.squares]
    scale = balanced_scale(curved, count)
    # At a flat minimizer the low-order terms are noise too, and would shrink the scale without end. The slope shows
    # it: on that scale, it is as large as the rest.
    sizes = {m: abs(exact.rounded(v)) * math.prod(scale[list(m)]) for m, v in shifted.objective.items() if m}
    slope = max((v for m, v in sizes.items() if len(m) == 1), default=0.0)
    if shifted.squares or slope > _FLAT_SLOPE * max(sizes.values(), default=0.0):
        scale = np.maximum(scale, np.minimum(natural_frame(program).scale, 1.0))
    return Frame(point, power_of_two(np.minimum(np.maximum(scale, 1e-9 * np.abs(point)), half_widths(ranges))))
