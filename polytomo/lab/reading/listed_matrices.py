"""The probes and measurements of an experiment file: by name, from a file of arrays, or written out."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from polytomo.files.arrays import ComplexArray, pick, read_arrays
from polytomo.files.literals import complex_array
from polytomo.files.text import fold
from polytomo.files.toml_tables import checked_table, relative_path, typed
from polytomo.lab.reading.apparatus import (
    Measurement,
    listed_measurements,
    listed_probes,
    standard_measurements,
)
from polytomo.tomography import inputs
from polytomo.tomography.operators import projectors
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.errors import InputError


def _from_file(value: dict[str, object], what: str, folder: Path) -> NDArray[np.number]:
    table = checked_table(value, ("file", "variable"), f"[{what}]")
    if "file" not in table:
        raise InputError(f"[{what}] needs a file; to list them one by one, write [[{what}]]")
    path = relative_path(table["file"], folder)
    variable = typed(table["variable"], str, f"[{what}] variable") if "variable" in table else None
    return pick(read_arrays(path), variable, what, path)


def _members(value: object, keys: tuple[str, ...], what: str) -> dict[str, dict[str, object]]:
    members: dict[str, dict[str, object]] = {}
    for index, member in enumerate(typed(value, list, f"{what}s")):
        table = checked_table(member, ("name", *keys), f"{what} {index}")
        name = str(table.get("name", index))
        if name in members:
            raise InputError(f"two {what}s are called {name!r}")
        members[name] = table
    return members


def _one_key(table: dict[str, object], keys: tuple[str, ...], what: str) -> str:
    given = [key for key in keys if key in table]
    if len(given) != 1:
        raise InputError(f"{what} needs exactly one of {', '.join(keys)}")
    return given[0]


def _operators(table: dict[str, object], keys: tuple[str, ...], what: str) -> ComplexArray:
    """The stack of matrices given by one of `keys`; a ket stands for its projector."""
    key = _one_key(table, keys, what)
    axes = {"ket": 1, "matrix": 2, "kets": 2, "elements": 3}[key]
    array = complex_array(table[key], f"{key} of {what}", (axes,))
    array = projectors(array) if key.startswith("ket") else array
    if array.shape[-1] != array.shape[-2]:
        raise InputError(f"{key} of {what} must be square, not of shape {array.shape}")
    return array.reshape(-1, *array.shape[-2:])


def read_probes(value: object, folder: Path) -> dict[str, ComplexArray]:
    if isinstance(value, dict):
        return listed_probes(_from_file(value, "probes", folder))
    if isinstance(value, str):
        if fold(value) != "mub":
            raise InputError(f'probes cannot be {value!r}; give "mub", a file, or a list [[probes]]')
        bases = standard_measurements("mub", 4).values()
        return listed_probes([state for basis in bases for state in basis.elements])
    probes = {}
    for name, table in _members(value, ("ket", "matrix"), "probe").items():
        (matrix,) = _operators(table, ("ket", "matrix"), f"probe {name}")
        printed = complex_array(table["ket"], name, (1,)) if "ket" in table else matrix
        probes[name] = inputs.density_matrix(printed, len(matrix), f"probe {name}")
    return probes


def read_measurements(
    value: object, folder: Path, factors: tuple[Unknown, ...], unknown_rate: bool
) -> dict[str, Measurement]:
    if isinstance(value, str):
        return standard_measurements(value, math.prod(factor.dimension for factor in factors) if factors else None)
    if isinstance(value, dict):
        return listed_measurements(_from_file(value, "measurements", folder), unknown_rate)
    measurements = {}
    keys = ("kets", "elements", "ket", "matrix")
    for name, table in _members(value, ("outcomes", *keys), "measurement").items():
        stack = _operators(table, keys, f"measurement {name}")
        printed = complex_array(table["kets"], name, (2,)) if "kets" in table else stack
        elements = (inputs.effects if unknown_rate else inputs.povm)(printed, stack.shape[-1], f"measurement {name}")
        outcomes = tuple(map(str, typed(table.get("outcomes", []), list, f"outcomes of measurement {name}")))
        if "outcomes" in table and not len(set(outcomes)) == len(outcomes) == len(elements):
            raise InputError(f"measurement {name} has {len(elements)} elements, and needs as many distinct outcomes")
        measurements[name] = Measurement(elements, outcomes)
    return measurements
