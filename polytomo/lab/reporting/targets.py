"""The ideal state, detector or process that an estimate is compared with, given by name or in a file."""

from collections.abc import Mapping
from functools import reduce
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from polytomo.files.arrays import ARRAY_SUFFIXES, ComplexArray, pick, read_arrays
from polytomo.lab import labels
from polytomo.lab.reporting.convert import with_qubits_reversed
from polytomo.notes import note
from polytomo.tomography import Experiment
from polytomo.tomography.foreign import library
from polytomo.tomography.operators import PAULIS
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.errors import InputError

_BELL = {"phi+": (1, 0, 0, 1), "phi-": (1, 0, 0, -1), "psi+": (0, 1, 1, 0), "psi-": (0, 1, -1, 0)}
_GATES = dict(zip("ixyz", PAULIS)) | {
    "h": (PAULIS[1] + PAULIS[3]) / np.sqrt(2),
    "s": np.diag([1, 1j]),
    "t": np.diag([1, np.exp(0.25j * np.pi)]),
    "cnot": np.eye(4)[[0, 1, 3, 2]],
    "cz": np.diag([1, 1, 1, -1]),
    "swap": np.eye(4)[[0, 2, 1, 3]],
}
_GATES |= {"cx": _GATES["cnot"], "sx": _GATES["h"] @ _GATES["s"] @ _GATES["h"]}
_GATES |= {"iswap": np.diag([1, 1j, 1j, 1]) @ _GATES["swap"]}
_GATES |= {name + "dg": _GATES[name].conj().T for name in ("s", "t", "sx")}
_NAMES = {
    "state": f"state labels ({labels.KNOWN_STATES}), {', '.join(_BELL)}, GHZ, W",
    "detector": "a basis such as Z",
    "process": f"gates ({', '.join(_GATES).upper()})",
}
_ALWAYS_BUILT = 64  # A label of up to this dimension is built even if too large, so that its size can be reported.


def read_targets(
    targets: object, experiment: Experiment, r_sign: str | None = None, bit_order: str | None = None
) -> dict[Unknown, ComplexArray]:
    """Checked targets by unknown, from a dictionary, a name, or a list with one for all or one for each.

    With `bit_order` "right" the first subsystem is Qiskit's qubit 0, and Qiskit's objects are turned to agree.
    """
    unknowns = experiment.unknowns
    if targets is None:
        return {}
    if not isinstance(targets, Mapping):
        given = list(targets) if isinstance(targets, list | tuple) else [targets]
        if len(given) not in (1, len(unknowns)):
            raise InputError(f"give one target, or one for each of the {len(unknowns)} unknowns, not {len(given)}")
        targets = dict(zip(unknowns, given * len(unknowns)))
    if not all(key in unknowns for key in targets):
        raise InputError("the keys of targets must be among the experiment's unknowns")
    checked = {}
    for unknown, target in targets.items():
        try:
            checked[unknown] = read_target(target, unknown, r_sign)
        except InputError as error:
            if len(experiment.factors) > 1 and ("shape" in str(error) or "qubits" in str(error)):
                raise InputError(
                    f"{error}. For a target on the whole system, fit it as one unknown with --joint"
                ) from None
            raise
        if bit_order == "right" and library(target) == "qiskit" and unknown.dimension > 2:
            note("The target is Qiskit's, so its qubit 0 was taken as the first subsystem.")
            checked[unknown] = with_qubits_reversed(checked[unknown], unknown)
    return checked


def read_target(target: object, unknown: Unknown, r_sign: str | None) -> ComplexArray:
    """Return the checked array for a name, a file, or anything that the unknown can read itself."""
    if not isinstance(target, str | Path):
        return unknown.read(target, "the target")
    value: NDArray[np.number] | None
    if Path(target).suffix.lower() in ARRAY_SUFFIXES:
        value = pick(read_arrays(target), None, "target", target)
        value = value[0] if value.shape == (1, unknown.dimension) else value  # MATLAB has no arrays of one axis
    else:
        value = _named(str(target).lower(), unknown, r_sign or "minus")
    if value is None:
        raise InputError(f"unknown target {target!r}; for a {unknown.kind} give {_NAMES[unknown.kind]}, or a .npy file")
    return unknown.read(value, f"the target {target}")


def _named(name: str, unknown: Unknown, r_sign: str) -> NDArray[np.number] | None:
    if unknown.kind == "process":
        words = name.split()
        return reduce(np.kron, [_GATES[word] for word in words]) if words and set(words) <= _GATES.keys() else None
    if unknown.kind == "state" and name in _BELL:
        return np.array(_BELL[name]) / np.sqrt(2)
    if unknown.kind == "state" and name in ("ghz", "w"):
        return _entangled(name, unknown.dimension)
    found = labels.states(name) if unknown.kind == "state" else labels.bases(name, pairs=True)
    if found is None or "I+" in found or 2 ** len(found) > max(unknown.dimension, _ALWAYS_BUILT):
        return None
    product = tuple(labels.resolve(state, r_sign) for state in found)
    return labels.projector(product) if unknown.kind == "state" else labels.basis_projectors(product)


def _entangled(name: str, dimension: int) -> NDArray[np.number]:
    """GHZ is |00...0⟩ + |11...1⟩, and W the sum of all states with a single 1."""
    qubits = dimension.bit_length() - 1
    if qubits < 2 or dimension != 2**qubits:
        raise InputError(f"{name.upper()} is a state of two or more qubits, and this unknown has dimension {dimension}")
    ket = np.zeros(dimension)
    ket[[0, -1] if name == "ghz" else 2 ** np.arange(qubits)] = 1
    return ket / np.linalg.norm(ket)
