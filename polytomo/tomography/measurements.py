"""Standard measurements and random designs. A POVM is an array (outcomes, d, d); a list of them has one more axis."""

from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from polytomo.tomography.local import LocalDesign
from polytomo.tomography.operators import PAULIS, Array, Seed, dagger, kron, projectors
from polytomo_compiler.errors import TooLargeError
from polytomo_compiler.support.arguments import require_whole

DENSE_QUBITS = 4  # As matrices, the Pauli bases of one more would take 127 MB.
MAX_QUBITS = 10  # Their table of choices triples with each qubit.

_ZERO, _ONE = np.eye(2, dtype=complex)
_PLUS, _MINUS, _LEFT, _RIGHT = np.array([[1, 1], [1, -1], [1, 1j], [1, -1j]]) / np.sqrt(2)


def pauli_bases(qubits: int = 1) -> Any:
    """Return the 3ⁿ product bases in the order XX, XY, XZ, YX, ...; on each qubit the eigenvalue +1 comes first.

    From five qubits on they are a `LocalDesign`, which keeps the factors and is read as their array on demand.
    """
    if require_whole("the number of qubits", qubits) > MAX_QUBITS:
        raise TooLargeError(f"{qubits} qubits have {3**qubits:,} Pauli bases; the limit is {MAX_QUBITS} qubits")
    if qubits > DENSE_QUBITS:
        povms = [(PAULIS[0] + np.multiply.outer([1, -1], pauli)) / 2 for pauli in PAULIS[1:]]
        return LocalDesign([povms] * qubits, list(product(range(3), repeat=qubits)))
    single = np.array([[_PLUS, _MINUS], [_LEFT, _RIGHT], [_ZERO, _ONE]])
    return projectors(np.array([reduce(kron, bases) for bases in product(single, repeat=qubits)]))


def two_qubit_mubs() -> Array:
    """Return five mutually unbiased bases of two qubits; `.reshape(-1, 4, 4)` lists their 20 states."""
    circular, diagonal = (_RIGHT, _LEFT), (_PLUS, _MINUS)

    def entangled(first: Array, second: Array) -> list[Array]:
        pairs = ((first, second), (second, first))
        return [(np.kron(_RIGHT, a) + sign * np.kron(_LEFT, b)) / np.sqrt(2) for a, b in pairs for sign in (1j, -1j)]

    products = [
        [np.kron(a, b) for a in left for b in right]
        for left, right in (((_ZERO, _ONE),) * 2, (circular, diagonal), (diagonal, circular))
    ]
    return projectors(np.array([*products, entangled(_ZERO, _ONE), entangled(_RIGHT, _LEFT)]))


def sic_povm() -> Array:
    """Return the qubit SIC-POVM: half the projectors on a regular tetrahedron with a corner at |0⟩."""
    tilted = [np.array([1, np.sqrt(2) * np.exp(2j * np.pi * turn / 3)]) / np.sqrt(3) for turn in (0, 1, -1)]
    return projectors(np.array([_ZERO, *tilted])) / 2


def two_copy_povm() -> Array:
    """Return the five-outcome POVM on two copies of a qubit: each SIC state twice, then the singlet."""
    singlet = np.array([[0, 1, -1, 0]])
    return np.concatenate([3 * kron(sic_povm(), sic_povm()), projectors(singlet) / 2])


def three_copy_povm() -> Array:
    """Return the seven-outcome POVM on three copies of a qubit: each octahedron state thrice, then the rest."""
    single = projectors(np.array([_ZERO, _ONE, _PLUS, _MINUS, _LEFT, _RIGHT]))
    elements = reduce(kron, [single] * 3) * 2 / 3
    return np.concatenate([elements, [np.eye(8) - elements.sum(axis=0)]])


def _gaussian(dimension: int, count: int, columns: int, seed: Seed) -> Array:
    shape = (require_whole("count", count), require_whole("the dimension", dimension, 2), columns, 2)
    return np.random.default_rng(seed).normal(size=shape).view(complex)[..., 0]


def random_bases(dimension: int, count: int, *, seed: Seed = 0) -> Array:
    """Return `count` Haar-random orthonormal bases, as POVMs."""
    return projectors(np.linalg.qr(_gaussian(dimension, count, dimension, seed))[0].swapaxes(1, 2))


def random_states(dimension: int, count: int, *, seed: Seed = 0, pure: bool = True) -> Array:
    """Return `count` density matrices: Haar-random pure ones, or mixed ones of the Hilbert-Schmidt measure."""
    roots = _gaussian(dimension, count, 1 if pure else dimension, seed)
    states = roots @ dagger(roots)
    return states / np.einsum("mii->m", states).real[:, None, None]
