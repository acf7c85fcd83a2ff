"""Real coordinates of Hermitian matrices, and the bases that users read them in.

The coordinates of A are c_ij = Re A_ij + Im A_ij. They are orthonormal, Tr[A B] = c(A)·c(B), and need no square
roots. On a tensor product the map is applied leg by leg, so that c(A ⊗ B) = c(A) ⊗ c(B).
"""

from collections.abc import Sequence
from functools import cache, reduce
from itertools import combinations, product
from math import prod
from types import EllipsisType

import numpy as np
from numpy.typing import NDArray

Array = NDArray  # Real or complex; the name of each argument says which.
Seed = int | Sequence[int] | np.random.Generator | None
Axis = int | np.integer | slice | EllipsisType | list[int] | Array | None
Index = Axis | tuple[Axis, ...]

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
CHUNK = 2**18  # Entries handled at a time, so that temporaries stay in the cache.
TINY = 1e-300  # Keeps a divisor from being zero, and changes none that means anything.
NEGLIGIBLE = 1e-100  # The same, where a square or a product must not underflow either.
HUGE = 1e100  # No count or weight may reach this, so that their products stay finite.
LEG_ROUNDINGS = 6  # `coordinates` errs by 3 roundings in norm for each leg, on either side of an inner product.


def dagger(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def hermitian_part(matrices: Array) -> Array:
    return (matrices + dagger(matrices)) / 2


def projectors(kets: Array) -> Array:
    return kets[..., :, None] * kets[..., None, :].conj()


def bloch_vector(matrix: Array) -> Array:
    return np.einsum("kij,ji->k", PAULIS[1:], matrix).real


def with_spectrum(vectors: Array, values: Array) -> Array:
    """Return V diag(values) V†."""
    return (vectors * values[..., None, :]) @ dagger(vectors)


def kron(left: Array, right: Array) -> Array:
    """Return the Kronecker product over the last two axes, broadcasting the others."""
    blocks = left[..., :, None, :, None] * right[..., None, :, None, :]
    return blocks.reshape(*blocks.shape[:-4], left.shape[-2] * right.shape[-2], left.shape[-1] * right.shape[-1])


def coordinates(matrices: Array, legs: Sequence[int]) -> Array:
    """Return the coordinates, one row each, of Hermitian matrices on a tensor product of dimensions `legs`."""
    legs = [leg for leg in legs if leg > 1]
    count, size = len(legs), prod(legs) ** 2
    tensors = matrices.reshape(-1, *legs, *legs)
    interleaved = [0, *(axis for leg in range(1, count + 1) for axis in (leg, leg + count))]
    rows = np.empty((len(tensors), size))
    step = max(1, CHUNK // size)
    for start in range(0, len(tensors), step):
        part = tensors[start : start + step]
        for leg in range(1, count + 1):
            part = (0.5 - 0.5j) * part + (0.5 + 0.5j) * part.swapaxes(leg, leg + count)
        rows[start : start + step] = part.real.transpose(interleaved).reshape(-1, size)
    return rows


def from_coordinates(rows: Array, legs: Sequence[int]) -> Array:
    """Invert `coordinates`: return a stack of Hermitian matrices."""
    count, side = len(legs), prod(legs)
    tensors = rows.reshape(-1, *(leg for leg in legs for _ in range(2)))
    for leg in range(count):
        tensors = (0.5 + 0.5j) * tensors + (0.5 - 0.5j) * tensors.swapaxes(2 * leg + 1, 2 * leg + 2)
    return tensors.transpose(0, *range(1, 2 * count, 2), *range(2, 2 * count + 1, 2)).reshape(-1, side, side)


def off_diagonal_observables(dimension: int) -> tuple[list[str], list[Array]]:
    """Return Pauli X and Y on each pair of levels, with their names."""
    names, matrices = [], []
    for pair in combinations(range(dimension), 2):
        for letter, pauli in zip("XY", PAULIS[1:3]):
            matrix = np.zeros((dimension, dimension), complex)
            matrix[np.ix_(pair, pair)] = pauli
            names.append(letter if dimension == 2 else f"{letter}{pair[0]}_{pair[1]}")
            matrices.append(matrix)
    return names, matrices


@cache
def labelled_basis(dimension: int) -> tuple[tuple[str, ...], Array]:
    """Return names and orthogonal Hermitian matrices, the identity first: Pauli strings, or else Gell-Mann's."""
    qubits = dimension.bit_length() - 1
    if qubits and dimension == 2**qubits:
        names = ["".join(letters) for letters in product("IXYZ", repeat=qubits)]
        return tuple(names), np.array([reduce(kron, factors) for factors in product(PAULIS, repeat=qubits)])
    names, matrices = off_diagonal_observables(dimension)
    for level in range(1, dimension):
        names.append(f"Z{level}")
        diagonal = np.array([1] * level + [-level] + [0] * (dimension - level - 1))
        matrices.append(np.diag(diagonal * np.sqrt(2 / (level * (level + 1)))))
    return ("I", *names), np.array([np.eye(dimension), *matrices], complex)


def to_labelled(dimension: int, *, transposed: bool = False) -> Array:
    """Return the orthogonal matrix from coordinates to components along the normalized `labelled_basis`."""
    basis = labelled_basis(dimension)[1]
    rows = coordinates(basis.conj() if transposed else basis, [dimension])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


RANK_TOLERANCE = 1e-7  # Relative to the largest singular value. Its square is still above rounding.
LEAST_SCALE = 1e-3  # Stands in for a smaller largest one, so that a matrix of nothing but rounding has rank 0.


def rank_of(singular_values: Array) -> int:
    """Count the singular values above rounding; all matrices here have entries of order one."""
    return int(np.sum(singular_values > RANK_TOLERANCE * max(singular_values.max(initial=0), LEAST_SCALE)))


def null_space(matrix: Array) -> Array:
    """Return orthonormal rows that span the kernel of a real matrix."""
    _, values, vectors = np.linalg.svd(matrix, full_matrices=matrix.shape[0] < matrix.shape[1])
    return vectors[rank_of(values) :]


def as_pairs(matrices: Array) -> list:
    """Return nested lists with [re, im] for each entry, as certificates store them."""
    return np.stack([matrices.real, matrices.imag], axis=-1).tolist()


def real_rows(stack: Array) -> Array:
    """Return each complex array of a stack as one real row, keeping inner products."""
    return np.ascontiguousarray(stack, complex).reshape(len(stack), prod(stack.shape[1:])).view(float)
