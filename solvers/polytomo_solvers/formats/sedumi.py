"""SeDuMi's format: minimize c·x subject to A x = b and x ∈ K; or maximize b·y subject to c − Aᵀy ∈ K.

K.l non-negative numbers come first in x, and then a whole matrix for each side in K.s.
"""

from pathlib import Path

import numpy as np
from scipy import io, sparse

from polytomo_solvers.formats.standard import standard_form
from polytomo_solvers.formats.statement import Statement, by_size

_HEADER = b"MATLAB 5.0 MAT-file, written by polytomo".ljust(116)  # in place of SciPy's, which has the date


def write(statement: Statement, path: Path, *, compact: bool) -> None:
    form = standard_form(statement, negate=not statement.maximize and not compact)
    sdp = form.statement.sdp
    sizes = sdp.blocks.sizes
    order = np.argsort((sizes > 1)[sdp.blocks.owner], kind="stable")
    matrices = sdp.matrices[order]
    notes = [
        f"The optimal value of this file is {'minus ' * (compact and not statement.maximize)}the bound.",
        *form.statement.notes,
        f"The moment monomials{{k}} is {'x' if form.is_dual else 'y'}(positions(k)). blocks names the cones in order.",
    ]
    scalars, larger = by_size(form.statement)
    contents = {
        "A": sparse.csc_array(-matrices[:, 1:].T),
        "b": 0.0 - sdp.cost[1:],
        "c": matrices[:, [0]].toarray(),
        "K": {"f": 0.0, "l": float(len(scalars)), "s": sizes[sizes > 1].astype(float)[None]},
        "monomials": np.array(form.moments, dtype=object),
        "positions": (np.argsort(order)[form.places] + 1 if form.is_dual else form.places).astype(float),
        "blocks": np.array(scalars + larger, dtype=object),
        "notes": np.array(notes, dtype=object),
    }
    with path.open("wb") as file:
        io.savemat(file, contents, oned_as="column", do_compression=True)
        file.seek(0)
        file.write(_HEADER)
