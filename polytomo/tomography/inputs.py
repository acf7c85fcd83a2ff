"""Checked arrays from what users hold: lists, kets, and objects of NumPy, sympy, QuTiP and Qiskit."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from polytomo.tomography import foreign, rounding
from polytomo.tomography.operators import Array, dagger, hermitian_part, projectors
from polytomo_compiler.errors import InputError

TOLERANCE = 1e-6  # How far from physical an input may be and count as it is; single precision passes.


def is_close(left: Array, right: Array) -> bool:
    return bool(np.abs(left - right).max() <= TOLERANCE)


def is_unitary(matrix: Array) -> bool:
    return matrix.shape == (len(matrix),) * 2 and is_close(matrix @ dagger(matrix), np.eye(len(matrix)))


def as_array(value: object, what: str, *, gates: bool = False) -> Array:
    """Return a finite complex array, in which column vectors have become kets of one axis."""
    plain = foreign.unwrapped(value, what, gates=gates)
    try:
        array = np.asarray(plain, dtype=complex)
    except (TypeError, ValueError, AttributeError):
        raise InputError(f"{what} must be an array of numbers with rows of equal length") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} has an entry that is NaN or infinite")
    return array[..., 0] if array.ndim > 1 and array.shape[-1] == 1 else array


def as_process_array(value: object, what: str) -> Array:
    """Return a unitary, Kraus operators or a process matrix; for a QuTiP or Qiskit object, the last."""
    if foreign.library(value):
        return foreign.process_matrix_of(value, what)
    array = as_array(value, what, gates=True)
    if array.ndim == 2 and array.size and array.shape[0] == array.shape[1]:
        return rounding.unitary_if_near(array, what, TOLERANCE)
    return array


def as_printed(value: object) -> list[Array]:
    """Return the arrays of a value that has been read, member by member if they differ in shape."""
    if foreign.library(value):
        return [np.full(1, np.pi)]  # What a library computed shows no digits.
    try:
        return [as_array(value, "the value")]
    except InputError:
        members = value if np.iterable(value) else ()
        return [array for member in members for array in as_printed(member)]


def items(value: object, what: str) -> list[Any]:
    """Return the members of a non-empty list, array or other iterable. The caller checks what they are."""
    if isinstance(value, str | bytes | Mapping) or not np.iterable(value):
        raise InputError(f"{what} must be a list, not {type(value).__name__}")
    members = list(value)
    if not members:
        raise InputError(f"{what} is empty")
    return members


def operator(value: object, side: int, what: str) -> Array:
    """Return a matrix of the given side; a ket stands for its projector."""
    array = as_array(value, what)
    if array.shape not in ((side,), (side, side)):
        raise InputError(f"{what} has shape {array.shape}; expected a {side} x {side} matrix or a ket of length {side}")
    return array if array.shape == (side, side) else projectors(array)


def positive(stack: Array, names: list[str]) -> Array:
    """Return the stack made exactly Hermitian, having checked that each matrix is Hermitian and positive."""
    skew = np.abs(stack - dagger(stack)).max(axis=(1, 2))
    if skew.max() > TOLERANCE:
        raise InputError(f"{names[skew.argmax()]} is not Hermitian")
    stack = hermitian_part(stack)
    try:
        np.linalg.cholesky(stack + TOLERANCE * np.eye(stack.shape[-1]))
    except np.linalg.LinAlgError:
        lowest = np.linalg.eigvalsh(stack)[:, 0]
        raise InputError(
            f"{names[lowest.argmin()]} is not positive: it has the eigenvalue {lowest.min():.3g}"
        ) from None
    stack.flags.writeable = False
    return stack


def _elements(members: list[object], side: int, what: str) -> tuple[Array, list[str]]:
    names = [f"{what}, element {index}" for index in range(len(members))]
    return np.array([operator(member, side, name) for member, name in zip(members, names)]), names


def effects(value: object, side: int, what: str) -> Array:
    """Return a list of positive operators as one array."""
    members = items(value, what)
    stack, names = _elements(members, side, what)
    return rounding.checked_or_moved(partial(positive, names=names), stack, partial(as_printed, members), what, None)


def povm(value: object, side: int, what: str) -> Array:
    members = items(value, what)
    stack, names = _elements(members, side, what)
    return rounding.checked_or_moved(
        lambda elements: _complete(positive(elements, names), what), stack, partial(as_printed, members), what, side
    )


def _complete(stack: Array, what: str) -> Array:
    side = stack.shape[-1]
    total, identity = stack.sum(axis=0), np.eye(side)
    if not is_close(total, identity):
        factor = np.trace(total).real / side
        if factor > TOLERANCE and is_close(total, factor * identity):
            raise InputError(f"{what}: the elements sum to {factor:.7g}·I, not I. Divide each by {factor:.7g}?")
        raise InputError(
            f"{what} is not complete: the elements' sum differs from I by {np.abs(total - identity).max():.3g}. "
            "Add the missing element, or pass unknown_rate=True for projectors that form no bases"
        )
    return stack


def _depth(value: object) -> int:
    """Return the number of axes of nested lists, judging by their first members."""
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim):
        return 1 + (_depth(value[0]) if len(value) else 0)
    shape = np.shape(foreign.unwrapped(value, "a member of the list"))
    return len(shape) - (len(shape) > 1 and shape[-1] == 1)


def _is_basis(value: object, side: int) -> bool:
    """Tell a list of kets from a POVM element. The kets of a POVM form a unitary or a tall matrix."""
    rows = as_array(value, "measurement 0")
    if rows.shape != (side, side) or is_unitary(rows):
        return rows.shape[-1] == side and len(rows) >= side
    return not is_close(rows, dagger(rows)) and np.linalg.norm(rows) ** 2 > side / 2


def read_measurements(value: object, side: int) -> tuple[Array, ...]:
    """Read a list of POVMs, or a single one; the elements are matrices or kets."""
    members = items(value, "measurements")
    depth = _depth(members[0])
    if depth < 2 or (depth == 2 and not _is_basis(members[0], side)):
        members = [members]
    return tuple(povm(member, side, f"measurement {index}") for index, member in enumerate(members))


def read_projectors(value: object, side: int) -> tuple[Array, ...]:
    """Read the effects of an experiment of unknown rate, as one setting; any grouping is ignored."""
    members = items(value, "measurements")
    if _depth(members[0]) > 2:
        members = [element for member in members for element in items(member, "measurements")]
    return (effects(members, side, "measurements"),)


def read_probes(value: object, side: int) -> Array:
    """Read a list of states, or a single one; each is a density matrix or a ket."""
    if isinstance(value, str | bytes | Mapping):
        raise InputError(f"probes must be a list, not {type(value).__name__}")
    members = [value] if foreign.library(value) or hasattr(value, "is_Matrix") else items(value, "probes")
    depth = _depth(members[0])
    if depth == 0:
        members = [members]
    elif depth == 1 and len(members) == side and all(_depth(member) == 1 for member in members):
        rows = as_array(members, "probes")
        if rows.shape == (side, side) and is_close(rows, dagger(rows)) and np.linalg.norm(rows) < 1 + TOLERANCE:
            members = [rows]
    stack = np.array([density_matrix(member, side, f"probe {index}") for index, member in enumerate(members)])
    stack.flags.writeable = False
    return stack


def density_matrix(value: object, side: int, what: str) -> Array:
    def check(stack: Array) -> Array:
        stack = positive(stack, [what])
        if abs((trace := np.trace(stack[0]).real) - 1) > TOLERANCE:
            raise InputError(f"{what} has trace {trace:.7g}, not 1. Normalize it?")
        return stack

    return rounding.checked_or_moved(check, operator(value, side, what)[None], partial(as_printed, value), what, 1)[0]


def side_of(value: object, what: str) -> int:
    array = as_array(value, what)
    if not array.ndim:
        raise InputError(f"{what} must be a matrix, not a number")
    return array.shape[-1]


def is_one_matrix(value: object) -> bool:
    return hasattr(value, "is_Matrix") or _depth(value) == 2


def symbolic(value: object, what: str) -> list[sp.Matrix]:
    """Return a list of sympy matrices of one shape, square or columns."""
    members = items(value, what)
    members = foreign.unwrapped(members, what)
    try:
        matrices = [sp.Matrix(member) for member in members]
    except (TypeError, ValueError, NotImplementedError):
        raise InputError(f"{what} must be given by sympy matrices") from None
    for matrix in matrices:
        if matrix.rows != matrices[0].rows or matrix.cols not in (1, matrix.rows):
            raise InputError(f"{what} needs square matrices of one size, not {[m.shape for m in matrices]}")
    return matrices
