"""Probes and measurements as tensor products over an experiment's factors, where they are such.

A `LocalDesign` only has its sites grouped. Given as matrices, each is split by its partial traces, and the product of
those is compared with it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from math import prod

import numpy as np

from polytomo.tomography.local import LocalDesign, tensor_product
from polytomo.tomography.operators import Array, kron

SAME = 1e-12  # Matrices that differ by less are one, but for the rounding of a tensor product.


@dataclass(frozen=True, eq=False)
class Factorization:
    """`design` has one site for each factor. `digits[outcome]` has the factors' own outcomes, if the joint ones were
    given in an order of their own; `groups` lists the sites of a given `LocalDesign` that make up each factor."""

    design: LocalDesign
    digits: Array | None = None
    groups: list[range] | None = None


def factorized(members: Sequence[Array] | Array | LocalDesign, dimensions: list[int]) -> Factorization | None:
    """Return None unless every member is a product."""
    if isinstance(members, LocalDesign):
        return _grouped(members, dimensions)
    parts: list[list[Array]] = [[] for _ in dimensions]
    choices, digits = [], []
    for member in members:
        split = _split_povm(member, dimensions) if member.ndim == 3 else _split_state(member, dimensions)
        if split is None:
            return None
        choices.append([place_among(known, part) for known, part in zip(parts, split[0])])
        digits.append(split[1])
    return Factorization(LocalDesign(parts, choices), np.concatenate(digits))


def place_among(known: list[Array], part: Array, tolerance: float = SAME) -> int:
    """Return the place of the part in the list, to which it is added if it is new."""
    for place, other in enumerate(known):
        if other is part or (other.shape == part.shape and np.abs(other - part).max() <= tolerance):
            return place
    known.append(part)
    return len(known) - 1


def _grouped(design: LocalDesign, dimensions: list[int]) -> Factorization | None:
    groups, end = [], 0
    for dimension in dimensions:
        start = end
        while prod(design.dimensions[start:end]) < dimension and end < len(design.parts):
            end += 1
        if prod(design.dimensions[start:end]) != dimension:
            return None
        groups.append(range(start, end))
    parts, choices = [], []
    for group in groups:
        distinct, chosen = np.unique(design.choices[:, group], axis=0, return_inverse=True)
        parts.append([reduce(tensor_product, [design.parts[s][k] for s, k in zip(group, row)]) for row in distinct])
        choices.append(chosen.ravel())
    return Factorization(LocalDesign(parts, np.stack(choices, axis=1)), groups=groups)


def _partial_traces(stack: Array, dimensions: list[int]) -> list[Array]:
    """Return what is left of each matrix on each factor."""
    shapes = [(prod(dimensions[:k]), d, prod(dimensions[k + 1 :])) for k, d in enumerate(dimensions)]
    return [np.einsum("kaibajb->kij", stack.reshape(-1, *shape, *shape)) for shape in shapes]


def _split_state(state: Array, dimensions: list[int]) -> tuple[list[Array], Array] | None:
    parts = [stack[0] for stack in _partial_traces(state, dimensions)]
    return (parts, np.zeros((1, len(parts)), int)) if np.abs(reduce(kron, parts) - state).max() <= SAME else None


def _split_povm(povm: Array, dimensions: list[int]) -> tuple[list[Array], Array] | None:
    """Elements whose partial traces on a factor are proportional have the same outcome there."""
    traces = np.einsum("kii->k", povm).real
    if traces.min() <= SAME:
        return None
    parts, digits = [], []
    for dimension, stack in zip(dimensions, _partial_traces(povm, dimensions)):
        shapes: list[Array] = []
        outcomes = np.array([place_among(shapes, matrix, SAME**0.5) for matrix in stack / traces[:, None, None]])
        share = dimension / prod(dimensions)
        parts.append(np.array([share * stack[outcomes == outcome].sum(axis=0) for outcome in range(len(shapes))]))
        digits.append(outcomes)
    products = reduce(kron, [part[outcomes] for part, outcomes in zip(parts, digits)])
    once_each = len(set(zip(*digits))) == len(povm) == prod(map(len, parts))
    return (parts, np.stack(digits, axis=1)) if once_each and np.abs(products - povm).max() <= SAME else None
