"""Exact arrays from the fields of untrusted JSON. A wrong shape is an InputError that names the place."""

import numpy as np

from polytomo.verification.tensors import Indices, Objects, objects
from polytomo_compiler.checker.fields import Field

MOST_OUTCOMES = 2**24  # as many as a fit holds in one array: a file's claim of more must not fill the memory


def some(field: Field) -> list[Field]:
    return field.items() or field.refuse("a list that is not empty")


def numbers(field: Field, length: int, *, signed: bool = False) -> Objects:
    found = field.numbers(length)
    if not signed and min(found, default=0) < 0:
        field.refuse("a list of nonnegative numbers")
    return objects(found)


def optional_numbers(field: Field, length: int) -> Objects | None:
    return None if field.value is None else numbers(field, length)


def _array(field: Field) -> Objects:
    try:
        return np.array(field.value, object)
    except ValueError:
        field.refuse("a rectangular array")


def indices(field: Field, shape: tuple[int | None, ...]) -> Indices:
    array = _array(field)
    fits = array.ndim == len(shape) and all(wanted in (None, n) and n for wanted, n in zip(shape, array.shape))
    if not fits or set(map(type, array.flat)) != {int} or not 0 <= array.min() <= array.max() <= MOST_OUTCOMES:
        field.refuse(f"an array of indices of shape {shape}")
    return array.astype(np.intp)


def matrices(field: Field, shape: tuple[int | None, ...], side: int | None = None) -> Objects:
    """Read an array of Hermitian matrices of [re, im] pairs, whose leading axes have this `shape`."""
    array = _array(field)
    side = side or (array.shape[-2] if array.ndim > 1 else 0)
    wanted = (*shape, side, side, 2)
    if array.ndim != len(wanted) or not array.size or any(w not in (None, n) for w, n in zip(wanted, array.shape)):
        field.refuse(f"an array of shape {wanted}")
    real, imaginary = np.moveaxis(
        objects(Field(array.ravel().tolist(), field.path).numbers()).reshape(array.shape), -1, 0
    )
    if np.any(real != real.swapaxes(-1, -2)) or np.any(imaginary != -imaginary.swapaxes(-1, -2)):
        field.refuse("Hermitian")
    return np.stack([real, imaginary])
