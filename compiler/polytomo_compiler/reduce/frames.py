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
from polytomo_compiler.reduce.intervals import NEAR
from polytomo_compiler.reduce.scales import balanced_scale, centroid, shape_polynomials, weighed, without_noise
from polytomo_solvers.sdp import BoolArray, FloatArray

ZOOM = 4  # looking closer at a minimizer shrinks the high-order terms, and the solver's error with them

_NOISE = 1e-13  # the relative error of the centroid
_MAX_CENTERED = 50  # variables: with more, a shift fills in too many terms
_POWER_BITS = 660  # floats end at 1024 bits, of which a coefficient may take 333
_GRID = 8  # possible centers within one scale
_FAR, _VERY_FAR = 2, 8  # scales from the origin that justify a shift, with few variables and with more
_FEW_VARIABLES = 3  # so that a shift adds few terms
_OFF_CENTER = 0.25  # half-widths from the origin that justify a shift, where sparsity does not matter
_UNMOVED_WIDENING = 4  # of the scale about the centroid, for a variable that is seen from the origin instead
_PURE_POWER = 1e-8  # of the centroid: a smaller scale about it is that of the noise, which is all that a power shows
_WEIGHT_LIKE = 1 / 16  # a weight such as 100 passes for a scale up to 1, and too small a scale is the worse error
_ABOUT_ONE = (0.4, 1.6)  # sizes that need no scaling, so that the basis stays in the user's own variables
_CLOSEST = 1e-9  # of a coordinate: the least scale, which leaves steps within it seven digits
_ROUNDED_UP = 1 + 1e-14  # more than a difference and a quotient can lose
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
        return np.abs(ranges - self.center[:, None]).max(axis=1) / self.scale * _ROUNDED_UP


def power_of_two(size: FloatArray | float) -> FloatArray:
    return np.exp2(np.round(np.log2(size)))


def is_point_like(ranges: FloatArray) -> BoolArray:
    """A range that is a single point, up to rounding, says nothing of the scale. Nor does one that narrowing has
    drawn as near to zero as it can."""
    half = (ranges[:, 1] - ranges[:, 0]) / 2
    return np.isfinite(half) & (half <= np.maximum(_POINT_LIKE * np.abs(ranges).max(axis=1), NEAR))


def half_widths(ranges: FloatArray) -> FloatArray:
    return np.where(is_point_like(ranges), np.inf, (ranges[:, 1] - ranges[:, 0]) / 2)


def _within_floats(frame: Frame, program: Program) -> Frame:
    """Keep the highest power of each variable in the range of floating point, with room for its coefficient."""
    largest = 2.0 ** (_POWER_BITS // max(program.degree, 1))
    center = np.where(np.abs(frame.center) <= largest, frame.center, 0.0)
    return Frame(center, np.clip(frame.scale, 1 / largest, largest))


def _on_grid(center: FloatArray, scale: FloatArray) -> FloatArray:
    """A center with few bits keeps the shifted coefficients short."""
    step = scale / _GRID
    return np.round(center / step) * step


def natural_frame(program: Program) -> Frame:
    """Return the frame that the coefficients suggest. It moves only if that shrinks the scale a good deal."""
    count, polynomials = len(program.names), shape_polynomials(program)
    plain = _within_floats(Frame(np.zeros(count), balanced_scale(polynomials, count)), program)
    if count > _MAX_CENTERED or np.all(plain.scale == 1):
        return plain
    center = _within_floats(Frame(centroid(polynomials, plain.scale), plain.scale), program).center
    if not center.any():
        return plain
    images, doubts = Frame(center, plain.scale).images(), _NOISE * np.abs(center).max() / plain.scale
    cleaned = [without_noise(exact.substitute(polynomial, images), doubts) for polynomial in polynomials]
    cleaned[0].pop((), None)
    scale = plain.scale * balanced_scale(cleaned, count)
    moves = np.abs(center) > (_FAR if count <= _FEW_VARIABLES else _VERY_FAR) * scale
    if not moves.any() or np.any(scale < _PURE_POWER * np.abs(center)):
        return plain
    unmoved_scale = np.minimum(_UNMOVED_WIDENING * scale, plain.scale)
    return Frame(np.where(moves, _on_grid(center, scale), 0.0), np.where(moves, scale, unmoved_scale))


def first_frame(program: Program, ranges: FloatArray, *, centered: bool) -> Frame:
    """Map the ranges near [−1, 1]. A shift fills sparse polynomials in, so unless `centered` only far ranges move."""
    half = half_widths(ranges)
    bounded = np.isfinite(half)
    natural = Frame(np.zeros(len(half)), np.ones(len(half))) if bounded.all() else natural_frame(program)
    center, scale = natural.center, natural.scale
    if np.all((scale >= _WEIGHT_LIKE) & (scale <= 1)):
        scale = np.ones(len(half))
    middle, half = ranges[bounded].mean(axis=1), half[bounded]
    moves = np.abs(middle) > (_OFF_CENTER if centered else _FAR) * half
    center[bounded] = np.where(moves, _on_grid(middle, power_of_two(half)), 0.0)
    size = np.where(moves, half, half + np.abs(middle))
    scale[bounded] = np.where((size > _ABOUT_ONE[0]) & (size < _ABOUT_ONE[1]), 1.0, power_of_two(size))
    return _within_floats(Frame(center, scale), program)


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
    scale = power_of_two(np.minimum(np.maximum(scale, _CLOSEST * np.abs(point)), half_widths(ranges)))
    return Frame(point, _within_floats(Frame(point, scale), program).scale)
