"""The names of the six Pauli eigenstates and of the three Pauli bases.

A state is written here as its axis and sign: "Z+" is |0⟩ = H, "X+" is |+⟩ = D, "Y+" is (1, i)/√2. Laboratories
disagree on R and L, so those two stay as they are until `resolve` is told the sign.
"""

import re
from functools import lru_cache, reduce
from itertools import product

import numpy as np
from numpy.typing import NDArray

from polytomo.tomography.operators import PAULIS

KNOWN_STATES = "0 1 + - +i -i, H V D A R L, or X+ X- Y+ Y- Z+ Z-"

_SPELLINGS = {
    "Z+": "0 h z+ +z zp 0.0",
    "Z-": "1 v z- -z zm 1.0",
    "X+": "+ d x+ +x xp",
    "X-": "- a x- -x xm",
    "Y+": "+i i+ y+ +y yp",
    "Y-": "-i i- y- -y ym",
    "R": "r",
    "L": "l",
}
_STATES = {spelling: state for state, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_PAULI = dict(zip("XYZ", PAULIS[1:]))
# A basis is the state of its outcome 0. I stands for a qubit that is not measured.
_BASES = {"x": "X+", "y": "Y+", "z": "Z+", "i": "I+"}
_PAIRS = {"hv": "Z+", "vh": "Z-", "da": "X+", "ad": "X-", "rl": "R", "lr": "L"}
_SEPARATORS = r"[\s,;_⊗]+"
_REMEMBERED = 4096  # cells: a table repeats few labels many times
_ROUNDING = 1e-9  # in an entry of a projector that was computed, and not typed


def _bare(cell: str) -> str:
    """Drop ket brackets, and the ' or = that a spreadsheet puts before a sign."""
    return re.sub(r"[|<>⟨⟩〈〉()\[\]'\"=]", " ", cell).strip().casefold()


@lru_cache(maxsize=_REMEMBERED)
def states(cell: str) -> tuple[str, ...] | None:
    """The states that a cell names, one a qubit, as in "H", "HV", "0+i" or "X+ Z-"; None if it is anything else."""
    text = _bare(cell)
    if text in _STATES:
        return (_STATES[text],)
    found: list[str] = []
    for word in re.split(_SEPARATORS, text):
        tokens = [word] if word in _STATES else re.findall(r"[xyz][-+pm]|[-+][ixyz]|.", word)
        if not tokens or any(token not in _STATES for token in tokens):
            return None
        found += [_STATES[token] for token in tokens]
    return tuple(found)


@lru_cache(maxsize=_REMEMBERED)
def bases(cell: str, *, pairs: bool = False) -> tuple[str, ...] | None:
    """The bases that a cell names, as in "XZ" or "H/V". With `pairs`, "HV" is a basis and not two states."""
    found: list[str] = []
    for word in re.split(_SEPARATORS, _bare(cell)):
        if (pairs or "/" in word) and word.replace("/", "") in _PAIRS:
            found.append(_PAIRS[word.replace("/", "")])
        elif word and set(word) <= _BASES.keys():
            found += [_BASES[letter] for letter in word]
        else:
            return None
    return tuple(found)


def is_label(cell: str) -> bool:
    """Whether the cell names states or bases. A lone I is more often a heading, or a Roman number."""
    return bool(states(cell) or set(bases(cell) or ()) - {"I+"})


def opposite(state: str) -> str:
    return state[0] + ("-" if state[1] == "+" else "+")


def name_of(matrix: NDArray[np.complex128]) -> str | None:
    """The Pauli eigenstate that a qubit's projector is, but for rounding errors."""
    names = [axis + sign for axis in "XYZ" for sign in "+-"]
    return next((name for name in names if np.abs(projector((name,)) - matrix).max() < _ROUNDING), None)


def resolve(state: str, r_sign: str) -> str:
    if state in ("R", "L"):
        return "Y+" if (state == "R") == (r_sign == "plus") else "Y-"
    return state


def projector(states: tuple[str, ...]) -> NDArray[np.complex128]:
    """The projector on a product of resolved states. Its entries are exact in floating point."""
    factors = [(np.eye(2) + (1 if state[1] == "+" else -1) * _PAULI[state[0]]) / 2 for state in states]
    return np.asarray(reduce(np.kron, factors), dtype=complex)


def basis_projectors(first: tuple[str, ...]) -> NDArray[np.complex128]:
    """The projectors of the product basis whose outcome 0 is the product of the states `first`."""
    pairs = [(state, opposite(state)) for state in first]
    return np.array([projector(outcome) for outcome in product(*pairs)])
