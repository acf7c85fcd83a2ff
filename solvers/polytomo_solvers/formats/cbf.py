"""The Conic Benchmark Format: optimize a·x + b subject to Σ xₖHₖ + D ⪰ 0, and to rows A x + B that are ≥ 0 or = 0.

Indices start at 0, and a matrix is given by its lower triangle.
"""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from polytomo_solvers.formats.statement import Entries, Statement, by_size, comments, lines_of
from polytomo_solvers.sdp import BoolArray


def write(statement: Statement, path: Path) -> None:
    sdp, objective = statement.sdp, statement.objective
    entries = Entries.of(sdp)
    scalars, matrices = by_size(statement)
    legend = [
        "The optimal value of this file is the bound.",
        *statement.notes,
        *(f"x{number} = {label}" for number, label in enumerate(statement.labels[1:])),
        *(f"CON {number}: {label}" for number, label in enumerate(scalars)),
        *(f"PSDCON {number}: {label}" for number, label in enumerate(matrices)),
    ]
    rows = sparse.coo_array(
        sparse.vstack([sdp.matrices[sdp.blocks.starts[:-1][sdp.blocks.sizes == 1]], sdp.equalities])
    )
    cones = [f"{cone} {size}" for cone, size in (("L+", len(scalars)), ("L=", sdp.equalities.shape[0])) if size]
    count, costly = max(len(objective) - 1, 1), np.flatnonzero(objective[1:])
    places = entries.column, entries.row, entries.value
    is_matrix, is_constant = entries.block > 0, entries.variable == 0
    sections = [
        list(comments("#", legend)),
        ["VER", "1"],
        ["OBJSENSE", "MAX" if statement.maximize else "MIN"],
        ["VAR", f"{count} 1", f"F {count}"],
        _counted("PSDCON", slice(None), entries.sides),
        ["CON", f"{rows.shape[0]} {len(cones)}", *cones] if cones else [],
        _counted("OBJACOORD", slice(None), costly, objective[1:][costly]),
        ["OBJBCOORD", repr(float(objective[0]))],
        _counted("ACOORD", rows.col > 0, rows.row, rows.col - 1, rows.data),
        _counted("BCOORD", rows.col == 0, rows.row, rows.data),
        _counted("HCOORD", is_matrix & ~is_constant, entries.block - 1, entries.variable - 1, *places),
        _counted("DCOORD", is_matrix & is_constant, entries.block - 1, *places),
    ]
    text = "\n\n".join("\n".join(section) for section in sections if section)
    path.write_text(text + "\n", encoding="ascii", newline="\n")


def _counted(keyword: str, chosen: BoolArray | slice, *columns: ArrayLike) -> list[str]:
    lines = lines_of(*(np.asarray(column)[chosen] for column in columns))
    return [keyword, str(len(lines)), *lines] if lines else []
