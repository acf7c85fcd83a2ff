"""The state that a quarter-wave plate, a half-wave plate and a polarizer pass, or prepare.

A plate of retardance Γ is diag(1, e^{iΓ}) at 0°, and R(θ) diag(1, e^{iΓ}) R(-θ) when it is turned from H towards D.
An analyzer has its polarizer last. A source has it first, and the plates in the opposite order.
"""

import re

import numpy as np

from polytomo.files.arrays import ComplexArray, RealArray
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables import amounts
from polytomo.lab.reading.tables.table import Table
from polytomo.notes import note
from polytomo_compiler.errors import InputError

_PLATES = {
    "quarter": re.compile(r"qwp|quarter( ?wave)?( ?plate)?|\b(λ|lambda|l) ?4\b|^q(?= ?\d)"),
    "half": re.compile(r"hwp|half( ?wave)?( ?plate)?|\b(λ|lambda|l) ?2\b|^h(?= ?\d)"),
}
_FILLERS = re.compile(r"\b(deg|degs|degrees?|rad|radians?|angle|theta|θ|pos|position)\b")
_RETARDANCE = {"quarter": np.pi / 2, "half": np.pi}


def find_plates(table: Table, free: list[int]) -> dict[str, dict[str, int]]:
    """The columns of each kind of plate, by what is left of their names: QWP1 and HWP1 belong to "1"."""
    sites: dict[str, dict[str, int]] = {}
    for column in free:
        for kind, pattern in _PLATES.items():
            if pattern.search(table.titles[column]) and amounts.holds_amounts(table, column):
                site = " ".join(_FILLERS.sub(" ", pattern.sub(" ", table.titles[column])).split())
                if kind in sites.setdefault(site, {}):
                    both = table.names([sites[site][kind], column])
                    raise InputError(f"{both} are angles of the same plate; choose one, and --ignore the other")
                sites[site][kind] = column
    # A lone q1 is a qubit, and a lone h1 an amplitude.
    return {
        site: plates
        for site, plates in sites.items()
        if len(plates) == 2 or not re.match(r"[qh] ?\d", table.titles[min(plates.values())])
    }


def plate_states(
    table: Table, plates: dict[str, int], options: Options, source: bool
) -> tuple[list[str], ComplexArray]:
    """Return a name and a ket for each row."""
    degrees = {kind: _degrees(table, column, options) for kind, column in plates.items()}
    order = [kind for kind in (options.plate_order or "quarter-half").split("-") if kind in plates]
    sign, sense = (-1 if choice == "minus" else 1 for choice in (options.retardance, options.angle_sense))
    kets = np.tile(np.eye(2, dtype=complex)[int(options.polarizer == "V")], (len(table.rows), 1))
    # From the polarizer outwards: forwards through a source's plates, and backwards through an analyzer's.
    for kind in reversed(order):
        angles = sense * np.radians(degrees[kind])
        slow = np.column_stack([-np.sin(angles), np.cos(angles)])
        phase = np.exp(1j * sign * _RETARDANCE[kind] * (1 if source else -1))
        kets = kets + (phase - 1) * slow * np.sum(slow * kets, axis=1, keepdims=True)
    path = [f"the {kind}-wave plate" for kind in order] + [f"a polarizer for {options.polarizer or 'H'}"]
    note(
        f"{'Probes: light' if source else 'Light'} meets {', then '.join(path[::-1] if source else path)} "
        f"(--plate-order, --polarizer). A plate at 0° is diag(1, exp({'-' * (sign < 0)}iΓ)) (--retardance), and a "
        f"positive angle turns it from H towards {'D' if sense > 0 else 'A'} (--angle-sense)."
    )
    names = [" ".join(f"{angle:.10g}°" for angle in row) for row in zip(*(degrees[kind] for kind in order))]
    return [f"{'from' if source else 'at'} {'/'.join(order)} {name}" for name in names], kets


def _degrees(table: Table, column: int, options: Options) -> RealArray:
    angles = amounts.read_amounts(table, column, options)
    words = amounts.unit_words(table, column)
    stated = "deg" if "°" in table.heading(column) + table.rows[0].cells[column] else None
    unit = options.angle_unit or next((word[:3] for word in words if word[:3] in ("deg", "rad")), stated)
    if unit is None and 0 < np.abs(angles).max() <= 2 * np.pi:
        raise InputError(f"are the angles of {table.header[column]} in radians? Say with --angle-unit rad or deg")
    return np.degrees(angles) if unit == "rad" else angles
