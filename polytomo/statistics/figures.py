"""Purity and fidelity, alike for states, detectors and processes.

Each is first made a state: a process matrix is divided by its trace, and a detector's elements are the blocks of one
matrix of trace 1. Then the purity is Tr ρ², and the fidelity is Uhlmann's, (Tr √(√σ ρ √σ))².
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from polytomo.tomography import inputs
from polytomo.tomography.operators import Array, dagger, projectors
from polytomo_compiler.errors import InputError


def _blocks(value: Array) -> Array:
    """Return the stack with total trace 1. A process that loses everything stays zero."""
    stack = value.reshape(-1, *value.shape[-2:])
    return stack / (np.einsum("lii->", stack).real or 1)


def _read(given: Any, what: str) -> Array:
    array = inputs.as_process_array(given, what)
    if array.ndim == 1 or (array.ndim == 2 and array.shape[1] == 1):
        array = projectors(array.ravel())
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2] or not array.any():
        raise InputError(
            f"{what} must be a ket, a positive matrix or a list of those, not zero; got shape {array.shape}"
        )
    stack = array.reshape(-1, *array.shape[-2:])
    return inputs.positive(stack, [what] * len(stack)).reshape(array.shape)


def raw_purity(value: Array) -> float:
    return float(np.sum(np.abs(_blocks(value)) ** 2))


def fidelity_to(target: Array) -> Callable[[Array], float]:
    """Return the fidelity as a function that carries on smoothly past the physical set, and so past 1."""
    weights, vectors = np.linalg.eigh(_blocks(target))
    roots = vectors * np.sqrt(np.where(weights > 1e-14, weights, 0))[:, None, :]

    def figure(value: Array) -> float:
        overlaps = np.linalg.eigvalsh(dagger(roots) @ _blocks(value) @ roots)
        return float(np.sqrt(overlaps[overlaps > 1e-15 * abs(overlaps.max())]).sum() ** 2)

    return figure


def purity(value: Any) -> float:
    """Return Tr ρ² of a state, or of a process matrix or a detector scaled to trace 1."""
    return min(raw_purity(_read(value, "the value")), 1.0)


def fidelity(value: Any, target: Any) -> float:
    """Return the fidelity, from 0 to 1, of two states, two detectors or two process matrices."""
    first, second = _read(value, "the value"), _read(target, "the target")
    if first.shape != second.shape:
        raise InputError(f"the value has shape {first.shape}, but the target {second.shape}")
    return min(fidelity_to(second)(first), 1.0)
