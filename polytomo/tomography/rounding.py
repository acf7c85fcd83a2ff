"""Values that are physical only to the digits in which they were printed, moved to the nearest physical one.

A move is allowed if it changes no entry by more than one unit of the last digit. Numbers with fewer than two decimals
are taken as exact to two: diag(0.5, 0.6) is a mistake, and not a rounded state.
"""

from collections.abc import Callable

import numpy as np

from polytomo.notes import note
from polytomo.tomography import physical
from polytomo.tomography.operators import Array, dagger, hermitian_part
from polytomo_compiler.errors import InputError

TWO_DECIMALS = 1e-2  # The coarsest printing that is taken for rounding.
WHOLE = 1e-9  # A number of hundredths this near a whole one was printed as that.
# Matrices that were computed from printed kets no longer show how many digits those had. Papers print three or more.
THREE_DECIMALS = 1e-3


def last_digit(printed: Array) -> float:
    """Return how far an entry of this array may be from the number that it stands for."""
    hundredths = printed / TWO_DECIMALS
    return TWO_DECIMALS if np.abs(hundredths - hundredths.round()).max() < WHOLE else THREE_DECIMALS


def checked_or_moved(
    check: Callable[[Array], Array],
    stack: Array,
    printed: Callable[[], list[Array]],
    what: str,
    inputs: int | None,
    wanted: physical.Spectrum = np.ones_like,
) -> Array:
    """Return `check(stack)`, or if that fails by rounding alone, the nearest physical stack.

    `printed` gives the arrays as the user wrote them. `inputs` and `wanted` describe the marginal, as in `physical`;
    with `inputs` None, the matrices need only be positive.
    """
    try:
        return check(stack)
    except InputError:
        given = printed()
        # An entry of v v† is off by twice as much as one of v. Kets and Kraus operators must also keep their rank.
        squared = any(array.shape[-2:] != stack.shape[-2:] for array in given)
        allowed = min(map(last_digit, given)) * (1 + squared)
        moved = _nearest(hermitian_part(stack), allowed, inputs, wanted, keep_rank=squared)
        if moved is None or np.abs(moved - stack).max() > allowed:
            raise
    _say(what, float(np.abs(moved - stack).max()))
    return check(moved)


def _nearest(
    stack: Array, allowed: float, inputs: int | None, wanted: physical.Spectrum, keep_rank: bool
) -> Array | None:
    """None where the stack is plainly too far off, which spares a long projection."""
    if inputs is None:
        return physical.positive_part(stack)
    spectrum = np.linalg.eigvalsh(physical.marginal(stack, inputs))
    reach = allowed * stack.shape[-1]
    if np.linalg.eigvalsh(stack).min() < -reach or np.abs(spectrum - wanted(spectrum)).max() > reach * len(stack):
        return None
    return (physical.renormalized if keep_rank else physical.nearest_stack)(stack, inputs, wanted)


def unitary_if_near(matrix: Array, what: str, exact: float) -> Array:
    """Return the nearest unitary if the matrix is one to its digits, though not within `exact`; else the matrix."""
    defect = np.abs(matrix @ dagger(matrix) - np.eye(len(matrix))).max()
    if not exact < defect < 2 * len(matrix) * last_digit(matrix):
        return matrix
    left, _, right = np.linalg.svd(matrix)
    distance = float(np.abs(left @ right - matrix).max())
    # Rounding both parts moves an entry by 1/√2 of a digit at most. Beyond that it is a filter, as diag(1, 0.99) is.
    if distance > last_digit(matrix) / np.sqrt(2):
        return matrix
    _say(what, distance)
    return left @ right


def _say(what: str, distance: float) -> None:
    note(
        f"{what[0].upper()}{what[1:]} is physical only to the digits given, and was moved to the nearest physical "
        f"one; no entry changed by more than {distance:.1e}."
    )
