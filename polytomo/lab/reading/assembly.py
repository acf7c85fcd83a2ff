"""From a design's names to an Experiment: the unknowns, and the matrices of the probes and measurements."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.lab.reading.apparatus import Apparatus, Key
from polytomo.lab.reading.options import PRIORS, Options
from polytomo.lab.reading.readout import as_read, product_povm
from polytomo.notes import note
from polytomo.tomography import Detector, Experiment, LocalDesign, Process, State
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.errors import InputError

Name = TypeVar("Name", bound=Hashable)
Products = LocalDesign | list[ComplexArray]

_PRIOR_KINDS = dict(zip(PRIORS, ("state", "detector", "process", "process")))


@dataclass(frozen=True)
class Design:
    """The probes and settings that occur, by name. With an unknown rate, `projectors` has each (setting, digits)."""

    probes: tuple[Key, ...]
    settings: tuple[Key, ...]
    projectors: tuple[tuple[Key, tuple[int, ...]], ...]
    sizes: tuple[int, ...]


def make_experiment(design: Design, options: Options, apparatus: Apparatus) -> Experiment:
    """`apparatus` has a matrix for every name in the design."""
    probed, measured = bool(design.probes[0]), bool(design.settings[0])
    if apparatus.readout and not measured:
        raise InputError("--readout corrects states and processes, and these counts are themselves of detectors")
    probe_sizes = [len(apparatus.probes[name]) for name in design.probes[0]]
    setting_sizes = [apparatus.measurements[name].elements.shape[-1] for name in design.settings[0]]
    kind = "process" if probed and measured else "detector" if probed else "state"
    dimension = math.prod(probe_sizes or setting_sizes)
    factors = make_factors(kind, dimension, math.prod(setting_sizes or probe_sizes), design.sizes, options, apparatus)
    probes = _products(design.probes, lambda _, name: apparatus.probes[name]) if probed else None
    measurements = _measurements(design, apparatus) if measured else None
    return Experiment(factors, probes=probes, measurements=measurements, unknown_rate=bool(design.projectors))


def _products(keys: Sequence[Sequence[Name]], part: Callable[[int, Name], ComplexArray]) -> Products:
    """The tensor products that the keys name, kept as their factors. `part(site, name)` gives one of those."""
    numbers = [{name: number for number, name in enumerate(dict.fromkeys(names))} for names in zip(*keys)]
    parts = [[part(site, name) for name in known] for site, known in enumerate(numbers)]
    choices = [[known[name] for known, name in zip(numbers, key)] for key in keys]
    return LocalDesign(parts, choices) if len(parts) > 1 else [parts[0][choice] for (choice,) in choices]


def _measurements(design: Design, apparatus: Apparatus) -> Products:
    ideal = {key: [apparatus.measurements[name].elements for name in key] for key in design.settings}
    povms = {key: as_read(parts, apparatus.readout) for key, parts in ideal.items()}
    if any(len(povms[key]) < len(key) for key in povms):  # The readout errors are not site by site.
        whole = {key: product_povm(parts) for key, parts in povms.items()}
        places = [np.ravel_multi_index(digits, list(map(len, ideal[key]))) for key, digits in design.projectors]
        return [whole[key][place] for (key, _), place in zip(design.projectors, places)] or list(whole.values())
    local = {(site, name): povm for key in povms for site, (name, povm) in enumerate(zip(key, povms[key]))}
    if not design.projectors:
        return _products(design.settings, lambda site, name: local[site, name])
    elements = [list(zip(key, digits)) for key, digits in design.projectors]
    return _products(elements, lambda site, element: local[site, element[0]][element[1]])


def subsystems(dimension: int, options: Options) -> tuple[int, ...]:
    """The dimensions of the unknowns: qubits, unless the user says otherwise."""
    if options.joint and (options.identical or options.dimensions):
        raise InputError("--joint means one unknown for the whole system; drop it, or --identical and --dimensions")
    if options.dimensions and math.prod(options.dimensions) != dimension:
        given = " x ".join(map(str, options.dimensions))
        raise InputError(f"--dimensions gives {given}, but the counts are of a system of dimension {dimension}")
    if options.dimensions or options.joint or dimension & (dimension - 1):
        return options.dimensions or (dimension,)
    return (2,) * (dimension.bit_length() - 1)


def make_factors(
    kind: str, dimension: int, output: int, sizes: tuple[int, ...], options: Options, apparatus: Apparatus
) -> list[Unknown]:
    """`output` is the dimension that leaves a process, and `sizes` the number of outcomes of each detector."""
    if apparatus.factors:
        return _checked(list(apparatus.factors), kind, dimension, output)
    for prior, fitting in _PRIOR_KINDS.items():
        if getattr(options, prior) and kind != fitting:
            raise InputError(f"--{prior} is for a {fitting}, but these counts are of a {kind}")
    if output != dimension:
        if options.identical or options.dimensions:
            raise InputError(f"the probes have dimension {dimension}, but the measurements {output}")
        note(f"The probes have dimension {dimension} and the measurements {output}; one process links them.")
        return [
            Process(dimension, output_dimension=output, unitary=options.unitary, trace_preserving=not options.lossy)
        ]
    dimensions = subsystems(dimension, options)
    if kind == "detector" and len(sizes) != len(dimensions):
        raise InputError(
            f"the outcomes are those of {len(sizes)} detector{'s' * (len(sizes) > 1)}, but the system has "
            f"{len(dimensions)} parts; give --joint or --dimensions"
        )
    shapes = list(zip(dimensions, sizes or dimensions))
    if options.identical and len(set(shapes)) > 1:
        raise InputError("--identical needs parts of one size")

    def unknown(size: int, outcomes: int) -> Unknown:
        if kind == "state":
            return State(size, pure=options.pure)
        if kind == "detector":
            return Detector(size, outcomes, projective=options.projective)
        return Process(size, unitary=options.unitary, trace_preserving=not options.lossy)

    return [unknown(*shapes[0])] * len(shapes) if options.identical else [unknown(*shape) for shape in shapes]


def _checked(factors: list[Unknown], kind: str, dimension: int, output: int) -> list[Unknown]:
    needs = {"state": "measurements and no probes", "detector": "probes and no measurements", "process": "both"}
    if factors[0].kind != kind:
        has = needs[kind].replace("both", "probes and measurements")
        raise InputError(f"the experiment file's unknown is a {factors[0].kind}, but the counts have {has}")
    for sizes, found in (([f.dimension for f in factors], dimension), ([f.output_dimension for f in factors], output)):
        if (declared := math.prod(sizes)) != found:
            raise InputError(f"the experiment file's system has dimension {declared}, but the counts' has {found}")
    return factors


def row_names(design: Design) -> tuple[str, ...]:
    """A name for each row of the counts, in the file's own words."""
    probes = [f"probe {' '.join(key)}" if key else "" for key in design.probes]
    if design.projectors:
        return tuple(probe or "all projectors" for probe in probes)
    glue = "" if all(name in "XYZI" for key in design.settings for name in key) else " "
    settings = [f"setting {glue.join(key)}" if key else "" for key in design.settings]
    return tuple(", ".join(filter(None, (probe, setting))) for probe in probes for setting in settings)
