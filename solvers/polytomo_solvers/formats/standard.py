"""The pair of problems that SDPA and SeDuMi files hold. It has no equalities, no constant term, and a fixed sense:

    minimize c·t  subject to  F₀ + Σ tₖFₖ ⪰ 0,      maximize −⟨F₀, X⟩  subject to  ⟨Fₖ, X⟩ = cₖ,  X ⪰ 0.

The equalities are solved for some of the variables, since a pair of opposite inequalities leaves no interior.
A constant c₀ costs c₀·s for one more variable, with −1 ≤ s ≤ 1 if c₀ < 0 and 1 ≤ s ≤ 3 otherwise,
so both sides keep their interior. For minus the value, the SDP's dual is put in this form: the SDP's own blocks
are then those of X.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from polytomo_solvers.formats.statement import Statement, free_columns
from polytomo_solvers.presolve import Presolved
from polytomo_solvers.sdp import SDP, Blocks, IntArray


@dataclass(frozen=True, eq=False)
class Standard:
    """`statement` holds the left problem. The moment `moments[k]` is variable number `places[k]` of it; or, if
    `is_dual`, the entry of X at that stacked position."""

    statement: Statement
    is_dual: bool
    moments: list[str]
    places: IntArray


def standard_form(statement: Statement, *, negate: bool) -> Standard:
    """Return the pair whose optimal value is the minimum of `statement.sdp`, or minus that."""
    original = statement.sdp
    sdp, columns = _without_equalities(original)
    notes = ["The equalities hold: they were solved for some of the moments."] * bool(original.equalities.shape[0])
    if negate:
        # The cost becomes the constants of equalities, where presolving would take a small one for rounding.
        unit = 2.0 ** np.frexp(np.abs(sdp.cost[1:]).max(initial=0.0))[1]
        sdp = _without_equalities(_dual(replace(sdp, cost=sdp.cost / unit)))[0]
        grown = sparse.diags_array(np.append(unit, np.ones(len(sdp.cost) - 1)))
        sdp = replace(sdp, cost=grown @ sdp.cost, matrices=sparse.csr_array(sdp.matrices @ grown))
        columns, places = _bare_entries(original)
    else:
        columns, places = columns[1:], np.arange(1, len(columns))
    notes.append("The last variable only carries the constant term.")
    # The cost pushes it to 1, from within [-1, 1] or [1, 3].
    # With only the inequality that binds, CSDP gives up on several per cent of the smallest SDPs.
    sdp = _extended(sdp, [1.0, 1.0] if sdp.cost[0] < 0 else [-1.0, 3.0], [1.0, -1.0], sdp.cost[0])
    sdp = replace(sdp, cost=np.concatenate([[0.0], sdp.cost[1:]]))
    added = len(sdp.blocks.sizes) - len(original.blocks.sizes)
    labels = statement.block_labels + ["auxiliary"] * added
    stated = Statement(sdp, False, [], labels, statement.notes + notes)
    return Standard(stated, negate, [statement.labels[column] for column in columns], places)


def _without_equalities(sdp: SDP) -> tuple[SDP, IntArray]:
    """What presolving finds out, that the SDP is infeasible or unbounded, stays true of the result."""
    presolved = Presolved(sdp)
    reduced = presolved.sdp
    if presolved.echelon.contradiction is not None:
        reduced = _extended(reduced, [-1.0, -1.0], [1.0, -1.0], 0.0)
    elif presolved.unbounded:
        reduced = _extended(reduced, [0.0], [1.0], -1.0)
    return reduced, free_columns(presolved)


def _extended(sdp: SDP, constants: list[float], slopes: list[float], cost: float) -> SDP:
    """Add a variable s with that cost, and the inequalities constant + slope·s ≥ 0."""
    count = len(sdp.cost)
    rows = np.zeros((len(slopes), count + 1))
    rows[:, 0], rows[:, count] = constants, slopes
    wider = sparse.hstack([sdp.matrices, sparse.csr_array((sdp.blocks.length, 1))])
    matrices = sparse.csr_array(sparse.vstack([wider, sparse.csr_array(rows)]))
    blocks = Blocks(np.append(sdp.blocks.sizes, [1] * len(slopes)))
    return SDP(np.append(sdp.cost, cost), matrices, blocks, sparse.csr_array((0, count + 1)))


def _dual(sdp: SDP) -> SDP:
    """Minimize −γ over the upper triangles of X ⪰ 0 with c − AᵀX = γe₀."""
    blocks = sdp.blocks
    upper = np.flatnonzero(np.less_equal(*blocks.coordinates))
    # Elimination takes the last entries first, and those that hold a single moment cause no fill.
    upper = upper[np.argsort(-np.diff(sdp.matrices.indptr)[upper], kind="stable")]
    variables = np.arange(1, len(upper) + 1)
    apart = blocks.mirror[upper] != upper
    places = np.concatenate([upper, blocks.mirror[upper[apart]]]), np.concatenate([variables, variables[apart]])
    matrices = sparse.csr_array((np.ones(blocks.length), places), shape=(blocks.length, len(upper) + 1))
    count = len(sdp.cost)
    target = sparse.csr_array((sdp.cost, (np.arange(count), np.zeros(count, int))), shape=(count, len(upper) + 1))
    residual = sparse.csr_array(sdp.matrices.T @ matrices - target)
    return SDP(residual[[0]].toarray()[0], matrices, blocks, residual[1:])


def _bare_entries(sdp: SDP) -> tuple[IntArray, IntArray]:
    """Return the variables that are an entry of a block by themselves, and the first such position of each."""
    matrices = sdp.matrices
    single = np.flatnonzero(np.diff(matrices.indptr) == 1)
    single = single[matrices.data[matrices.indptr[single]] == 1]
    columns, first = np.unique(matrices.indices[matrices.indptr[single]], return_index=True)
    return columns, single[first]
