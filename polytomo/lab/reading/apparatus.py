"""Probes and measurements that are given as matrices, with the names by which a table refers to them."""

from dataclasses import dataclass, field
from itertools import product

from polytomo import tomography
from polytomo.files.arrays import ComplexArray, RealArray
from polytomo.files.text import MOST_LISTED, fold, listed
from polytomo.tomography import inputs
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.errors import InputError

Key = tuple[str, ...]  # a name, or a cell, for each subsystem
STANDARD = ("pauli", "mub", "sic", "two_copy", "three_copy")
_LARGEST_PAULI = 32  # the dimension of five qubits: every effect of all 3ⁿ bases is built as a dense matrix


@dataclass(frozen=True)
class Measurement:
    """The elements of one setting. `outcomes` is empty where they go by number."""

    elements: ComplexArray
    outcomes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Apparatus:
    """What is known apart from the counts. Whatever is empty here comes from the table's labels.

    `kets` names further states of a qubit that a table's cells may hold, as projectors. `readout` has the
    probabilities P(read k | was j) at [k, j]: one matrix for all subsystems alike, one for each, or one for the whole.
    """

    probes: dict[str, ComplexArray] = field(default_factory=dict)
    measurements: dict[str, Measurement] = field(default_factory=dict)
    unknown_rate: bool = False
    factors: tuple[Unknown, ...] = ()
    kets: dict[str, ComplexArray] = field(default_factory=dict)
    readout: tuple[RealArray, ...] = ()

    def is_probe(self, cell: str) -> bool:
        return fold(cell) in map(fold, self.probes)

    def is_setting(self, cell: str) -> bool:
        return fold(cell) in map(fold, self.measurements)

    def is_outcome(self, cell: str) -> bool:
        return any(fold(cell) in map(fold, measurement.outcomes) for measurement in self.measurements.values())


def position(cell: str, names: list[str], what: str) -> int:
    """Find a probe, a setting or an outcome by its name, or else by its number from 0."""
    for spelling in (str, fold):
        found = [index for index, name in enumerate(names) if spelling(name) == spelling(cell)]
        if len(found) == 1:
            return found[0]
    if cell.isdecimal() and int(cell) < len(names) and not any(name.isdecimal() for name in names):
        return int(cell)
    shown = names if len(names) <= MOST_LISTED else [*names[: MOST_LISTED - 2], "...", names[-1]]
    raise InputError(f"there is no {what} {cell!r}; {listed(shown)}")


def standard_measurements(name: str, dimension: int | None) -> dict[str, Measurement]:
    """The measurements that polytomo knows by name. `dimension` matters for "pauli" alone."""
    single = {
        "sic": tomography.sic_povm,
        "two copy": tomography.two_copy_povm,
        "three copy": tomography.three_copy_povm,
    }
    if fold(name) in single:
        return {name: Measurement(single[fold(name)]())}
    if fold(name) == "mub":
        return {str(index): Measurement(basis) for index, basis in enumerate(tomography.two_qubit_mubs())}
    if fold(name) != "pauli":
        raise InputError(f"unknown measurements {name!r}; {listed(STANDARD)}")
    if dimension is None or dimension & (dimension - 1) or not 2 <= dimension <= _LARGEST_PAULI:
        raise InputError("the Pauli bases need one to five qubits; give the size of each unknown with --dimensions")
    qubits = dimension.bit_length() - 1
    settings = map("".join, product("XYZ", repeat=qubits))
    return {setting: Measurement(basis) for setting, basis in zip(settings, tomography.pauli_bases(qubits))}


def listed_probes(value: object) -> dict[str, ComplexArray]:
    """Kets or density matrices, one after another, named by their numbers."""
    stack = inputs.as_array(value, "probes")
    _check_axes(stack, (2, 3), "probes", "(probes, d) or (probes, d, d)")
    state = tomography.State(stack.shape[-1])
    return {str(index): state.read(probe, f"probe {index}") for index, probe in enumerate(stack)}


def listed_measurements(value: object, unknown_rate: bool) -> dict[str, Measurement]:
    """POVMs, or with an unknown rate single effects, named by their numbers."""
    stack = inputs.as_array(value, "measurements")
    _check_axes(stack, (2, 3, 4), "measurements", "(settings, outcomes, d, d)")
    side = stack.shape[-1]
    povms = (
        inputs.effects(stack, side, "measurements")[:, None] if unknown_rate else inputs.read_measurements(stack, side)
    )
    return {str(index): Measurement(povm) for index, povm in enumerate(povms)}


def _check_axes(stack: ComplexArray, axes: tuple[int, ...], what: str, wanted: str) -> None:
    if stack.ndim not in axes or (stack.ndim == axes[-1] and stack.shape[-1] != stack.shape[-2]):
        raise InputError(f"{what} have shape {stack.shape}, not {wanted}. The matrices' own axes come last")
