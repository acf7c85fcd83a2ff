"""The unitary U = exp(-iHt) behind a process matrix, and its Hamiltonian.

X = vec(U) vec(U)† with U read row by row. U is fixed up to a phase, and so H up to a constant.
"""

from math import isqrt

import numpy as np
import scipy.linalg

from polytomo.tomography.operators import Array, hermitian_part, with_spectrum
from polytomo.tomography.physical import amplitudes


def hamiltonian_of(process_matrix: Array, time: float) -> Array:
    """Return the traceless H of the nearest unitary. It is the true one if (λmax - λmin)·|t| < π.

    The logarithm's branch cut is put in the widest gap between the eigenphases.
    """
    side = isqrt(len(process_matrix))
    unitary = amplitudes(process_matrix[None], side).reshape(side, side)
    triangle, vectors = scipy.linalg.schur(unitary, output="complex")
    phases = np.angle(np.diag(triangle))
    ordered = np.sort(phases)
    cut = ordered[np.argmax(np.diff(ordered, append=ordered[0] + 2 * np.pi))]
    phases = np.where(phases > cut, phases - 2 * np.pi, phases)
    return hermitian_part(with_spectrum(vectors, (phases.mean() - phases) / time))


def unitary_of(process_matrix: Array) -> Array:
    """Return the nearest unitary, with determinant 1."""
    return scipy.linalg.expm(-1j * hamiltonian_of(process_matrix, 1.0))
