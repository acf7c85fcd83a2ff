"""The text files of Quantum-Tomography, which look like Python.

A row of `tomo_input` is  time, singles, coincidences, kets.  With two detectors for each photon there
are 2n singles and 2ⁿ coincidences, where a photon's second detector sees the complement of its ket.
"""

import re
from collections.abc import Mapping
from itertools import product
from pathlib import Path

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.files.assignments import assigned_values, bare_numbers
from polytomo.files.text import naming, read_text
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.programs.kwiat import Count, translated
from polytomo.lab.reading.translation import Translation
from polytomo.notes import note
from polytomo_compiler.errors import InputError

ROUNDED_NORM = 0.01  # Bare rows are of this format only if their kets are as near to length 1.
_MOST_PHOTONS = 8  # for which the width of a row is tried: a complete file for these has 4⁸ projectors already
_QUOTED = 60  # characters of a value that a message repeats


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
            counts.append(Count(f"row {number}", seen, port, coincidences[k], time[0], efficiency, own, window))
    crosstalk = _numbers(values, "crosstalk", -1).real
    return translated(counts, crosstalk if crosstalk.ndim > 1 else None, options)


def _numbers(values: Mapping[str, ComplexArray | str], name: str, default: float | None) -> ComplexArray:
    value = values.get(name, np.array(default, complex))
    if isinstance(value, str):
        raise InputError(f"{name} is not made of plain numbers: {value[:_QUOTED]!r}. The file is read, and never run")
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
    for photons, detectors in product(range(1, _MOST_PHOTONS + 1), (1, 2)):
        if rows.ndim == 2 and rows.shape[1] == 1 + (detectors + 2) * photons + detectors**photons:
            norms = np.linalg.norm(rows[:, -2 * photons :].reshape(-1, 2), axis=1)
            agrees = stated is None or np.all(stated == photons)
            normalized = not unit_kets or np.allclose(norms, 1, atol=ROUNDED_NORM)
            return (photons, detectors) if agrees and normalized else None
    return None


def _complement(ket: ComplexArray) -> ComplexArray:
    return np.array([ket[1], -ket[0]]).conj()
