"""The affine parametrization of an unknown by expectation values.

Observables: F_0 = I, Pauli X and Y on each pair of levels, and E_kk - E_last. Their duals D_b satisfy
Tr[F_a D_b] = δ_ab. With t_a the trace norm of F_a, each matrix of an unknown is

    A = Σ x_ba t_a D_b ⊗ D_a,    (a process transposes D_a)

so x_ba is the mean of F_b on the input F_a / t_a, and lies in [-1, 1]. For qubits these are the Bloch vector, the Pauli
coefficients of an effect, and the Pauli transfer matrix. Normalization and priors fix some of the x_ba.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from polytomo.tomography.operators import Array, kron, off_diagonal_observables
from polytomo_compiler.errors import TooLargeError

MAX_ENTRIES = 4096  # Each variable has a matrix of its own, so memory grows with the square of this.


class Shaped(Protocol):
    """What the parametrization needs of an unknown."""

    kind: ClassVar[str]
    legs: tuple[int, int]
    outcomes: int
    rank_one: bool
    lossy: bool


@dataclass(frozen=True, eq=False)
class Affine:
    """The stack (numerators[0] + Σ x_k numerators[k + 1]) / denominator; every numerator is exact."""

    labels: list[str]
    numerators: Array
    denominator: int


def _duals(dimension: int) -> tuple[list[str], Array]:
    """Return the names of the observables, and their duals times 2·dimension."""
    names, matrices = off_diagonal_observables(dimension)
    identity = np.eye(dimension)
    levels = range(dimension - 1)
    names += ["Z" if dimension == 2 else f"Z{level}" for level in levels]
    diagonals = [2 * (dimension * np.diag(identity[level]) - identity) for level in levels]
    return ["I", *names], np.array([2 * identity, *(dimension * matrix for matrix in matrices), *diagonals], complex)


def affine(unknown: Shaped, *, transmission: float | None) -> Affine:
    """Parametrize the unknown; `transmission`, if given, fixes Tr X / d of a lossy process."""
    outputs, inputs = unknown.legs
    blocks, side = unknown.outcomes, outputs * inputs
    if blocks * side**2 > MAX_ENTRIES:
        raise TooLargeError(f"the {unknown.kind} has {blocks * side**2:,} variables; the limit is {MAX_ENTRIES:,}")
    output_names, output_duals = _duals(outputs)
    input_names, input_duals = _duals(inputs)
    input_duals = input_duals * np.array([inputs] + [2] * (inputs**2 - 1))[:, None, None]
    denominator = 4 * side
    free = np.ones((outputs**2, inputs**2), bool)

    if unknown.kind == "detector":
        free[0, 0] = not unknown.rank_one
        constant = np.zeros((blocks, side, side))
        constant[:] = 4 * np.eye(side) * unknown.rank_one
        constant[-1] = denominator * np.eye(side) - constant[:-1].sum(axis=0)
        placements = np.eye(blocks)[:-1] - np.eye(blocks)[-1]
    else:
        input_duals = input_duals.conj()
        free[0] = unknown.lossy
        free[0, 0] &= transmission is None
        if unknown.kind == "process" and unknown.rank_one:
            free[:, 0] = False
        level = (transmission or 0) if unknown.lossy else 1
        constant = 4 * inputs * level * np.eye(side)[None]
        placements = np.ones((1, 1))

    rows, columns = np.nonzero(free)
    directions = placements[:, None, :, None, None] * kron(output_duals[rows], input_duals[columns])[:, None]
    labels = [
        (f"{block}_" if blocks > 1 else "") + output_names[row] * (outputs > 1) + input_names[column] * (inputs > 1)
        for block in range(len(placements))
        for row, column in zip(rows, columns)
    ]
    return Affine(labels, np.concatenate([constant[None], directions.reshape(-1, blocks, side, side)]), denominator)
