"""The experiment file: TOML that names the unknowns, their priors, the probes, the measurements and the counts."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polytomo.files.arrays import ARRAY_SUFFIXES, ComplexArray, pick, read_arrays
from polytomo.files.literals import complex_array
from polytomo.files.text import FilePath, fold, listed, naming, read_toml
from polytomo.lab.reading.apparatus import (
    Apparatus,
    Measurement,
    listed_measurements,
    listed_probes,
    standard_measurements,
)
from polytomo.lab.reading.options import MODEL, OPTION_NAMES, check_keys
from polytomo.tomography import Detector, Process, State, inputs
from polytomo.tomography.operators import projectors
from polytomo.tomography.unknowns import Unknown
from polytomo_compiler.errors import InputError

FORMAT, VERSION = "polytomo-experiment", 2  # Version 2 only added keys, so version 1 is read as it stands.
FIT_OPTIONS = (
    "method",
    "weights",
    "formulation",
    "solver",
    "order",
    "sparsity",
    "time_limit",
    "memory_limit",
    "measured_purity",
)
_KINDS: dict[str, tuple[type[State | Detector | Process], dict[str, type]]] = {
    "state": (State, {"pure": bool, "purity": float}),
    "detector": (Detector, {"outcomes": int, "projective": bool}),
    "process": (Process, {"trace_preserving": bool, "unitary": bool, "transmission": float, "output_dimension": int}),
}
_TYPE_NAMES = {bool: "true or false", float: "a number", int: "a whole number", str: "text", dict: "a table"}


@dataclass(frozen=True)
class ExperimentFile:
    apparatus: Apparatus = field(default_factory=Apparatus)
    counts: object = None
    """A path, or the counts themselves."""
    options: dict[str, Any] = field(default_factory=dict)
    fit_options: dict[str, Any] = field(default_factory=dict)
    targets: dict[Unknown, object] = field(default_factory=dict)
    study: dict[str, Any] = field(default_factory=dict)
    """The table [study] as it stands, which is for `polytomo study`."""
    folder: Path = Path()


def read_experiment_file(path: FilePath) -> ExperimentFile:
    data = read_toml(path)
    with naming(path):
        return _parsed(data, Path(path).parent)


def checked_table(value: Any, known: tuple[str, ...], what: str) -> dict[str, Any]:
    """A TOML table with its keys in lower case, none of them unknown."""
    table = {key.lower().replace("-", "_"): item for key, item in typed(value, dict, what).items()}
    if len(table) < len(value):
        raise InputError(f"{what} has one key in two spellings")
    check_keys(table, known, f"key of {what}:")
    return table


def typed(value: Any, kind: type, what: str) -> Any:
    if type(value) is not kind and not (kind is float and type(value) is int):
        raise InputError(f"{what} must be {_TYPE_NAMES.get(kind, 'a list')}, not {value!r}")
    return value


def _parsed(raw: dict[str, Any], folder: Path) -> ExperimentFile:
    head = {key.lower(): value for key, value in raw.items()}
    if head.get("format") != FORMAT or "version" not in head:
        raise InputError(f'an experiment file begins with format = "{FORMAT}" and version = {VERSION}')
    if str(head["version"]) not in map(str, range(1, VERSION + 1)):
        raise InputError(f"it has version {head['version']!r}, and this polytomo reads up to version {VERSION}")
    sections = ("format", "version", "system", "unknown_rate", "unknowns", "probes", "measurements", "counts", "fit")
    data = checked_table(raw, (*sections, "study"), "the file")
    unknowns, targets = {}, {}
    for name, description in typed(data.get("unknowns", {}), dict, "unknowns").items():
        unknowns[name], target = _unknown(name, description, folder)
        if target is not None:
            targets[unknowns[name]] = target
    factors = _system(data.get("system"), unknowns)
    unknown_rate = typed(data.get("unknown_rate", False), bool, "unknown_rate")
    apparatus = Apparatus(
        _probes(data.get("probes", []), folder),
        _measurements(data.get("measurements", []), folder, factors, unknown_rate),
        unknown_rate,
        factors,
    )
    reading = tuple(name for name in OPTION_NAMES if name not in (*MODEL, "measurements"))
    options = checked_table(data.get("counts", {}), ("file", "values", *reading), "[counts]")
    if "file" in options and "values" in options:
        raise InputError("[counts] takes file or values, not both")
    counts = _path(options.pop("file"), folder) if "file" in options else options.pop("values", None)
    if isinstance(options.get("readout"), str):
        options["readout"] = _path(options["readout"], folder)
    if isinstance(counts, str):
        raise InputError("[counts] values must be a list or a table; a file's name goes under file")
    study = typed(data.get("study", {}), dict, "[study]")
    return ExperimentFile(apparatus, counts, options, _fit_options(data.get("fit", {})), targets, study, folder)


def _fit_options(value: Any) -> dict[str, Any]:
    options = checked_table(value, FIT_OPTIONS, "[fit]")
    for key, kind in (("time_limit", float), ("memory_limit", float), ("measured_purity", bool)):
        if key in options:
            typed(options[key], kind, f"[fit] {key}")
    return {key: item.strip().lower() if isinstance(item, str) else item for key, item in options.items()}


def _path(name: Any, folder: Path) -> Path:
    return folder / Path(typed(name, str, "file").replace("\\", "/")).expanduser()


def _unknown(name: str, description: Any, folder: Path) -> tuple[Unknown, object]:
    what = f"[unknowns.{name}]"
    kind = fold(str({key.lower(): item for key, item in typed(description, dict, what).items()}.get("kind", "")))
    if kind not in _KINDS:
        raise InputError(f"{what} needs a kind; {listed(_KINDS)}")
    maker, priors = _KINDS[kind]
    table = checked_table(description, ("kind", "dimension", "known", "target", *priors), what)
    target = table.get("target")
    if isinstance(target, list):
        target = complex_array(target, f"the target of {what}", (1, 2, 3))
    elif isinstance(target, str) and Path(target).suffix.lower() in ARRAY_SUFFIXES:
        target = _path(target, folder)
    if "known" in table:
        if table.keys() - {"kind", "known"}:
            raise InputError(f"{what} is known, so it takes no {min(table.keys() - {'kind', 'known'})}")
        return maker.known(complex_array(table["known"], what, (1, 2, 3)), name=name), None
    if "dimension" not in table:
        raise InputError(f"{what} needs a dimension, such as 2 for a qubit")
    chosen = {key: typed(table[key], priors[key], f"{what} {key}") for key in priors if key in table}
    return maker(table["dimension"], name=name, **chosen), target


def _system(system: Any, unknowns: dict[str, Unknown]) -> tuple[Unknown, ...]:
    if system is None and len(unknowns) > 1:
        raise InputError(f"give the order of the tensor product above the first table, as system = {list(unknowns)}")
    names = list(unknowns) if system is None else [str(name) for name in typed(system, list, "system")]
    if strays := set(names) ^ set(unknowns):
        raise InputError(f"{min(strays)!r} is in system or under [unknowns], but not in both")
    return tuple(unknowns[name] for name in names)


def _from_file(value: dict[str, Any], what: str, folder: Path) -> NDArray[np.number]:
    table = checked_table(value, ("file", "variable"), f"[{what}]")
    if "file" not in table:
        raise InputError(f"[{what}] needs a file; to list them one by one, write [[{what}]]")
    path = _path(table["file"], folder)
    return pick(read_arrays(path), table.get("variable"), what, path)


def _members(value: Any, keys: tuple[str, ...], what: str) -> dict[str, dict[str, Any]]:
    members: dict[str, dict[str, Any]] = {}
    for index, member in enumerate(typed(value, list, f"{what}s")):
        table = checked_table(member, ("name", *keys), f"{what} {index}")
        name = str(table.get("name", index))
        if name in members:
            raise InputError(f"two {what}s are called {name!r}")
        members[name] = table
    return members


def _one_key(table: dict[str, Any], keys: tuple[str, ...], what: str) -> str:
    given = [key for key in keys if key in table]
    if len(given) != 1:
        raise InputError(f"{what} needs exactly one of {', '.join(keys)}")
    return given[0]


def _operators(table: dict[str, Any], keys: tuple[str, ...], what: str) -> ComplexArray:
    """The stack of matrices given by one of `keys`; a ket stands for its projector."""
    key = _one_key(table, keys, what)
    axes = {"ket": 1, "matrix": 2, "kets": 2, "elements": 3}[key]
    array = complex_array(table[key], f"{key} of {what}", (axes,))
    array = projectors(array) if key.startswith("ket") else array
    if array.shape[-1] != array.shape[-2]:
        raise InputError(f"{key} of {what} must be square, not of shape {array.shape}")
    return array.reshape(-1, *array.shape[-2:])


def _probes(value: Any, folder: Path) -> dict[str, ComplexArray]:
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


def _measurements(value: Any, folder: Path, factors: tuple[Unknown, ...], unknown_rate: bool) -> dict[str, Measurement]:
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
