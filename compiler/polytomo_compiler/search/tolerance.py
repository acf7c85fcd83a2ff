"""How wide a gap may be for a result to count as certified.

The gap is relative to the value, or to the objective's varying terms if a large constant makes those smaller.
Only a value that is zero to rounding gets a floor instead: a rival well could hide beneath one that is merely small.

No floor that is read from the coefficients is safe. Huge terms can cancel, along a valley or a constraint, and leave
wells of any depth. So the coefficients may only lower the floor, and large terms call for a sharper or an exact proof.
"""

import numpy as np
from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.monomials import ROUNDOFF
from polytomo_compiler.search.task import LARGEST_VALUE, Task
from polytomo_solvers.sdp import FloatArray

LAST_DIGITS = 1e-12  # the share of a coordinate that a converged descent leaves in doubt
_FINEST = 64 * ROUNDOFF  # of a value or a coordinate: what rounding leaves in doubt


def relative_gap(task: Task, free: FloatArray, value: float) -> float:
    varying = task.first_system.varying_size(np.maximum(np.abs(task.compiled.frame.inward(free)), 1.0)) or abs(value)
    return max(task.options.tolerance * min(abs(value), varying), _FINEST * abs(value))


def gap_at_zero(task: Task) -> float:
    """The objective's smallest term stands in for the value, or 1 if that is less."""
    return task.options.tolerance * min(task.compiled.features.smallest_term, 1.0)


def blur(task: Task, x: FloatArray) -> float:
    """Return how much of the value the last digits of a descent's end, and of rounded coefficients, can account for."""
    return _change(task, x, last_digits(task, x))


def grain(task: Task, x: FloatArray) -> float:
    """Return the same for the rounding of the point to floats, which no descent can avoid."""
    return _change(task, x, _without_integers(task, _FINEST * np.abs(x)))


def last_digits(task: Task, x: FloatArray) -> FloatArray:
    """Return how far each coordinate may be off after a descent."""
    return _without_integers(task, LAST_DIGITS * (np.abs(x) + task.compiled.lengths))


def _without_integers(task: Task, doubts: FloatArray) -> FloatArray:
    doubts[list(task.compiled.reduction.original.integers)] = 0.0
    return doubts


def _change(task: Task, x: FloatArray, doubts: FloatArray) -> float:
    """Nudge the point either way, along a direction that is unlikely to follow a valley."""
    nudge = doubts * np.random.default_rng(0).uniform(0.5, 1.5, len(x))
    nudge[1::2] *= -1
    here = _value(task, x)
    change = max(abs(_value(task, other) - here) for other in (x + nudge, x - nudge))
    return _as_float(change + _rounding(task, x))


def _rounding(task: Task, x: FloatArray) -> fmpq:
    program = task.compiled.reduction.original
    if not program.rounding:
        return exact.ZERO
    sizes, error = _exactly(np.abs(x)), exact.rational(min(program.rounding, _FINEST))
    squares = (weight * (error * exact.evaluate(exact.absolute(root), sizes)) ** 2 for weight, root in program.squares)
    return sum(squares, error * exact.evaluate(exact.absolute(program.objective), sizes))


def _value(task: Task, x: FloatArray) -> fmpq:
    return task.value_at(_exactly(x))


def _exactly(x: FloatArray) -> list[fmpq]:
    return list(map(exact.rational, x.tolist()))


def _as_float(size: fmpq) -> float:
    return exact.rounded(min(size, LARGEST_VALUE))
