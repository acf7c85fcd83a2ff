"""Ways back to the physical set, for states, detectors and processes alike.

Each is a stack of positive matrices A_l on output ⊗ input whose marginal F = Σ_l Tr_out A_l is the identity (at most
the identity when lossy). A state has an input of dimension 1, and a detector an output of dimension 1.
"""

from collections.abc import Callable
from math import hypot

import numpy as np

from polytomo.tomography.operators import NEGLIGIBLE, Array, hermitian_part, kron, projectors, with_spectrum

# The eigenvalues that the marginal should have, given those that it has.
Spectrum = Callable[[Array], Array]
EMPTY = 1e-5  # A marginal below this part of its target is not scaled up, since its rounding would be too.
PROJECTION_STEPS, SETTLED = 5000, 1e-11  # Dykstra's alternation ends after so many steps, or at so short a one.
MET = 1e-14  # A marginal this near its target differs by rounding, which a correction would not lessen.


def marginal(stack: Array, inputs: int) -> Array:
    """Return Σ_l Tr_out A_l over the last three axes."""
    outputs = stack.shape[-1] // inputs
    return np.einsum("...laiaj->...ij", stack.reshape(*stack.shape[:-2], outputs, inputs, outputs, inputs))


def spread(matrix: Array, stack: Array) -> Array:
    """Return the smallest change, equal for all matrices of the stack, that adds `matrix` to its marginal."""
    outputs = stack.shape[-1] // len(matrix)
    return kron(np.eye(outputs) / (outputs * len(stack)), matrix)


def capped_simplex(values: Array, total: float) -> Array:
    """Return the nearest vector with entries in [0, 1] that sum to `total`."""
    shifts = np.sort(np.concatenate([-values, 1 - values]))
    sums = np.clip(values + shifts[:, None], 0, 1).sum(axis=1)
    return np.clip(values + np.interp(total, sums, shifts), 0, 1)


def nearest_state(matrix: Array) -> Array:
    """Project the eigenvalues on the probability simplex (Smolin, Gambetta and Smith)."""
    if len(matrix) == 2:  # The same, on the Bloch ball, and several times faster.
        (top, coherence), (_, bottom) = matrix.tolist()
        z, coherence = (top - bottom).real / 2, complex(coherence)
        shrink = 0.5 / max(hypot(z, abs(coherence)), 0.5)
        return np.array([[0.5 + shrink * z, shrink * coherence], [shrink * coherence.conjugate(), 0.5 - shrink * z]])
    values, vectors = np.linalg.eigh(matrix)
    values = values - values[-1]  # Large entries would cancel below.
    shift = np.max((np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1))
    return hermitian_part(with_spectrum(vectors, np.maximum(values - shift, 0)))


def positive_part(stack: Array) -> Array:
    values, vectors = np.linalg.eigh(stack)
    return stack if values.min() >= 0 else with_spectrum(vectors, np.maximum(values, 0))


def renormalized(stack: Array, inputs: int, wanted: Spectrum) -> Array:
    """Take the positive part, and conjugate it by I ⊗ T so that the marginal gets the wanted eigenvalues.

    T cannot fill a direction in which the marginal (nearly) vanishes, so that one is filled with white noise.
    """
    stack = positive_part(stack)
    values, vectors = np.linalg.eigh(marginal(stack, inputs))
    target = wanted(values)
    if np.abs(target - values).max() < MET:
        return hermitian_part(stack)
    empty = values <= EMPTY * np.maximum(target, NEGLIGIBLE) * max(values[-1], 1)
    gains = np.where(empty, 0, np.sqrt(target / np.where(empty, 1, values)))
    transform = kron(np.eye(stack.shape[-1] // inputs), with_spectrum(vectors, gains))
    return hermitian_part(transform @ stack @ transform + spread(with_spectrum(vectors, target * empty), stack))


def nearest_stack(stack: Array, inputs: int, wanted: Spectrum) -> Array:
    """Return the Euclidean projection, by Dykstra's alternation between the marginal's set and the positive cone."""
    owed_marginal = owed_cone = np.zeros_like(stack)
    for _ in range(PROJECTION_STEPS):
        shifted = stack + owed_marginal
        values, vectors = np.linalg.eigh(marginal(shifted, inputs))
        balanced = shifted + spread(with_spectrum(vectors, wanted(values) - values), stack)
        positive = positive_part(balanced + owed_cone)
        owed_marginal, owed_cone = shifted - balanced, balanced + owed_cone - positive
        moved = np.abs(positive - balanced).max() + np.abs(balanced - stack).max()
        stack = positive
        if moved < SETTLED:
            break
    return renormalized(stack, inputs, wanted)


def amplitudes(stack: Array, inputs: int) -> Array:
    """Return vectors v_l such that the v_l v_l† are physical and near the stack.

    The top eigenvectors, as the rows of one matrix with `inputs` columns, are replaced by its polar factor.
    That matrix is a ket, an orthonormal basis or a unitary.
    """
    tops = np.linalg.eigh(stack)[1][..., -1]
    left, _, right = np.linalg.svd(tops.reshape(-1, inputs), full_matrices=False)
    return (left @ right).reshape(tops.shape)


def rank_one(stack: Array, inputs: int) -> Array:
    return projectors(amplitudes(stack, inputs))


def with_purity(qubit: Array, purity: float) -> Array:
    """Return the nearest qubit state of the given purity; from the centre, any direction is as near."""
    length = np.sqrt(2 * purity - 1)
    return with_spectrum(np.linalg.eigh(qubit)[1], np.array([1 - length, 1 + length]) / 2)


def process_matrix(kraus: Array) -> Array:
    """Return X = Σ vec(K) vec(K)†, with K read row by row."""
    rows = kraus.reshape(len(kraus), -1)
    return rows.T @ rows.conj()
