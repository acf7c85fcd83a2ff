"""An SDP as it is handed on: with its sense, the meaning of its variables, and nothing that upsets a solver."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from polytomo_solvers.presolve import Presolved
from polytomo_solvers.sdp import SDP, Blocks, FloatArray, IntArray

_WIDTH = 116  # characters of a comment's line, which stays within 120 with its mark


@dataclass(frozen=True, eq=False)
class Statement:
    """With `maximize`, the value stated is minus the SDP's. `labels` names y₀ = 1, y₁, …; `notes` are sentences."""

    sdp: SDP
    maximize: bool
    labels: list[str]
    block_labels: list[str]
    notes: list[str]

    @property
    def objective(self) -> FloatArray:
        return 0.0 - self.sdp.cost if self.maximize else self.sdp.cost


def comments(mark: str, lines: Iterable[str]) -> Iterator[str]:
    """Yield short lines of printable ASCII, each behind the mark, so that no text can pass for data or code."""
    for line in lines:
        inert = line if line.isascii() and line.isprintable() else line.encode("unicode_escape").decode()
        for part in [inert] if len(inert) <= _WIDTH else textwrap.wrap(inert, _WIDTH, subsequent_indent="    "):
            yield f"{mark} {part}".rstrip()


def free_columns(presolved: Presolved) -> IntArray:
    """Return the original variable that each presolved one is."""
    basis = sparse.coo_array(presolved.basis)
    own = ~np.isin(basis.row, list(presolved.echelon.rules))
    return np.sort(basis.row[own]).astype(np.intp)


def trimmed(sdp: SDP) -> tuple[SDP, IntArray]:
    """Drop the equalities that others imply and the variables that no constraint sees; return those kept too."""
    presolved = Presolved(sdp)
    echelon = presolved.echelon
    columns = np.union1d(free_columns(presolved), list(echelon.rules)).astype(np.intp)
    if presolved.unbounded:  # the variables along which the cost falls must stay
        columns = np.unique(np.concatenate([columns, np.flatnonzero(sdp.cost), sdp.equalities.indices]))
        columns = np.union1d(columns, sdp.matrices.indices)
    rows = sorted(echelon.rows + ([] if echelon.contradiction is None else [echelon.contradiction]))
    equalities = sdp.equalities[np.array(rows, dtype=np.intp)][:, columns]
    return SDP(sdp.cost[columns], sdp.matrices[:, columns], sdp.blocks, equalities), columns


@dataclass(frozen=True, eq=False)
class Entries:
    """The nonzero entries on and above the diagonals. Variable 0 is the constant, and all indices start at 0.

    The blocks of one row are gathered in one diagonal block, numbered 0. The others follow in their order.
    """

    scalars: int
    sides: list[int]
    variable: IntArray
    block: IntArray
    row: IntArray
    column: IntArray
    value: FloatArray

    @classmethod
    def of(cls, sdp: SDP) -> "Entries":
        terms, blocks = sparse.coo_array(sparse.csc_array(sdp.matrices)), sdp.blocks
        block, row, column = coordinates(blocks, terms.row)
        kept = (row <= column) & (terms.data != 0)
        parts = (part[kept] for part in (terms.col, block, row, column, terms.data))
        return cls(int(np.sum(blocks.sizes == 1)), blocks.sizes[blocks.sizes > 1].tolist(), *parts)


def coordinates(blocks: Blocks, positions: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """Return the block, row and column of stacked positions, in the numbering of `Entries`."""
    scalar, owner = blocks.sizes == 1, blocks.owner[positions]
    shift = np.where(scalar, np.cumsum(scalar) - 1, 0) - blocks.first_rows[:-1]
    row, column = (part[positions] + shift[owner] for part in blocks.coordinates)
    return np.where(scalar, 0, np.cumsum(~scalar))[owner], row, column


def by_size(statement: Statement) -> tuple[list[str], list[str]]:
    """Return the labels of the blocks of one row, and those of the others."""
    pairs = list(zip(statement.block_labels, statement.sdp.blocks.sizes))
    return [label for label, side in pairs if side == 1], [label for label, side in pairs if side > 1]


def lines_of(*columns: ArrayLike) -> list[str]:
    """A float is written with the digits that give it back exactly."""
    return [" ".join(map(repr, line)) for line in zip(*(np.asarray(column).tolist() for column in columns))]
