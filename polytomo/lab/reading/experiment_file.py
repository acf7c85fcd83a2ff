"""The experiment file: TOML that names the unknowns, their priors, the probes, the measurements and the counts."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from polytomo.files.arrays import ARRAY_SUFFIXES
from polytomo.files.literals import complex_array
from polytomo.files.text import FilePath, fold, listed, naming, read_toml
from polytomo.files.toml_tables import check_type, checked_table, relative_path, typed
from polytomo.lab.reading.apparatus import Apparatus
from polytomo.lab.reading.listed_matrices import read_measurements, read_probes
from polytomo.lab.reading.options import MODEL, OPTION_NAMES
from polytomo.tomography import Detector, Process, State
from polytomo.tomography.unknown import Unknown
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


@dataclass(frozen=True)
class ExperimentFile:
    apparatus: Apparatus = field(default_factory=Apparatus)
    counts: object = None
    """A path, or the counts themselves."""
    options: dict[str, object] = field(default_factory=dict)
    fit_options: dict[str, object] = field(default_factory=dict)
    targets: dict[Unknown, object] = field(default_factory=dict)
    study: dict[str, object] = field(default_factory=dict)
    """The table [study] as it stands, which is for `polytomo study`."""
    folder: Path = Path()


def read_experiment_file(path: FilePath) -> ExperimentFile:
    data = read_toml(path)
    with naming(path):
        return _parsed(data, Path(path).parent)


def _parsed(raw: dict[str, object], folder: Path) -> ExperimentFile:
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
        read_probes(data.get("probes", []), folder),
        read_measurements(data.get("measurements", []), folder, factors, unknown_rate),
        unknown_rate,
        factors,
    )
    reading = tuple(name for name in OPTION_NAMES if name not in (*MODEL, "measurements"))
    options = checked_table(data.get("counts", {}), ("file", "values", *reading), "[counts]")
    if "file" in options and "values" in options:
        raise InputError("[counts] takes file or values, not both")
    counts = relative_path(options.pop("file"), folder) if "file" in options else options.pop("values", None)
    if isinstance(options.get("readout"), str):
        options["readout"] = relative_path(options["readout"], folder)
    if isinstance(counts, str):
        raise InputError("[counts] values must be a list or a table; a file's name goes under file")
    study = typed(data.get("study", {}), dict, "[study]")
    return ExperimentFile(apparatus, counts, options, _fit_options(data.get("fit", {})), targets, study, folder)


def _fit_options(value: object) -> dict[str, object]:
    options = checked_table(value, FIT_OPTIONS, "[fit]")
    for key, kind in (("time_limit", float), ("memory_limit", float), ("measured_purity", bool)):
        if key in options:
            check_type(options[key], kind, f"[fit] {key}")
    return {key: item.strip().lower() if isinstance(item, str) else item for key, item in options.items()}


def _unknown(name: str, description: object, folder: Path) -> tuple[Unknown, object]:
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
        target = relative_path(target, folder)
    if "known" in table:
        if table.keys() - {"kind", "known"}:
            raise InputError(f"{what} is known, so it takes no {min(table.keys() - {'kind', 'known'})}")
        return maker.known(complex_array(table["known"], what, (1, 2, 3)), name=name), None
    if "dimension" not in table:
        raise InputError(f"{what} needs a dimension, such as 2 for a qubit")
    keywords: dict[str, Any] = {"dimension": table["dimension"], "name": name}
    for key in priors:
        if key in table:
            check_type(table[key], priors[key], f"{what} {key}")
            keywords[key] = table[key]
    return maker(**keywords), target


def _system(system: object, unknowns: dict[str, Unknown]) -> tuple[Unknown, ...]:
    if system is None and len(unknowns) > 1:
        raise InputError(f"give the order of the tensor product above the first table, as system = {list(unknowns)}")
    names = list(unknowns) if system is None else [str(name) for name in typed(system, list, "system")]
    if strays := set(names) ^ set(unknowns):
        raise InputError(f"{min(strays)!r} is in system or under [unknowns], but not in both")
    return tuple(unknowns[name] for name in names)
