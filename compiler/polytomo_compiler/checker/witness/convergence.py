"""Evidence where there is no proof: Newton's method in hundreds of digits must converge.

This is for constraints whose gradients are dependent at the point, such as curves that touch, or UᵀU = I beside
UUᵀ = I. A point that is merely near each constraint stalls long before.
"""

from collections.abc import Callable, Sequence

from flint import fmpq, fmpq_mat

from polytomo_compiler.checker.algebra import ONE, ZERO, Polynomial, evaluate, size_at, term_values
from polytomo_compiler.checker.definite import is_semidefinite
from polytomo_compiler.checker.proof import Constraint
from polytomo_compiler.checker.witness.existence import gradient
from polytomo_compiler.checker.witness.newton import is_tight, onto_equalities

_LEAST_BITS, _MOST_BITS = 700, 3000  # of the residuals: 210 digits, or more where the constraints have finer details
_SPARE_BITS = 100  # past the finest detail
_LAST_STEP = fmpq(1, 2**60)  # a high power has a tiny residual while its root is still far
_SPARE_STEPS = 200  # near a multiple root, each step gains just over a bit of the residual
_MOST_SINGULAR = 6  # variables, for linear algebra in rationals
_OVERSHOOT_BITS = 20  # Newton's method goes further than the final test asks, which weighs the residuals differently
_WINDOW, _LEAST_GAIN = 4, 4  # so many steps must cut the residual by this factor, or they have stalled
_WORKING_BITS = 80  # kept below the residual's first, so that the rationals stay short


def converges(
    constraints: Sequence[Constraint], point: list[fmpq], sizes: Sequence[fmpq], check_in: Callable[[], None]
) -> bool:
    """Move the point to where Newton's method ends, and return whether the constraints hold there."""
    tight = [
        form
        for constraint in constraints
        if constraint.kind != "psd"
        and any(form := constraint.matrix[0][0])
        and (constraint.kind == "equality" or is_tight(form, point, sizes))
    ]
    start = list(point)
    bits = max([_LEAST_BITS, *(_finest_detail(form, point, sizes) + _SPARE_BITS for form in tight)])
    if bits > _MOST_BITS:
        return False
    check_in()
    if not onto_equalities(tight, point, sizes, bits + _OVERSHOOT_BITS):
        point[:] = start
        if not _onto_singular_root(tight, point, sizes, bits + _OVERSHOOT_BITS, check_in):
            return False
    return all(_nearly_holds(constraint, point, sizes, bits) for constraint in constraints)


def _finest_detail(form: Polynomial, point: Sequence[fmpq], sizes: Sequence[fmpq]) -> int:
    """Return the bits that it takes to see the smallest term, and the last digit of the longest coefficient."""
    spread = size_at(form, sizes) / min((abs(term) for term in term_values(form, point) if term), default=ONE)
    lengths = (min(value.p.bit_length(), value.q.bit_length()) for value in form.values())
    return max(spread.p.bit_length() - spread.q.bit_length(), *lengths)


def _nearly_holds(constraint: Constraint, point: Sequence[fmpq], sizes: Sequence[fmpq], bits: int) -> bool:
    matrix = [[evaluate(entry, point) for entry in row] for row in constraint.matrix]
    if constraint.kind == "equality":
        matrix[0][0] = -abs(matrix[0][0])
    for place, row in enumerate(constraint.matrix):
        matrix[place][place] += size_at(row[place], sizes) / 2**bits
    return is_semidefinite(matrix)


def _onto_singular_root(
    forms: Sequence[Polynomial], point: list[fmpq], sizes: Sequence[fmpq], goal: int, check_in: Callable[[], None]
) -> bool:
    """Levenberg-Marquardt steps, damped by the squared residual, with no rank to decide."""
    variables = sorted({variable for form in forms for monomial in form for variable in monomial})
    if not 0 < len(variables) <= _MOST_SINGULAR:
        return False
    weights, misses = [size_at(form, sizes) for form in forms], []
    for _ in range(goal + _SPARE_STEPS):
        check_in()
        values = [evaluate(form, point) / weight for form, weight in zip(forms, weights)]
        misses.append(miss := max(map(abs, values)))
        if not miss:
            return True
        if len(misses) > _WINDOW and _LEAST_GAIN * miss > misses[-_WINDOW - 1]:
            return False
        bits = _WORKING_BITS + max(miss.q.bit_length() - miss.p.bit_length(), 0)
        slopes = [(gradient(form, point), weight) for form, weight in zip(forms, weights)]
        matrix = fmpq_mat([[_cut(row.get(v, ZERO) * sizes[v] / w, bits) for v in variables] for row, w in slopes])
        normal = matrix.transpose() * matrix
        for place in range(len(variables)):
            normal[place, place] += _cut(miss, bits) ** 2
        step = normal.solve(matrix.transpose() * fmpq_mat([[_cut(value, bits)] for value in values])).entries()
        if miss * 2**goal <= 1 and max(map(abs, step)) <= _LAST_STEP:
            return True
        if max(map(abs, step)) > 1:
            return False
        for variable, part in zip(variables, step):
            point[variable] -= _cut(part, bits) * sizes[variable]
    return False


def _cut(number: fmpq, bits: int) -> fmpq:
    return fmpq((number * 2**bits).floor(), 2**bits)
