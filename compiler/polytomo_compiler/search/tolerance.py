"""How wide a gap may be for a result to count as certified. It is the same in any units.

The gap is relative to the value, or to the objective's varying terms if a large constant makes those smaller.
Only a value that is zero to rounding gets a floor instead: a rival well could hide beneath one that is merely small.
"""

import numpy as np
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_compiler.reduce.features import Features, least_step
from polytomo_compiler.reduce.frames import Frame
from polytomo_compiler.search.task import LARGEST_VALUE, Task
from polytomo_solvers.sdp import FloatArray

LAST_DIGITS = 1e-12  # the share of a coordinate that a converged descent leaves in doubt
_FINEST = 64 * ROUNDOFF  # of the value: a bound is a float too


def relative_gap(task: Task, free: FloatArray, value: float) -> float:
    monomials, coefficients, _ = task.first_system.objective_terms
    sizes = np.abs(coefficients) * mono.values(monomials, np.maximum(np.abs(task.compiled.frame.inward(free)), 1.0))
    varying = float(sizes[mono.degrees(monomials) > 0].sum()) or abs(value)
    return max(task.options.tolerance * min(abs(value), varying), _FINEST * abs(value))


def gap_at_zero(task: Task, x: FloatArray) -> float:
    """The objective's least feature stands in for the value: as seen from the point, or as it is written."""
    compiled, reduction = task.compiled, task.compiled.reduction
    frame, doubts = Frame(x[reduction.free], compiled.frame.scale), last_digits(task, x)[reduction.free]
    noise = _as_float(abs(_value(task, x)) + _rounding(task, x))
    seen = Features(reduction.program, reduction.ranges, frame, doubts, noise)
    return task.options.tolerance * min(
        seen.least_height, compiled.features.smallest_term, least_step(reduction.program)
    )


def blur(task: Task, x: FloatArray) -> float:
    """Return how much of the value the last digits of the point, and of rounded coefficients, can account for."""
    nudge = last_digits(task, x) * np.random.default_rng(0).uniform(0.5, 1.5, len(x))
    nudge[1::2] *= -1
    here = _value(task, x)
    return _as_float(max(abs(_value(task, x + way * nudge) - here) for way in (1, -1)) + _rounding(task, x))


def last_digits(task: Task, x: FloatArray) -> FloatArray:
    """Return how far each coordinate may be off after a descent."""
    doubts = LAST_DIGITS * (np.abs(x) + task.compiled.lengths)
    doubts[list(task.compiled.reduction.original.integers)] = 0.0
    return doubts


def _rounding(task: Task, x: FloatArray) -> fmpq:
    program = task.compiled.reduction.original
    if not program.rounding:
        return exact.ZERO
    sizes, error = list(map(exact.rational, np.abs(x).tolist())), exact.rational(min(program.rounding, _FINEST))
    squares = (weight * (error * exact.evaluate(exact.absolute(root), sizes)) ** 2 for weight, root in program.squares)
    return sum(squares, error * exact.evaluate(exact.absolute(program.objective), sizes))


def _value(task: Task, x: FloatArray) -> fmpq:
    return task.value_at(list(map(exact.rational, x.tolist())))


def _as_float(size: fmpq) -> float:
    return exact.rounded(min(size, LARGEST_VALUE))
