"""Figures of merit, as functions of an unknown's matrix.

Error bars from a covariance step a little outside the physical set, and concurrence, entropy and eigenvalues have kinks
at its edge. There they are replaced by smooth functions with the same value at the estimate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isqrt, log2

import numpy as np
from numpy.typing import NDArray

from polytomo.files.arrays import ComplexArray, RealArray
from polytomo.tomography.operators import PAULIS, dagger
from polytomo.tomography.physical import amplitudes
from polytomo.tomography.unknown import Unknown

MOST_EIGENVALUES = 8  # Of a larger state, only this many are given.
# An error bar takes two evaluations for each of a state's d² entries, which past this size is too many eigenproblems.
LARGEST_SPECTRUM = 32
_SPIN_FLIP = np.kron(PAULIS[2], PAULIS[2])
OUTWEIGHS = 1.001  # Above 1, so that rounding does not decide for an even mixture of two unitaries.
_LARGE_ENTRY = 0.7  # Of the largest entry. Well below 1, so that noise does not choose among entries of equal size.


@dataclass(frozen=True)
class Merit:
    """`function` gives a number for each of `names`, within `limits`. Only one that is `cheap` gets error bars."""

    names: tuple[str, ...]
    function: Callable[[ComplexArray], NDArray[np.floating] | float]
    limits: tuple[float, float] = (-inf, inf)
    cheap: bool = True


def merits_of(unknown: Unknown, value: ComplexArray, step: float) -> list[Merit]:
    """`step` is the size of the error bars' steps, or 0 if the functions will see physical values only."""
    if unknown.kind == "state":
        return _of_state(value, step)
    if unknown.kind == "detector":
        return _of_detector(unknown)
    if has_unitary(unknown, value) and len(value) == 4:
        return [Merit(("angle", "axis X", "axis Y", "axis Z"), _rotation(value))]
    return []


def concurrence(state: ComplexArray) -> float:
    """Wootters's √μ₁ - √μ₂ - √μ₃ - √μ₄, from the eigenvalues of ρ (Y⊗Y) ρ* (Y⊗Y). It is not cut off at 0 here."""
    squares = np.sort(np.linalg.eigvals(state @ _SPIN_FLIP @ state.conj() @ _SPIN_FLIP).real)
    roots = np.sqrt(np.abs(squares))
    return float(roots[-1] - roots[:-1].sum())


def entropy(state: ComplexArray) -> float:
    """Von Neumann's, in bits."""
    weights = np.linalg.eigvalsh(state)
    weights = weights[weights > 0]
    return float(-np.sum(weights * np.log2(weights)))


def _of_state(value: ComplexArray, step: float) -> list[Merit]:
    side = len(value)
    count, (weights, vectors) = min(side, MOST_EIGENVALUES), np.linalg.eigh(value)
    top, lift = vectors[:, ::-1][:, :count], max(0.0, step - weights[0]) * np.eye(side)

    def eigenvalues(state: ComplexArray) -> NDArray[np.floating]:
        """To first order they are the weights of the estimate's own eigenvectors."""
        return np.sum(top.conj() * (state @ top), axis=0).real if step else np.linalg.eigvalsh(state)[::-1][:count]

    def lifted(figure: Callable[[ComplexArray], float]) -> Callable[[ComplexArray], float]:
        """The figure changes as it does a step away from the edge."""
        offset = figure(value) - figure(value + lift)
        return lambda state: figure(state + lift) + offset

    merits = [Merit(("concurrence",), lifted(concurrence), (0, 1))] if side == 4 else []
    merits.append(Merit(("entropy",), lifted(entropy), (0, log2(side)), cheap=side <= LARGEST_SPECTRUM))
    return [*merits, Merit(tuple(f"eigenvalue {k}" for k in range(1, count + 1)), eigenvalues, (0, 1))]


def assignment_matrix(effects: ComplexArray) -> RealArray:
    """P(read k | was j) at [k, j]."""
    return np.einsum("kjj->kj", effects).real


def _of_detector(unknown: Unknown) -> list[Merit]:
    if unknown.outcomes != unknown.dimension:
        return []
    merits = [Merit(("assignment fidelity",), lambda effects: assignment_matrix(effects).diagonal().mean(), (0, 1))]
    errors = Merit(("P(1|0)", "P(0|1)"), lambda effects: assignment_matrix(effects)[[1, 0], [0, 1]], (0, 1))
    return merits + [errors] * (unknown.dimension == 2)


def has_unitary(unknown: Unknown, value: ComplexArray) -> bool:
    """Whether one Kraus operator outweighs all others together, so that the nearest unitary means something."""
    if unknown.kind != "process" or len(value) != unknown.dimension**2:
        return False
    weights = np.linalg.eigvalsh(value)
    return bool(weights[-1] > OUTWEIGHS * weights[:-1].sum())


def _polar_factor(process: ComplexArray) -> ComplexArray:
    side = isqrt(len(process))
    return amplitudes(process[None], side).reshape(side, side)


def unitary_near(value: ComplexArray) -> Callable[[ComplexArray], ComplexArray]:
    """The nearest unitary of processes near `value`. Its free phase makes the first large entry positive."""
    sizes = np.abs(_polar_factor(value)).ravel()
    anchor = int(np.argmax(sizes > _LARGE_ENTRY * sizes.max()))

    def unitary(process: ComplexArray) -> ComplexArray:
        matrix = _polar_factor(process)
        return matrix * np.exp(-1j * np.angle(matrix.flat[anchor]))

    return unitary


def _quaternion(process: ComplexArray) -> RealArray:
    """(cos θ/2, n sin θ/2) of U = exp(-iθ n·σ/2), up to a sign."""
    unitary = _polar_factor(process)
    parts = np.einsum("kij,ji->k", PAULIS, unitary / np.sqrt(np.linalg.det(unitary))) / 2
    return np.array([parts[0].real, *-parts[1:].imag])


def _rotation(value: ComplexArray) -> Callable[[ComplexArray], RealArray]:
    """A qubit's angle in radians, from 0 to π at `value` and continuous around it, and its axis."""
    centre = _quaternion(value)
    centre = centre if centre[0] >= 0 else -centre

    def angle_and_axis(process: ComplexArray) -> RealArray:
        parts = _quaternion(process)
        parts = parts if parts @ centre >= 0 else -parts
        sine = np.linalg.norm(parts[1:])
        return np.array([2 * np.arctan2(sine, parts[0]), *parts[1:] / (sine or 1)])

    return angle_and_axis


def in_eigenbasis(value: ComplexArray) -> Callable[[ComplexArray], ComplexArray]:
    """A state's matrix in the eigenvectors of `value`, the largest first; of a large one, only the leading block."""
    vectors = np.linalg.eigh(value)[1][:, ::-1][:, : len(value) if len(value) <= LARGEST_SPECTRUM else MOST_EIGENVALUES]
    return lambda state: dagger(vectors) @ state @ vectors


def spectral_biases(value: ComplexArray, errors: RealArray) -> dict[str, float]:
    """Noise pushes eigenvalues apart, and so lowers the entropy. `errors` are those of `in_eigenbasis`.

    Two levels that noise of size σ couples, and that are seen a gap g apart, were √(g² - 4σ²) apart. A gap that a
    coupling of 2σ would open may be noise altogether. The entropy's shift is its second derivative, with no eigenvalue
    taken as smaller than its own error.
    """
    weights = np.linalg.eigvalsh(value)[::-1][: len(errors)]
    gaps = weights[:, None] - weights
    resolved = np.abs(gaps) > 2 * (2 * errors)
    pushes = (gaps - np.sign(gaps) * np.sqrt(np.where(resolved, gaps**2 - 4 * errors**2, 0))).sum(axis=1) / 2
    floors = np.maximum(weights, np.maximum(errors.diagonal(), np.finfo(float).eps))
    ratios = floors[:, None] / floors
    slopes = np.where(np.isclose(ratios, 1), 1, np.log(ratios) / np.where(ratios == 1, 1, ratios - 1)) / floors
    shift = -np.sum(errors**2 * slopes) / (2 * np.log(2))
    return {"entropy": float(shift)} | {f"eigenvalue {k}": float(push) for k, push in enumerate(pushes, 1)}
