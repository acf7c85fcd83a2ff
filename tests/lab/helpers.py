"""An oracle for the readers that shares no code with them: kets, and counts from Born's rule."""

import itertools
from functools import reduce
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
FIXTURES = Path(__file__).parent / "fixtures"
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
KETS = {"0": (1, 0), "1": (0, 1), "+": (1, 1), "-": (1, -1), "+i": (1, 1j), "-i": (1, -1j)}
EIGENSTATES = {"X": ("+", "-"), "Y": ("+i", "-i"), "Z": ("0", "1")}
FIRST, SECOND = (0.6, 0.2, -0.4), (-0.2, -0.8, 0.4)


def state(vector):
    return (np.eye(2) + np.tensordot(vector, PAULI, 1)) / 2


def bloch(matrix):
    return np.einsum("kij,ji->k", PAULI, matrix).real


def projector(*names):
    ket = reduce(np.kron, [np.array(KETS[name]) / np.linalg.norm(KETS[name]) for name in names])
    return np.outer(ket, ket.conj())


def born(matrix, *names, shots=10000):
    return round(shots * np.trace(matrix @ projector(*names)).real)


def pair_rows():
    """Exact counts of FIRST ⊗ SECOND, as (label, label, count)."""
    both = np.kron(state(FIRST), state(SECOND))
    return [(a, b, born(both, a, b)) for a, b in itertools.product(KETS, repeat=2)]


def pair_dictionary():
    """The same counts by basis and bits."""
    counts = {(a, b): count for a, b, count in pair_rows()}
    return {
        x + y: {f"{i}{j}": counts[EIGENSTATES[x][i], EIGENSTATES[y][j]] for i in (0, 1) for j in (0, 1)}
        for x, y in itertools.product("XYZ", repeat=2)
    }


def table(header, rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [header.split(","), *rows])


def write(folder, content, name="counts.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def estimates(dataset):
    return list(dataset.fit(method="closed_form").estimates.values())


def assert_pair(dataset):
    np.testing.assert_allclose([bloch(matrix) for matrix in estimates(dataset)], [FIRST, SECOND], atol=1e-9)
