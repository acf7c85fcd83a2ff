"""How wide a gap may be for a result to count as certified. Scaling the objective scales it too.

The gap is relative to the value, or to the objective's varying terms if a large constant makes those smaller.
Only a value that is zero to rounding gets a floor instead: a rival well could hide beneath one that is merely small.
"""

import numpy as np

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_compiler.reduce.system import System
from polytomo_compiler.search.task import Task
from polytomo_solvers.sdp import FloatArray, IntArray

LAST_DIGITS = 1e-12  # the share of a coordinate that a converged descent leaves in doubt
_FINEST = 64 * ROUNDOFF  # of the value: a bound is a float too
_CAP_RANGE = (1e-5, 1e-1)  # of the objective's size: a smallest coefficient outside tells more of the units than of it


def relative_gap(task: Task, free: FloatArray, value: float) -> float:
    system = task.first_system
    monomials, sizes = _varying_terms(system)
    varying = float(sizes @ mono.values(monomials, np.maximum(np.abs(system.frame.inward(free)), 1.0)))
    if not varying:
        return task.options.tolerance * abs(value)
    return max(task.options.tolerance * min(abs(value), max(varying, system.size)), _FINEST * abs(value))


def gap_at_zero(task: Task, local: System) -> float:
    """The smallest term stands in for the value. `local` is centered on the point, in its natural units.

    Terms are taken a step away: the natural unit, but no more than 1 or the variable's own size, lest one huge
    coefficient stretch it. The coefficients as written are a cap, since wells that lie far apart have huge terms.
    """
    first = task.first_system
    monomials, sizes = _varying_terms(first)
    if not len(sizes):
        return 0.0
    written = sizes / mono.values(monomials, first.frame.scale)
    terms = written * mono.values(monomials, np.minimum(local.frame.scale, np.maximum(np.abs(local.frame.center), 1.0)))
    noise = task.compiled.reduction.original.rounding * terms.max()
    size = min(local.size, max(float(written.max()), abs(first.value(first.frame.inward(0 * first.frame.center)))))
    low, high = (share * size for share in _CAP_RANGE)
    return task.options.tolerance * min(float(terms[terms > noise].min()), max(float(written.min()), low), high)


def blur(task: Task, x: FloatArray) -> float:
    """Return how much of the value the last digits of the point, and of rounded coefficients, can account for."""
    program = task.compiled.reduction.original
    nudge = LAST_DIGITS * (np.abs(x) + task.compiled.units) * np.random.default_rng(0).uniform(0.5, 1.5, len(x))
    nudge[1::2] *= -1
    nudge[list(program.integers)] = 0.0
    here, *nearby = (task.value_at(list(map(exact.rational, (x + way * nudge).tolist()))) for way in (0, 1, -1))
    moved = max(abs(value - here) for value in nearby)
    if program.rounding:
        sizes, error = list(map(exact.rational, np.abs(x).tolist())), exact.rational(min(program.rounding, _FINEST))
        moved += error * exact.evaluate(exact.absolute(program.objective), sizes)
        moved += sum(w * (error * exact.evaluate(exact.absolute(root), sizes)) ** 2 for w, root in program.squares)
    return exact.rounded(min(moved, exact.rational(1e300)))


def _varying_terms(system: System) -> tuple[IntArray, FloatArray]:
    monomials, coefficients, _ = system.objective_terms
    varying = (monomials[:, -1] >= 0) & (coefficients != 0)
    return monomials[varying], np.abs(coefficients[varying])
