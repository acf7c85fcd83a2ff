"""The JSON files of Quantum-Tomography, which name their states and have an entry for each projector."""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.files.literals import complex_array
from polytomo.files.text import damage, fold, naming
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.programs.kwiat import Count, translated
from polytomo.lab.reading.translation import Translation
from polytomo_compiler.errors import InputError

ROUNDED_PROJECTOR = 1e-2  # The most that printing its entries adds to a projector's other eigenvalues.


class _Entry(TypedDict):
    basis: list[str]
    counts: list[float]
    detectors_used: NotRequired[list[int]]
    integration_time: NotRequired[float]
    relative_intensity: NotRequired[float]


def from_value(value: object, options: Options) -> Translation | None:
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
        return translated(counts, None if crosstalk is None else np.array(crosstalk, float), options)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"this file of Quantum-Tomography is damaged: {damage(error)}") from None


def _ket(state: ComplexArray, name: str) -> ComplexArray:
    if state.ndim == 1:
        return state
    values, vectors = np.linalg.eigh(state)
    if np.abs(values[:-1]).max() > ROUNDED_PROJECTOR * values[-1]:
        raise InputError(f"the measurement {name} is not a projector; describe such effects in an experiment file")
    return vectors[:, -1]


def _listed_count(place: str, item: _Entry, kets: dict[str, ComplexArray], data: dict[str, Any]) -> Count:
    """`counts` has the singles first, and the coincidences of all photons last."""
    if strays := [name for name in item["basis"] if fold(name) not in kets]:
        raise InputError(f"{strays[0]!r} is not among the measurement_states")
    photons, counts = len(item["basis"]), item["counts"]
    if len(counts) not in (1, photons + 1, 2**photons - 1):
        raise InputError(f"counts has {len(counts)} numbers, which are not the singles and coincidences of {photons}")
    detectors = tuple(
        map(int, item.get("detectors_used", ()) if float(data.get("n_detectors_per_qubit", 1)) > 1 else ())
    )

    def of_detectors(key: str) -> float | None:
        table = np.array(data.get(key, []), float)
        if table.size > 1 and np.ptp(table):
            if len(detectors) != table.ndim or not all(0 <= a < b for a, b in zip(detectors, table.shape)):
                raise InputError(f"detectors_used must pick one entry of {key}, counting from 0")
            return float(table[detectors])
        return float(table.flat[0]) if table.size else None

    efficiency = of_detectors("relative_efficiency")
    return Count(
        place,
        kets=[kets[fold(name)] for name in item["basis"]],
        ports=tuple(int(detector >= photons) for detector in detectors) or (0,) * photons,
        count=counts[-1],
        time=item.get("integration_time", 1),
        efficiency=float(item.get("relative_intensity", 1)) * (1 if efficiency is None else efficiency),
        singles=list(map(float, counts[:photons])) if len(counts) > photons > 1 else [],
        window=of_detectors("coincidence_window"),
    )
