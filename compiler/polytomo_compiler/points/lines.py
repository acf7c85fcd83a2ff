"""Starting points on a line. There the objective is a polynomial in one variable, whose dips show at any distance."""

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from polytomo_compiler.reduce.system import System
from polytomo_solvers.sdp import FloatArray

_NOISE = 1e-13  # of the largest coefficient: a leading one that is smaller is rounding, and its roots mean nothing


def dips(system: System, degree: int, first: FloatArray, second: FloatArray) -> list[FloatArray]:
    """Return the local minima, on the line through two points, of an objective of at most that degree."""
    length = np.abs(second - first).max(initial=0.0)
    if not 0 < length < np.inf:
        return []
    direction = (second - first) / length
    nodes = chebyshev.chebpts1(degree + 1)
    values = [system.value(first + node * direction) for node in nodes]
    slope = polynomial.polyder(np.linalg.solve(np.vander(nodes, increasing=True), values))
    if not np.isfinite(slope).all():
        return []
    roots = polynomial.polyroots(polynomial.polytrim(slope, _NOISE * np.abs(slope).max()))
    steps = roots.real[roots.imag == 0]
    return [first + step * direction for step in steps[polynomial.polyval(steps, polynomial.polyder(slope)) > 0]]
