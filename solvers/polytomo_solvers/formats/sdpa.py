"""SDPA's sparse format: minimize c·x subject to Σ xₖFₖ − F₀ ⪰ 0; or maximize ⟨F₀, Y⟩ with ⟨Fₖ, Y⟩ = cₖ and Y ⪰ 0.

CSDP reads the same file, and calls x and Y by the names y and X.
"""

from pathlib import Path

import numpy as np

from polytomo_solvers.formats.standard import standard_form
from polytomo_solvers.formats.statement import Entries, Statement, by_size, comments, coordinates, lines_of


def write(statement: Statement, path: Path, *, compact: bool) -> None:
    form = standard_form(statement, negate=statement.maximize and not compact)
    sdp = form.statement.sdp
    entries = Entries.of(sdp)
    first = int(entries.scalars > 0)  # the diagonal block comes first, if there is one
    if form.is_dual:
        block, row, column = coordinates(sdp.blocks, form.places)
        places = [f"Y{b}[{i},{j}]" for b, i, j in zip(block + first, row + 1, column + 1)]
    else:
        places = [f"x{place}" for place in form.places]
    scalars, matrices = by_size(form.statement)
    legend = [
        f"The optimal value of this file is {'minus ' * (statement.maximize and compact)}the bound.",
        f"DSDP reverses the sign: it prints {'' if statement.maximize and compact else 'minus '}the bound.",
        *form.statement.notes,
        f"The moments are in {'the matrix Y (X in CSDP)' if form.is_dual else 'the vector x (y in CSDP)'}:",
        *(f"{place} = {moment}" for place, moment in zip(places, form.moments)),
        *(f"block 1, entry {number}: {label}" for number, label in enumerate(scalars, 1)),
        *(f"block {number}: {label}" for number, label in enumerate(matrices, 1 + first)),
    ]
    sides = [-entries.scalars] * first + entries.sides
    values = np.where(entries.variable == 0, -entries.value, entries.value)
    lines = [
        *comments("*", legend),
        str(len(sdp.cost) - 1),
        str(len(sides)),
        " ".join(map(str, sides)),
        " ".join(lines_of(sdp.cost[1:])),
        *lines_of(entries.variable, entries.block + first, entries.row + 1, entries.column + 1, values),
    ]
    path.write_text("\n".join(lines) + "\n", encoding="ascii", newline="\n")
