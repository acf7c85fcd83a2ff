"""Purity and fidelity, alike for states, detectors and processes.

Each is first made a state: a process matrix is divided by its trace, and a detector's elements are the blocks of one
matrix of trace 1. Then the purity is Tr ρ², and the fidelity is Uhlmann's, (Tr √(√σ ρ √σ))².
"""

from collections.abc import Callable

import numpy as np

from polytomo.tomography import foreign, inputs
from polytomo.tomography.operators import Array, dagger, projectors
from polytomo_compiler.errors import InputError

# Eigenvalues below these are rounding, which a square root would magnify: of a target, and relative to the largest.
ZERO_WEIGHT, ZERO_OVERLAP = 1e-14, 1e-15


def _blocks(value: Array) -> Array:
    """Return the stack with total trace 1. A process that loses everything stays zero."""
    stack = value.reshape(-1, *value.shape[-2:])
    return stack / (np.einsum("lii->", stack).real or 1)


def _is_channel(given: object, what: str, beside: Array | None) -> bool:
    """A circuit is the state that it prepares only beside a state of its size. Gates are told from density matrices."""
    kind = foreign.kind_of(given)
    if kind == "circuit":
        return beside is None or beside.shape[-1] != 2 ** getattr(given, "num_qubits", 0)
    if kind == "operator":
        matrix = foreign.matrix_of(given, what)
        hermitian = matrix.shape == matrix.T.shape and inputs.is_close(matrix, dagger(matrix))
        return not hermitian or inputs.is_unitary(matrix)
    return kind == "channel"


def _read(given: object, what: str, beside: Array | None = None) -> Array:
    array = (inputs.as_process_array if _is_channel(given, what, beside) else inputs.as_array)(given, what)
    if array.ndim == 1 or (array.ndim == 2 and array.shape[1] == 1):
        array = projectors(array.ravel())
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2] or not array.any():
        raise InputError(
            f"{what} must be a ket, a positive matrix or a list of those, not zero; got shape {array.shape}"
        )
    stack = array.reshape(-1, *array.shape[-2:])
    return inputs.effects(stack, array.shape[-1], what).reshape(array.shape)


def raw_purity(value: Array) -> float:
    return float(np.sum(np.abs(_blocks(value)) ** 2))


def fidelity_to(target: Array) -> Callable[[Array], float]:
    """Return the fidelity as a function that carries on smoothly past the physical set, and so past 1."""
    weights, vectors = np.linalg.eigh(_blocks(target))
    roots = vectors * np.sqrt(np.where(weights > ZERO_WEIGHT, weights, 0))[:, None, :]

    def figure(value: Array) -> float:
        overlaps = np.linalg.eigvalsh(dagger(roots) @ _blocks(value) @ roots)
        return float(np.sqrt(overlaps[overlaps > ZERO_OVERLAP * abs(overlaps.max())]).sum() ** 2)

    return figure


def purity(value: object) -> float:
    """Return Tr ρ² of a state, or of a process matrix or a detector scaled to trace 1."""
    return min(raw_purity(_read(value, "the value")), 1.0)


def fidelity(value: object, target: object) -> float:
    """Return the fidelity in its squared form, from 0 to 1, of two states, two detectors or two process matrices."""
    if foreign.kind_of(value) == "circuit":
        second = _read(target, "the target")
        first = _read(value, "the value", second)
    else:
        first = _read(value, "the value")
        second = _read(target, "the target", first)
    if first.shape != second.shape:
        raise InputError(f"the value has shape {first.shape}, but the target {second.shape}")
    return min(fidelity_to(second)(first), 1.0)
