"""Starting points on a line. There the objective is a polynomial in one variable, whose dips show at any distance."""

import numpy as np
from numpy.polynomial import Chebyshev

from polytomo_compiler.reduce.system import System
from polytomo_solvers.sdp import FloatArray

_NOISE = 1e-13  # of the largest coefficient: a leading one that is smaller is rounding, and its roots mean nothing


def dips(system: System, degree: int, first: FloatArray, second: FloatArray) -> list[FloatArray]:
    """Return the local minima, on the line through two points, of an objective of at most that degree."""
    length = np.abs(second - first).max(initial=0.0)
    if not 0 < length < np.inf:
        return []
    direction = (second - first) / length
    along = Chebyshev.interpolate(lambda steps: np.array([system.value(first + t * direction) for t in steps]), degree)
    if not np.isfinite(along.coef).all():
        return []
    slope = along.deriv()
    slope = slope.trim(_NOISE * np.abs(slope.coef).max())
    steps = [root.real for root in slope.roots() if not root.imag and slope.deriv()(root.real) > 0]
    return [first + step * direction for step in steps]
