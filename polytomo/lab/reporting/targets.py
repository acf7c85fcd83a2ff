"""The ideal state, detector or process that an estimate is compared with, given by name or in a file."""

from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from polytomo.files.arrays import ARRAY_SUFFIXES, pick, read_arrays
from polytomo.lab import labels
from polytomo.tomography.operators import PAULIS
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
_NAMES = {
    "state": f"state labels ({labels.KNOWN_STATES}), {', '.join(_BELL)}",
    "detector": "a basis such as Z",
    "process": f"gates ({', '.join(_GATES).upper()})",
}


def read_target(target: Any, unknown: Any, r_sign: str | None) -> Any:
    """Return the checked array for a name, a file, or anything that the unknown can read itself."""
    if not isinstance(target, str | Path):
        return unknown.read(target, "the target")
    if Path(target).suffix.lower() in ARRAY_SUFFIXES:
        value = pick(read_arrays(target), None, "target", target)
        value = value[0] if value.shape == (1, unknown.dimension) else value  # MATLAB has no arrays of one axis
    else:
        value = _named(str(target).lower(), unknown.kind, r_sign or "minus")
    if value is None:
        raise InputError(f"unknown target {target!r}; for a {unknown.kind} give {_NAMES[unknown.kind]}, or a .npy file")
    return unknown.read(value, f"the target {target}")


def _named(name: str, kind: str, r_sign: str) -> Any:
    if kind == "process":
        words = name.split()
        return reduce(np.kron, [_GATES[word] for word in words]) if words and set(words) <= _GATES.keys() else None
    if kind == "state" and name in _BELL:
        return np.array(_BELL[name]) / np.sqrt(2)
    found = labels.states(name) if kind == "state" else labels.bases(name, pairs=True)
    if found is None or len(found) > 6:
        return None
    product = tuple(labels.resolve(state, r_sign) for state in found)
    return labels.projector(product) if kind == "state" else labels.basis_projectors(product)
