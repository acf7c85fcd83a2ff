"""Reading the arguments of an experiment: its factors, and its probes and measurements as matrices or as products."""

from collections.abc import Callable
from math import prod

from polytomo.tomography import inputs
from polytomo.tomography.local import LocalDesign, Measurements, Probes
from polytomo.tomography.operators import Array
from polytomo.tomography.unknown import Unknown
from polytomo.tomography.unknowns import Detector, Process, State
from polytomo_compiler.errors import InputError

_KNOWN: dict[str, Callable[[object], Unknown]] = {
    "state": State.known,
    "detector": Detector.known,
    "process": Process.known,
}


def read_factors(given: object) -> tuple[Unknown, ...]:
    members = [given] if isinstance(given, Unknown) else inputs.items(given, "the list of factors")
    kinds = list(dict.fromkeys(member.kind for member in members if isinstance(member, Unknown)))
    if len(kinds) > 1:
        raise InputError(f"the factors must be of one kind, not a mixture of {' and '.join(kinds)}")
    if not any(isinstance(member, Unknown) and member.value is None for member in members):
        raise InputError("the list of factors needs at least one unknown: a State, a Detector or a Process")
    return tuple(member if isinstance(member, Unknown) else _KNOWN[kinds[0]](member) for member in members)


def read_sides(
    factors: tuple[Unknown, ...], probes: object, measurements: object, unknown_rate: bool
) -> tuple[Probes, Measurements]:
    kind = factors[0].kind
    for what, given, unused in (("probes", probes, "state"), ("measurements", measurements, "detector")):
        if (given is None) != (kind == unused):
            raise InputError(f"{kind} tomography {'needs' if given is None else 'takes no'} {what}")
    if unknown_rate and (kind == "detector" or any(factor.lossy for factor in factors)):
        raise InputError("unknown_rate is for states and trace-preserving processes")
    sent, received = prod(f.dimension for f in factors), prod(f.output_dimension for f in factors)
    if isinstance(probes, LocalDesign):
        probes = _of_dimension(probes.checked(_local_probe), sent, "probes")
    elif probes is not None:
        probes = inputs.read_probes(probes, sent)
    if isinstance(measurements, LocalDesign):
        read = _local_effects if unknown_rate else _local_povm
        measurements = _of_dimension(measurements.checked(read), received, "measurements")
    elif measurements is not None:
        measurements = (inputs.read_projectors if unknown_rate else inputs.read_measurements)(measurements, received)
    return probes, measurements


def _of_dimension(design: LocalDesign, dimension: int, what: str) -> LocalDesign:
    if prod(design.dimensions) != dimension:
        raise InputError(f"the {what} have dimension {prod(design.dimensions)}, but the factors have {dimension}")
    return design


def _local_probe(part: object, what: str) -> Array:
    return inputs.density_matrix(part, inputs.side_of(part, what), f"the probe that is {what}")


def _local_povm(part: object, what: str) -> Array:
    members = inputs.items(part, what)
    return inputs.povm(members, inputs.side_of(members[0], what), f"the measurement that is {what}")


def _local_effects(part: object, what: str) -> Array:
    """One projector, or a list of them."""
    array = inputs.as_array(part, what)
    return inputs.effects(array if array.ndim == 3 else [array], inputs.side_of(array, what), what)
