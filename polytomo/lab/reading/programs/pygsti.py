"""pyGSTi's text data sets, where each circuit names its probe and its basis.

A circuit is  probe (gate) basis  in the order of time, such as Gxpi2:0(Gcnot:0:1)Gypi2:1@(0,1). The gate under test is
in parentheses, or is the only part that is not a standard rotation. Probe and basis are those rotations, taken as
ideal, or names such as rho_xp and Mzx. With no gate, or with one probe only, the circuits measure a state.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from polytomo.files.arrays import ComplexArray
from polytomo.files.text import clean, naming
from polytomo.lab import labels
from polytomo.lab.reading.options import Options
from polytomo.lab.reading.tables.table import Table
from polytomo.lab.reading.translation import Translation
from polytomo.notes import note
from polytomo.tomography.operators import PAULIS, dagger
from polytomo_compiler.errors import InputError

_DIRECTIVE = re.compile(r"^\W*##\s*(columns|outcomes|stdoutcomequbits|lookup)\s*=(.*)$", re.IGNORECASE | re.MULTILINE)
_LINE = re.compile(r"((?:[^\s,;()]|\([^()]*\)|[()])+)[\s,;]*(.*)")
_NAMED = r"rho[a-z0-9_+-]*|M[a-z0-9_]*"
_GATE = r"G[a-z0-9_]+(?:;[-0-9.e]+)*(?::Q?[a-z0-9_]+)*"
_TOKEN = re.compile(rf"\((?:[^()]|\([^()]*\))*\)(?:\^\d+)?|(?:{_GATE}|\[\]|\{{\}})(?:\^\d+)?|{_NAMED}|[\[\]*]")
_TURNS = {"": 0.5, "pi2": 0.5, "pi": 1.0, "mpi2": -0.5}
_ROTATIONS = {
    axis + angle: np.cos(turn * np.pi / 2) * PAULIS[0] - 1j * np.sin(turn * np.pi / 2) * pauli
    for axis, pauli in zip("xyz", PAULIS[1:])
    for angle, turn in _TURNS.items()
}
_ROTATIONS |= {"i": PAULIS[0], "idle": PAULIS[0], "h": (PAULIS[1] + PAULIS[3]) / np.sqrt(2)}
_ROTATIONS |= {"p": np.diag([1, 1j]), "pdag": np.diag([1, -1j])}
_PERIOD = 8  # this power of each of the rotations is the identity


@dataclass(frozen=True)
class _Circuit:
    """`basis` has the state of outcome 0 of each qubit."""

    probe: tuple[str, ...]
    gate: str
    basis: tuple[str, ...]


def from_text(text: str, path: Path, options: Options) -> Translation | None:
    directives = {name.lower(): clean(value).strip(' ,;"') for name, value in _DIRECTIVE.findall(text)}
    if not (directives or re.search(r"^\{\}", text, re.MULTILINE)):
        return None
    lines = [(f"line {n}", clean(line.split("#")[0]).replace('"', "")) for n, line in enumerate(text.split("\n"), 1)]
    parsed = [(place, match[1], match[2]) for place, line in lines if (match := _LINE.fullmatch(line))]
    starts = [
        index for index, (_, word, _) in enumerate(parsed) if re.match(r"\{\}|[(\[]*(G[a-z]|rho|M[a-z_]|\])", word)
    ]
    if not starts:
        return None
    if "lookup" in directives or any(word == "times:" for _, word, _ in parsed):
        raise InputError("pyGSTi's lookup tables and time stamps are not read; write the data set without them")
    rows = []
    for place, word, rest in parsed[starts[0] :]:
        with naming(place):
            counts = _counts(re.split(r"[\s;|]+|,\s*", rest.strip(" ,;")), directives.get("columns"))
            if counts:
                rows.append((place, word, counts))
    if not rows:
        raise InputError("there are no counts")
    qubits = max(len(outcome) for *_, counts in rows for outcome in counts if outcome != "total")
    circuits = []
    for place, word, _ in rows:
        with naming(place):
            circuits.append(_circuit(word, qubits))
    return _translated([(place, circuit, counts) for (place, _, counts), circuit in zip(rows, circuits)], options)


def _counts(cells: list[str], columns: str | None) -> dict[str, str]:
    if cells in ([""], ["BAD"]):
        return {}
    if columns is None or all(":" in cell for cell in cells):
        counts = {outcome: count for outcome, _, count in (cell.rpartition(":") for cell in cells)}
    else:
        names = [
            re.sub(r"^count | (count|frequency)$", "", name.strip(' "').lower()) for name in re.split("[,;]", columns)
        ]
        if len(cells) != len(names):
            raise InputError(f"there are {len(cells)} numbers for the {len(names)} columns {columns}")
        counts = {name: "0" if cell == "--" else cell for name, cell in zip(names, cells)}
    if strays := [name for name in counts if name != "total" and not name.isdecimal()]:
        raise InputError(
            f"the outcome {strays[0]!r} is not bits; the header reads like '## Columns = 0 count, 1 count'"
        )
    return counts


def _circuit(word: str, qubits: int) -> _Circuit:
    body, _, named = word.partition("@")
    lines = re.findall(r"\w+", named) or [str(line) for line in range(qubits)]
    tokens = _TOKEN.findall(body)
    if "".join(tokens) != body or len(lines) != qubits:
        raise InputError(f"{word!r} is not a circuit on {qubits} qubit{'s' * (qubits > 1)}, such as Gxpi2:0(Gh:0)@(0)")
    tokens = [token for token in tokens if token not in ("[", "]", "*")]
    probe = _named(tokens.pop(0)[3:], qubits, states=True) if tokens and tokens[0].startswith("rho") else None
    basis = _named(tokens.pop()[1:], qubits, states=False) if tokens and tokens[-1].startswith("M") else None
    steps = [_rotations(token, lines) for token in tokens]
    middle = [index for index, step in enumerate(steps) if step is None]
    first, last = (middle[0], middle[-1] + 1) if middle else (0, len(tokens) if probe and basis else 0)
    before, after = ([step for step in part if step is not None] for part in (steps[:first], steps[last:]))
    gate = re.sub(r"^\(([^()]*)\)$", r"\1", "".join(tokens[first:last])).replace("{}", "")
    zeros = ("Z+",) * qubits
    return _Circuit(
        _turned(probe or zeros, before), gate, _turned(basis or zeros, [dagger(step) for step in after[::-1]])
    )


def _named(name: str, qubits: int, states: bool) -> tuple[str, ...] | None:
    """None for pyGSTi's own rho0 and Mdefault."""
    name = name.strip("_").replace("plus", "+").replace("minus", "-")
    if name in ("", "0", "default"):
        return None
    found = labels.states(name) if states else labels.bases(name)
    if found is None or len(found) != qubits or set(found) & {"R", "L", "I+"}:
        example = "rho_xp, rho_zm or rho_01" if states else "Mx or Mzy"
        raise InputError(f"the name {name!r} does not say what it is for {qubits} qubit(s), as {example} would")
    return found


def _rotations(token: str, lines: list[str]) -> ComplexArray | None:
    """A matrix for each qubit, or None if the token is not made of standard rotations."""
    text, _, power = token.partition("^")
    name, *targets = ("Gi" if text in ("{}", "[]") else text).removeprefix("G").split(":")
    if targets:
        names = (
            [name if line == targets[0] else "i" for line in lines] if targets[0] in lines and not targets[1:] else []
        )
    else:
        names = [name] * len(lines) if name in ("i", "idle") or len(lines) == 1 else list(name)
    if len(names) != len(lines) or not set(names) <= _ROTATIONS.keys():
        return None
    return np.linalg.matrix_power(np.array([_ROTATIONS[name] for name in names], complex), int(power or 1) % _PERIOD)


def _turned(states: tuple[str, ...], steps: list[ComplexArray]) -> tuple[str, ...]:
    """The standard rotations take Pauli eigenstates to Pauli eigenstates."""
    matrices = np.array([labels.projector((state,)) for state in states])
    for step in steps:
        matrices = step @ matrices @ dagger(step)
    return tuple(str(labels.name_of(matrix)) for matrix in matrices)


def _translated(rows: list[tuple[str, _Circuit, dict[str, str]]], options: Options) -> Translation:
    gated = [row for row in rows if row[1].gate]
    if gated and len(gated) < len(rows):
        note(f"{len(rows) - len(gated)} circuits have no gate under test, and were left out.")
    rows = gated or rows
    probed = len({circuit.probe for _, circuit, _ in rows}) > 1
    if not (gated or probed) and len({circuit.basis for _, circuit, _ in rows}) < len(rows):
        raise InputError(
            "several circuits of standard rotations measure the same basis, so they are not those of one state. "
            "Put the gate under test in parentheses, as in Gxpi2:0(Gypi2:0)Gxpi2:0"
        )
    note("pyGSTi's circuits were read as probe, gate and basis. The rotations of probe and basis are taken as ideal.")
    records = []
    for place, circuit, counts in rows:
        fields = {f"probe {site}": state for site, state in enumerate(circuit.probe) if probed}
        fields |= {f"projector {site}": state for site, state in enumerate(circuit.basis)}
        fields |= {"gate": circuit.gate} if gated else {}
        fields |= {"shots": counts["total"]} if "total" in counts else {}
        records += [(place, fields | {"outcome": key, "counts": n}) for key, n in counts.items() if key != "total"]
    several = len({circuit.gate for _, circuit, _ in rows}) > 1 and "gate" not in options.where
    return Translation(Table.of(records), {"joint": True, "sum": True, "by": ["gate"] * several})
