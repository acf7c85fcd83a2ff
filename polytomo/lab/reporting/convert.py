"""Estimates as QuTiP and Qiskit objects, and a process matrix in other conventions.

polytomo's process matrix is X = Σ E(|i⟩⟨j|) ⊗ |i⟩⟨j|, so X[(a, i), (b, j)] = ⟨a|E(|i⟩⟨j|)|b⟩.
Each convention below is a permutation of a, i, b, j, a change of basis, and a factor.
"""

from importlib import import_module
from math import isqrt
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from polytomo.choices import SIDES
from polytomo.files.arrays import ComplexArray, IntArray
from polytomo.tomography import Fit, foreign
from polytomo.tomography.inputs import as_array, is_unitary
from polytomo.tomography.operators import labelled_basis
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.errors import InputError
from polytomo_compiler.support.arguments import require_choice

if TYPE_CHECKING:
    from qiskit.quantum_info import Choi, DensityMatrix, Operator
    from qutip import Qobj

_INPUT_FIRST = (1, 0, 3, 2)  # the order of (a, i, b, j) in the Choi matrices of both libraries
# Per convention: the order of (a, i, b, j), whether it is in the Pauli basis, and the power of d it is divided by.
_CONVENTIONS = {
    "polytomo": ((0, 1, 2, 3), False, 0),
    "normalized": ((0, 1, 2, 3), False, 1),
    "qiskit": (_INPUT_FIRST, False, 0),
    "qutip": (_INPUT_FIRST, False, 0),
    "superoperator": ((2, 0, 3, 1), False, 0),
    "ptm": ((0, 2, 1, 3), True, 0),
    "chi": ((0, 1, 2, 3), True, 1),
}


def convert_process(matrix: object, *, source: str = "polytomo", to: str = "polytomo") -> ComplexArray:
    """Rewrite a process matrix from one convention in another.

    "polytomo": Choi matrix on output ⊗ input, of trace d. "normalized": the same, of trace 1.
    "qiskit" and "qutip": Choi matrix on input ⊗ output, of trace d. "superoperator": acts on stacked columns.
    "ptm": Pauli transfer matrix. "chi": E(ρ) = Σ χ_mn P_m ρ P_n, of trace 1.
    A channel, a gate or a circuit of QuTiP or Qiskit knows its own convention, and needs no `source`.
    """
    require_choice("source", source, tuple(_CONVENTIONS))
    require_choice("to", to, tuple(_CONVENTIONS))
    what, kind = "the process matrix", foreign.kind_of(matrix)
    if kind is None or (kind == "operator" and (source != "polytomo" or not is_unitary(as_array(matrix, what)))):
        array = as_array(matrix, what)
    else:
        array, source = foreign.process_matrix_of(matrix, what), "polytomo"
    side = isqrt(len(array)) if array.ndim else 0
    if side < 2 or array.shape != (side**2, side**2):
        raise InputError(f"a process matrix has shape (d², d²), not {array.shape}")
    order, pauli, power = _CONVENTIONS[source]
    if pauli:
        array = _paulis(side) @ array @ _paulis(side).conj().T
    legs = array.reshape((side,) * 4).transpose(np.argsort(order)) * side**power
    order, pauli, power = _CONVENTIONS[to]
    array = legs.transpose(order).reshape(array.shape) / side**power
    return _paulis(side).conj().T @ array @ _paulis(side) if pauli else array


def _paulis(side: int) -> ComplexArray:
    """The unitary whose columns are the normalized Pauli strings, row by row."""
    if side & (side - 1):
        raise InputError(f"the Pauli basis is for qubits, and this process has dimension {side}")
    return labelled_basis(side)[1].reshape(side**2, -1).T / np.sqrt(side)


def to_qutip(fit: Fit, unknown: Unknown | None = None) -> "Qobj | list[Qobj]":
    """Return an estimate as a Qobj: a density matrix, a list of effects, or a superoperator in the Choi form.

    `unknown` may be left out if there is only one. A dimension 2ⁿ is declared as n qubits.
    """
    qutip, unknown = _library("qutip"), _chosen(fit, unknown)
    legs = _legs(unknown.dimension)
    if unknown.kind == "process":
        dims = [[legs, _legs(unknown.output_dimension)]] * 2
        return qutip.Qobj(_input_first(fit[unknown], unknown), dims=dims, superrep="choi")
    if unknown.kind == "detector":
        return [qutip.Qobj(effect, dims=[legs, legs]) for effect in fit[unknown]]
    return qutip.Qobj(fit[unknown], dims=[legs, legs])


def to_qiskit(
    fit: Fit, unknown: Unknown | None = None, *, bit_order: str = "left"
) -> "DensityMatrix | list[Operator] | Choi":
    """Return an estimate as a DensityMatrix, a list of Operators, or a Choi.

    Qiskit's qubit 0 is its rightmost tensor factor. By default the matrix is kept as it is. If the counts were
    read with bit_order="right", say so here too: the qubits are then reversed, so that qubit 0 is qubit 0 again.
    """
    require_choice("bit_order", bit_order, SIDES)
    info, unknown = _library("qiskit.quantum_info"), _chosen(fit, unknown)
    value = with_qubits_reversed(fit[unknown], unknown) if bit_order == "right" else fit[unknown]
    if unknown.kind == "process":
        return info.Choi(
            _input_first(value, unknown), input_dims=unknown.dimension, output_dims=unknown.output_dimension
        )
    return [info.Operator(effect) for effect in value] if unknown.kind == "detector" else info.DensityMatrix(value)


def _input_first(value: ComplexArray, process: Unknown) -> ComplexArray:
    """The Choi matrix as both libraries order it."""
    return value.reshape(process.legs * 2).transpose(_INPUT_FIRST).reshape(value.shape)


def with_qubits_reversed(value: ComplexArray, unknown: Unknown) -> ComplexArray:
    """A detector with as many outcomes as states has the bits of its outcomes reversed too."""

    def reversal(dimension: int) -> IntArray:
        return np.arange(dimension).reshape(_legs(dimension)).T.ravel()

    order = reversal(unknown.dimension)
    if unknown.kind == "detector" and unknown.outcomes == unknown.dimension:
        value = value[order]
    if unknown.kind == "process":
        order = (reversal(len(value) // unknown.dimension)[:, None] * unknown.dimension + order).ravel()
    return value[..., order[:, None], order]


def _legs(dimension: int) -> list[int]:
    return [dimension] if dimension & (dimension - 1) else [2] * (dimension.bit_length() - 1)


def _library(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        package = name.split(".")[0]
        raise ImportError(f'{package} is not installed; install it with pip install "polytomo[{package}]"') from None


def _chosen(fit: Fit, unknown: Unknown | None) -> Unknown:
    unknowns = fit.experiment.unknowns
    if unknown is None and len(unknowns) == 1:
        return unknowns[0]
    if unknown is None or not any(unknown is candidate for candidate in unknowns):
        raise InputError(f"say which of the fit's {len(unknowns)} unknowns: pass one of fit.experiment.unknowns")
    return unknown
