"""The data of the Kwiat group's Quantum-Tomography package: its JSON files, and its older text files.

A row of `tomo_input` in a text file is  time, singles, coincidences, kets.  With two detectors for each photon there
are 2n singles and 2ⁿ coincidences, where a photon's second detector sees the complement of its ket.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from polytomo.files.arrays import ComplexArray, RealArray
from polytomo.files.assignments import assigned_values, bare_numbers
from polytomo.files.literals import complex_array
from polytomo.files.text import fold, naming, read_text
from polytomo.lab.reading.apparatus import Apparatus, Measurement
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.readout import product_povm
from polytomo.lab.reading.tables.table import Table
from polytomo.lab.reading.translation import Translation
from polytomo.notes import note
from polytomo.tomography.operators import projectors
from polytomo_compiler.errors import InputError


@dataclass(frozen=True)
class _Count:
    """`kets` are those that were counted, and `ports` says at which of each photon's detectors. Windows are in ns."""

    place: str
    kets: list[ComplexArray]
    ports: tuple[int, ...]
    count: float
    time: float
    efficiency: float
    singles: list[float]
    window: float | None


def from_value(value: Any, options: Options) -> Translation | None:
    data = {str(key).lower(): item for key, item in value.items()} if isinstance(value, Mapping) else {}
    states = data.get("measurement_states", data.get("measurement_densities"))
    if states is None or "data" not in data:
        return None
    try:
        kets = {
            fold(name): _ket(complex_array(state, f"the state {name}", (1, 2)), name) for name, state in states.items()
        }
        counts = []
        for number, item in enumerate(data["data"], 1):
            with naming(f"entry {number} of data"):
                counts.append(_listed_count(f"entry {number} of data", item, kets, data))
        crosstalk = data.get("crosstalk")
        return _translated(counts, None if crosstalk is None else np.array(crosstalk, float), options)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        problem = f"the field {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"this file of Quantum-Tomography is damaged: {problem}") from None


def _ket(state: ComplexArray, name: str) -> ComplexArray:
    if state.ndim == 1:
        return state
    values, vectors = np.linalg.eigh(state)
    if np.abs(values[:-1]).max() > 1e-2 * values[-1]:  # More than the rounding of a projector's printed entries.
        raise InputError(f"the measurement {name} is not a projector; describe such effects in an experiment file")
    return vectors[:, -1]


def _listed_count(place: str, item: Mapping[str, Any], kets: dict[str, ComplexArray], data: dict[str, Any]) -> _Count:
    """`counts` has the singles first, and the coincidences of all photons last."""
    if strays := [name for name in item["basis"] if fold(name) not in kets]:
        raise InputError(f"{strays[0]!r} is not among the measurement_states")
    photons, counts = len(item["basis"]), item["counts"]
    if len(counts) not in (1, photons + 1, 2**photons - 1):
        raise InputError(f"counts has {len(counts)} numbers, which are not the singles and coincidences of {photons}")
    detectors = tuple(item.get("detectors_used", ())) if data.get("n_detectors_per_qubit", 1) > 1 else ()

    def of_detectors(key: str) -> float | None:
        table = np.array(data.get(key, []), float)
        if table.size > 1 and np.ptp(table):
            if len(detectors) != table.ndim or not all(0 <= a < b for a, b in zip(detectors, table.shape)):
                raise InputError(f"detectors_used must pick one entry of {key}, counting from 0")
            return float(table[detectors])
        return float(table.flat[0]) if table.size else None

    efficiency = of_detectors("relative_efficiency")
    return _Count(
        place,
        kets=[kets[fold(name)] for name in item["basis"]],
        ports=tuple(int(detector >= photons) for detector in detectors) or (0,) * photons,
        count=counts[-1],
        time=item.get("integration_time", 1),
        efficiency=float(item.get("relative_intensity", 1)) * (1 if efficiency is None else efficiency),
        singles=counts[:photons] if len(counts) > photons > 1 else [],
        window=of_detectors("coincidence_window"),
    )


def from_text(text: str, path: Path, options: Options) -> Translation | None:
    if re.search(r"^\W*tomo_input\s*=", text, re.IGNORECASE | re.MULTILINE):
        values = assigned_values(text)
        beside = path.with_name(path.name.replace("data", "conf"))
        if "nqubits" not in values and beside != path and beside.is_file():
            note(f"The settings are those of {beside.name}.")
            with naming(beside):
                values = assigned_values(read_text(beside, options.encoding)[0]) | values
    elif (rows := bare_numbers(text)) is not None and _photons(rows, None, unit_kets=True):
        note("The columns are taken as those of Quantum-Tomography's tomo_input: time, singles, coincidences, kets.")
        values = {"tomo_input": rows}
    else:
        return None
    rows = _numbers(values, "tomo_input", None)
    layout = _photons(rows, values.get("nqubits"), unit_kets=False)
    if layout is None:
        raise InputError(f"tomo_input has the shape {rows.shape}, which is not that of rows of time, counts and kets")
    photons, detectors = layout
    ports = list(product(range(detectors), repeat=photons))
    intensities = _spread(_numbers(values, "intensity", 1), len(rows), "intensity")
    efficiencies = _spread(_numbers(values, "efficiency", 1), len(ports), "Efficiency") if detectors > 1 else [1.0]
    windows = _spread(_numbers(values, "window", 0).ravel()[: len(ports)], len(ports), "Window")
    if _numbers(values, "doaccidentalcorrection", 1).all() == 0:
        windows = [0.0] * len(ports)
    counts = []
    for number, (row, intensity) in enumerate(zip(rows, intensities), 1):
        time, singles, coincidences = np.split(row[: -2 * photons].real, [1, 1 + detectors * photons])
        kets = row[-2 * photons :].reshape(photons, 2)
        for k, port in enumerate(ports):
            seen = [_complement(ket) if side else ket for ket, side in zip(kets, port)]
            own = [singles[detectors * photon + side] for photon, side in enumerate(port)] * (photons > 1)
            window = windows[k] if "window" in values else None
            efficiency = intensity * efficiencies[k]
            counts.append(_Count(f"row {number}", seen, port, coincidences[k], time[0], efficiency, own, window))
    crosstalk = _numbers(values, "crosstalk", -1).real
    return _translated(counts, crosstalk if crosstalk.ndim > 1 else None, options)


def _numbers(values: Mapping[str, ComplexArray | str], name: str, default: float | None) -> ComplexArray:
    value = values.get(name, np.array(default, complex))
    if isinstance(value, str):
        raise InputError(f"{name} is not made of plain numbers: {value[:60]!r}. The file is read, and never run")
    return value


def _spread(values: ComplexArray, count: int, name: str) -> list[float]:
    """The package writes -1, 0 or one number where all are alike."""
    if values.size not in (1, count):
        raise InputError(f"{name} has {values.size} numbers, where {count} are needed")
    if values.size == 1 and name != "Window":
        return [1.0] * count
    return np.broadcast_to(values.real.ravel(), count).tolist()


def _photons(rows: ComplexArray, stated: ComplexArray | str | None, unit_kets: bool) -> tuple[int, int] | None:
    """The numbers of photons and of detectors for each, which the width of a row tells."""
    for photons, detectors in product(range(1, 9), (1, 2)):
        if rows.ndim == 2 and rows.shape[1] == 1 + (detectors + 2) * photons + detectors**photons:
            norms = np.linalg.norm(rows[:, -2 * photons :].reshape(-1, 2), axis=1)
            agrees = stated is None or np.all(stated == photons)
            return (photons, detectors) if agrees and (not unit_kets or np.allclose(norms, 1, atol=0.01)) else None
    return None


def _complement(ket: ComplexArray) -> ComplexArray:
    return np.array([ket[1], -ket[0]]).conj()


def _translated(counts: list[_Count], crosstalk: RealArray | None, options: Options) -> Translation:
    if not counts:
        raise InputError("there are no counts")
    photons = len(counts[0].kets)
    if crosstalk is not None:
        crosstalk = reduce(np.kron, crosstalk) if crosstalk.ndim == 3 else crosstalk
        crosstalk = None if np.array_equal(crosstalk, np.eye(len(crosstalk))) else crosstalk
    windowed = any(count.window for count in counts)
    # Singles with no window at all are handed on too, so that the report says what they could do.
    singled = any(any(count.singles) for count in counts) and (windowed or options.window or counts[0].window is None)
    records, effects = [], {}
    for number, count in enumerate(counts):
        fields: dict[str, object] = {
            f"ket {k}": f"[{', '.join(map(str, ket.tolist()))}]" for k, ket in enumerate(count.kets, 1)
        }
        if crosstalk is not None:
            fields = {"measurement": f"effect {number}"}
            effects[f"effect {number}"] = Measurement(_with_crosstalk(count, crosstalk)[None])
        fields |= {"coincidences": count.count, "integration time": count.time, "efficiency": count.efficiency}
        fields |= {f"singles {k}": singles for k, singles in enumerate(count.singles, 1) if singled}
        records.append((count.place, fields | ({"window (ns)": count.window} if singled and windowed else {})))
    defaults: dict[str, object] = {"joint": True, "sum": True, "decimal": "point"}
    if crosstalk is None:
        return Translation(
            Table.of(records), defaults | {"ket_columns": [f"ket {k + 1}" for k in range(photons)]}, levels="HV"
        )
    note("The crosstalk between the detectors is part of the model, and is taken as exact.")
    return Translation(Table.of(records), defaults, Apparatus(measurements=effects, unknown_rate=True), "HV")


def _with_crosstalk(count: _Count, crosstalk: RealArray) -> ComplexArray:
    """Row k of the matrix has what the detectors k see of each ideal outcome; the package scales it to a sum of 1."""
    outcomes = list(product((0, 1), repeat=len(count.kets)))
    if crosstalk.shape != (len(outcomes),) * 2 or crosstalk.min() < 0 or not crosstalk.sum(axis=1).all():
        raise InputError(f"the crosstalk must be a {len(outcomes)} x {len(outcomes)} matrix of probabilities")
    shares = crosstalk[outcomes.index(count.ports)]
    seen = [projectors(ket / np.linalg.norm(ket)) for ket in count.kets]
    bases = [np.roll([matrix, np.eye(2) - matrix], port, axis=0) for matrix, port in zip(seen, count.ports)]
    return np.tensordot(shares / shares.sum(), product_povm(bases), 1)
