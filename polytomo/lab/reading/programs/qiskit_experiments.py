"""State and process tomography of qiskit-experiments: an `ExperimentData`, its records, or either of them as JSON.

A record's metadata number the basis (m_idx) and the probe (p_idx) of each qubit, qubit 0 first, and say which
classical bits were measured (clbits) and which are conditions (cond_clbits). Bit 0 is the rightmost of a key.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from polytomo.files.text import damage
from polytomo.lab.reading.apparatus import Apparatus, Measurement
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.table import Table
from polytomo.lab.reading.translation import Translation
from polytomo.notes import note
from polytomo.tomography import inputs
from polytomo_compiler.errors import InputError

if TYPE_CHECKING:
    from qiskit_experiments.framework import BaseExperiment
    from qiskit_experiments.library.tomography.basis import MeasurementBasis, PreparationBasis

_BASES = ("Z", "X", "Y")
_FOUR_PROBES = ("Z+", "Z-", "X+", "Y+")
_SIX_PROBES = ("Z+", "Z-", "X+", "X-", "Y+", "Y-")
_INDEX_LISTS = ("m_idx", "p_idx", "clbits", "cond_clbits")
_KINDS = {"m_idx", "composite_metadata"}


@dataclass(frozen=True)
class _Circuit:
    """`part` numbers the experiment within a composite one. Bit k of `counts` is character k of a key."""

    place: str
    part: tuple[int, ...]
    metadata: Mapping[str, Any]
    counts: Mapping[str, float]


def from_value(value: Any, options: Options) -> Translation | None:
    experiment = None
    if any(kind.__name__ == "ExperimentData" for kind in type(value).__mro__):
        experiment, value = value.experiment, value.block_for_results().data()
        if not _records(value):
            raise InputError("this ExperimentData holds no counts of a tomography experiment")
    records = _records(value)
    if not records:
        return None
    try:
        circuits: list[_Circuit] = []
        for number, record in enumerate(records, 1):
            counts = {key.replace(" ", "")[::-1]: float(count) for key, count in record["counts"].items()}
            circuits += _unpacked(_Circuit(f"record {number}", (), record["metadata"], counts))
        return _translated(circuits, experiment, options)
    except InputError:
        raise
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise InputError(f"these records of qiskit-experiments are damaged: {damage(error)}") from None


def _records(value: object) -> Sequence[Mapping[str, Any]]:
    """The list of records, wherever the library's encoder has put it."""
    if isinstance(value, list):
        metadata = [item.get("metadata") for item in value if isinstance(item, Mapping)]
        return value if any(isinstance(found, Mapping) and _KINDS & found.keys() for found in metadata) else ()
    members = value.values() if isinstance(value, Mapping) else ()
    return next(filter(None, (_records(member) for member in members if isinstance(member, list | Mapping))), ())


def _indices(values: Sequence[object]) -> list[int]:
    if not all(re.fullmatch(r"[0-9]+(\.0)?", str(value)) for value in values):
        raise ValueError(f"{values} is not a list of indices")
    return [int(float(str(value))) for value in values]


def _marginal(counts: Mapping[str, float], bits: Sequence[int]) -> dict[str, float]:
    found: dict[str, float] = defaultdict(float)
    for key, count in counts.items():
        found["".join(key[bit] for bit in bits)] += count
    return dict(found)


def _unpacked(circuit: _Circuit) -> Iterator[_Circuit]:
    """A batch wraps each circuit's metadata, and a parallel experiment also shares out its bits."""
    metadata = circuit.metadata
    if "composite_metadata" not in metadata:
        lists = {name: _indices(metadata[name]) for name in _INDEX_LISTS if metadata.get(name) is not None}
        yield replace(circuit, metadata={**metadata, **lists})
        return
    for number, (index, inner) in enumerate(zip(metadata["composite_index"], metadata["composite_metadata"])):
        bits = metadata.get("composite_clbits")
        counts = _marginal(circuit.counts, bits[number]) if bits else circuit.counts
        yield from _unpacked(_Circuit(circuit.place, (*circuit.part, index), inner, counts))


def _translated(circuits: list[_Circuit], experiment: "BaseExperiment | None", options: Options) -> Translation:
    measured = [circuit for circuit in circuits if "m_idx" in circuit.metadata]
    if not measured:
        raise InputError("none of these records is of a tomography experiment")
    parts = sorted({circuit.part for circuit in measured})
    if len(parts) > 1:
        measured = _of_one_size(measured, options)
    if experiment is not None:
        for index in measured[0].part:
            experiment = experiment.component_experiment(index)
    apparatus, probes = _apparatus(experiment), _probe_names(measured, experiment)
    step = 1 if options.bit_order == "left" else -1  # The columns follow the bits, whichever side is called first.
    rows: list[tuple[str, Mapping[str, object]]] = []
    for circuit in measured:
        metadata, fields = circuit.metadata, {}
        for site, index in list(enumerate(metadata.get("p_idx", ())))[::-step]:
            fields[f"probe {site}"] = f"{site}:{index}" if apparatus.probes else probes[index]
        for site, index in list(enumerate(metadata["m_idx"]))[::-step]:
            fields[f"basis {site}"] = f"{site}:{index}" if apparatus.measurements else _BASES[index]
        if len(parts) > 1:
            fields["experiment"] = "-".join(map(str, circuit.part))
        bits, conditions = metadata["clbits"], sorted(metadata.get("cond_clbits") or ())
        for key, count in _marginal(circuit.counts, [*bits, *conditions]).items():
            given = {"condition": key[len(bits) :][::-1]} if conditions else {}
            rows.append((circuit.place, fields | given | {"outcome": key[: len(bits)][::-1], "counts": count}))
    table = Table.of(rows)
    defaults: dict[str, object] = {"bit_order": "right", "joint": True, "sum": True}
    defaults |= {
        "by": [name for name in ("experiment", "condition") if name in table.header and name not in options.where],
        "probe_columns": [name for name in table.header if name.startswith("probe")],
        "measurement_columns": [name for name in table.header if name.startswith("basis")],
    }
    if others := [circuit for circuit in circuits if "m_idx" not in circuit.metadata]:
        defaults |= _calibration(others, len(measured[0].metadata["clbits"]), experiment, len(parts) == 1)
    return Translation(table, defaults, apparatus if apparatus.probes or apparatus.measurements else None)


def _of_one_size(circuits: list[_Circuit], options: Options) -> list[_Circuit]:
    """The parts of a composite experiment that are asked for. One table holds them, so they must be alike."""
    shapes = {
        "-".join(map(str, circuit.part)): (len(circuit.metadata.get("p_idx", ())), len(circuit.metadata["m_idx"]))
        for circuit in circuits
    }
    wanted = [name for name in shapes if name in options.where.get("experiment", shapes)]
    if len({shapes[name] for name in wanted}) != 1:
        raise InputError(f"choose one of the experiments {', '.join(shapes)} with --where experiment=NUMBER")
    return [circuit for circuit in circuits if "-".join(map(str, circuit.part)) in wanted]


def _calibration(
    others: list[_Circuit], qubits: int, experiment: "BaseExperiment | None", alone: bool
) -> dict[str, object]:
    """A mitigated experiment calibrates all of its qubits, whichever it measures."""
    if not (alone and all("state_label" in circuit.metadata for circuit in others)):
        note(f"{len(others)} circuits are not of tomography, and were left out.")
        return {}
    width = len(others[0].metadata["state_label"])
    if experiment is None and width != qubits:
        raise InputError("the records do not say which calibrated qubits were measured; pass the ExperimentData itself")
    bits = range(qubits) if experiment is None else experiment._meas_indices
    counts = {}
    for circuit in others:
        (probe,) = _marginal({circuit.metadata["state_label"][::-1]: 1}, bits)
        counts[probe[::-1]] = {key[::-1]: count for key, count in _marginal(circuit.counts, bits).items()}
    return {"readout": counts}


def _bases(experiment: "BaseExperiment | None") -> tuple["PreparationBasis | None", "MeasurementBasis | None"]:
    """The library keeps the bases that made the circuits in private attributes only."""
    return getattr(experiment, "_prep_circ_basis", None), getattr(experiment, "_meas_circ_basis", None)


def _probe_names(circuits: list[_Circuit], experiment: "BaseExperiment | None") -> tuple[str, ...]:
    indices = [index for circuit in circuits for index in circuit.metadata.get("p_idx", ())]
    declares_six = type(_bases(experiment)[0]).__name__ == "Pauli6PreparationBasis"
    names = _SIX_PROBES if declares_six or max(indices, default=0) >= len(_FOUR_PROBES) else _FOUR_PROBES
    if experiment is None:
        probes = f", and the probes {', '.join(names)}" * bool(indices)
        note(f"The records only number their settings, which were taken as the library's usual bases Z, X, Y{probes}.")
    return names


def _apparatus(experiment: "BaseExperiment | None") -> Apparatus:
    """The matrices of any bases but the usual ones, named "qubit:index"."""
    if experiment is None:
        return Apparatus()
    preparation, measurement = _bases(experiment)
    probes, measurements = {}, {}
    if preparation is not None and not type(preparation).__name__.startswith("Pauli"):
        for site, qubit in enumerate(experiment._prep_physical_qubits):
            for index in range(preparation.index_shape([qubit])[0]):
                probes[f"{site}:{index}"] = np.asarray(preparation.matrix([index], [qubit]), dtype=complex)
    if measurement is not None and not type(measurement).__name__.startswith("Pauli"):
        for site, qubit in enumerate(experiment._meas_physical_qubits):
            for index in range(measurement.index_shape([qubit])[0]):
                outcomes = range(measurement.outcome_shape([qubit])[0])
                effects = [measurement.matrix([index], outcome, [qubit]) for outcome in outcomes]
                measurements[f"{site}:{index}"] = Measurement(inputs.povm(effects, len(effects[0]), f"basis {index}"))
    return Apparatus(probes, measurements)
