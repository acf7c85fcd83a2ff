"""Objects of QuTiP and Qiskit, each read as what its own type says that it is.

Neither library is imported before one of its objects is met.
"""

from importlib import import_module
from typing import Any, Literal

import numpy as np

from polytomo.tomography.operators import Array
from polytomo_compiler.errors import InputError

Kind = Literal["state", "operator", "circuit", "channel"]

_QISKIT_KINDS: dict[str, Kind] = {
    "QuantumState": "state",
    "QuantumCircuit": "circuit",
    "QuantumChannel": "channel",
    "BaseQuantumError": "channel",
}
_QUTIP_KINDS: dict[str, Kind] = {"ket": "state", "bra": "state", "operator-ket": "state", "super": "channel"}


def library(value: object) -> str:
    """Return "qutip", "qiskit" or "". Qiskit's singleton gates are of classes that have no module."""
    packages = [str(kind.__module__).split(".")[0].removesuffix("_aer") for kind in type(value).__mro__]
    return next((name for name in packages if name in ("qutip", "qiskit")), "")


def kind_of(value: object) -> Kind | None:
    """None for anything that is not of the two libraries. QuTiP has no type for a density matrix: it is an operator."""
    match library(value):
        case "qutip":
            return _QUTIP_KINDS.get(getattr(value, "type", ""), "operator")
        case "qiskit":
            names = [kind.__name__ for kind in type(value).__mro__]
            return next((_QISKIT_KINDS[name] for name in names if name in _QISKIT_KINDS), "operator")
    return None


def matrix_of(value: Any, what: str) -> Array:
    """Return a ket or a matrix. A circuit stands for the state that it prepares."""
    kind = kind_of(value)
    if kind == "channel":
        raise InputError(f"{what} is a channel ({type(value).__name__}), where a state or an operator is needed")
    try:
        if library(value) == "qutip":
            if value.isoperket:
                return import_module("qutip").vector_to_operator(value).full()
            return value.dag().full() if value.isbra else value.full()
        info = import_module("qiskit.quantum_info")
        if kind == "operator":
            return info.Operator(value).data
        if isinstance(value, info.StabilizerState):
            value = value.clifford.to_circuit()
        return value.data if isinstance(value, info.Statevector) else info.DensityMatrix(value).data
    except Exception as error:  # each library has errors of its own, for a measurement or a free parameter
        raise InputError(f"{what} has no matrix: {error}") from None


def process_matrix_of(value: object, what: str) -> Array:
    """Return the process matrix on output ⊗ input. Both libraries put the input first."""
    if kind_of(value) == "state":
        raise InputError(f"{what} is a state ({type(value).__name__}), where a process is needed")
    try:
        if library(value) == "qutip":
            choi = import_module("qutip").to_choi(value)
            matrix, inputs = choi.full(), int(np.prod(choi.dims[0][0]))
        else:
            choi = import_module("qiskit.quantum_info").Choi(value)
            matrix, inputs = choi.data, choi.dim[0]
    except Exception as error:  # as above
        raise InputError(f"{what} is not a channel: {error}") from None
    legs = (inputs, len(matrix) // inputs)
    return matrix.reshape(*legs, *legs).transpose(1, 0, 3, 2).reshape(matrix.shape)


def unwrapped(value: Any, what: str, *, gates: bool = False) -> Any:
    """Replace the libraries' objects, at any depth of lists, by arrays. With `gates`, a circuit is its unitary."""
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim):
        return [unwrapped(item, what, gates=gates) for item in value]
    if isinstance(value, np.ndarray | int | float | complex) or not library(value):
        return value
    if gates and kind_of(value) == "state":
        raise InputError(f"{what} holds a state ({type(value).__name__}), where a Kraus operator is needed")
    if gates and kind_of(value) == "circuit":
        try:
            value = value.to_gate()
        except Exception as error:  # as above
            raise InputError(f"{what} holds a circuit that is not unitary: {error}") from None
    return matrix_of(value, what)
