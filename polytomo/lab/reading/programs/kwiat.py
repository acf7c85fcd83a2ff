"""What the two formats of the Kwiat group's Quantum-Tomography package share: a list of counts of projectors."""

from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from polytomo.files.arrays import ComplexArray, RealArray
from polytomo.lab.reading.apparatus import Apparatus, Measurement
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.readout import product_povm
from polytomo.lab.reading.tables.table import Table
from polytomo.lab.reading.translation import Translation
from polytomo.notes import note
from polytomo.tomography.operators import projectors
from polytomo_compiler.errors import InputError


@dataclass(frozen=True)
class Count:
    """`kets` are those that were counted, and `ports` says at which of each photon's detectors. Windows are in ns."""

    place: str
    kets: list[ComplexArray]
    ports: tuple[int, ...]
    count: float
    time: float
    efficiency: float
    singles: list[float]
    window: float | None


def translated(counts: list[Count], crosstalk: RealArray | None, options: Options) -> Translation:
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


def _with_crosstalk(count: Count, crosstalk: RealArray) -> ComplexArray:
    """Row k of the matrix has what the detectors k see of each ideal outcome; the package scales it to a sum of 1."""
    outcomes = list(product((0, 1), repeat=len(count.kets)))
    if crosstalk.shape != (len(outcomes),) * 2 or crosstalk.min() < 0 or not crosstalk.sum(axis=1).all():
        raise InputError(f"the crosstalk must be a {len(outcomes)} x {len(outcomes)} matrix of probabilities")
    shares = crosstalk[outcomes.index(count.ports)]
    seen = [projectors(ket / np.linalg.norm(ket)) for ket in count.kets]
    bases = [np.roll([matrix, np.eye(2) - matrix], port, axis=0) for matrix, port in zip(seen, count.ports)]
    return np.tensordot(shares / shares.sum(), product_povm(bases), 1)
