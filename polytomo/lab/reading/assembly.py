"""From a design's names to an Experiment: the unknowns, and the matrices of the probes and measurements."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.lab.reading.apparatus import Apparatus, Key
from polytomo.lab.reading.options import PRIORS, Options
from polytomo.lab.reading.readout import as_read, product_povm
from polytomo.tomography import Detector, Experiment, Process, State
from polytomo.tomography.operators import kron
from polytomo.tomography.unknowns import Unknown
from polytomo_compiler.errors import InputError, TooLargeError

_MAX_ENTRIES = 2 * 10**7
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
    dimension = math.prod(setting_sizes or probe_sizes)
    if probed and math.prod(probe_sizes) != dimension:
        raise InputError(f"the probes have dimension {math.prod(probe_sizes)}, but the measurements {dimension}")
    kind = "process" if probed and measured else "detector" if probed else "state"
    factors = make_factors(kind, dimension, design.sizes, options, apparatus)
    entries = (len(design.probes) + (len(design.projectors) or len(design.settings) * dimension)) * dimension**2
    if entries > _MAX_ENTRIES:
        raise TooLargeError(
            f"the probes and measurements of dimension {dimension} have {entries:,} entries; the limit is "
            f"{_MAX_ENTRIES:,}. Fit fewer subsystems at a time"
        )
    probes = [reduce(kron, [apparatus.probes[name] for name in key]) for key in design.probes] if probed else None
    if design.projectors:
        projectors = [_element(setting, digits, apparatus) for setting, digits in design.projectors]
        return Experiment(factors, probes=probes, measurements=projectors, unknown_rate=True)
    povms = [product_povm(_site_povms(key, apparatus)) for key in design.settings if key]
    return Experiment(factors, probes=probes, measurements=povms or None)


def _site_povms(setting: Key, apparatus: Apparatus) -> list[ComplexArray]:
    return as_read([apparatus.measurements[name].elements for name in setting], apparatus.readout)


def _element(setting: Key, digits: tuple[int, ...], apparatus: Apparatus) -> ComplexArray:
    """One element, without the rest of its basis, which may be far larger than all that was measured."""
    povms = _site_povms(setting, apparatus)
    if len(povms) < len(digits):
        return povms[0][np.ravel_multi_index(digits, [len(apparatus.measurements[name].elements) for name in setting])]
    return reduce(kron, [povm[digit] for povm, digit in zip(povms, digits)])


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
    kind: str, dimension: int, sizes: tuple[int, ...], options: Options, apparatus: Apparatus
) -> list[Unknown]:
    """`sizes` has the number of outcomes of each detector."""
    if apparatus.factors:
        return _checked(list(apparatus.factors), kind, dimension)
    for prior, fitting in _PRIOR_KINDS.items():
        if getattr(options, prior) and kind != fitting:
            raise InputError(f"--{prior} is for a {fitting}, but these counts are of a {kind}")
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


def _checked(factors: list[Unknown], kind: str, dimension: int) -> list[Unknown]:
    needs = {"state": "measurements and no probes", "detector": "probes and no measurements", "process": "both"}
    if factors[0].kind != kind:
        has = needs[kind].replace("both", "probes and measurements")
        raise InputError(f"the experiment file's unknown is a {factors[0].kind}, but the counts have {has}")
    declared = math.prod(factor.dimension for factor in factors)
    if declared != dimension:
        raise InputError(f"the experiment file's system has dimension {declared}, but the counts' has {dimension}")
    return factors


def row_names(design: Design) -> tuple[str, ...]:
    """A name for each row of the counts, in the file's own words."""
    probes = [f"probe {' '.join(key)}" if key else "" for key in design.probes]
    if design.projectors:
        return tuple(probe or "all projectors" for probe in probes)
    glue = "" if all(name in "XYZI" for key in design.settings for name in key) else " "
    settings = [f"setting {glue.join(key)}" if key else "" for key in design.settings]
    return tuple(", ".join(filter(None, (probe, setting))) for probe in probes for setting in settings)
