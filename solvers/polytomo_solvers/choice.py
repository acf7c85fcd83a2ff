"""Which solvers can run here, and which of them suits an SDP.

The cost model is in rough seconds on one core. It only ranks solvers and relaxations, and it depends on the sizes
alone, so that the same input always takes the same path.
"""

import math
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec

import numpy as np

SOLVERS = ("cvxopt", "mosek", "qics", "clarabel", "scs")

_QR_WORK = 1e9  # operations of a dense QR factorization, which CVXOPT repeats at every step
_QR_ENTRIES = 4e6  # of the dense matrix that it factors
_SLOWER, _QUICK_ANYWAY = 10, 5.0  # a fallback may take so many times the best solver, or so many seconds
# Predicted seconds.
_SCS_SETUP = 0.012  # before the first step
_SCS_STEP, _SCS_BLOCK = 1e-5, 1e-6  # for a step, and for each block in it
_SCS_SQUARE, _SCS_CUBE = 1.2e-7, 8e-10  # for these powers of a block's side: its entries, and its eigendecomposition
_SCS_STEPS, _SCS_FEW_BLOCKS = 300, 4  # the steps that it takes, with up to so many blocks of the largest side
_CLARABEL_BLOCK = 2e-4  # for each block, over all steps
_CLARABEL_SQUARE, _CLARABEL_CUBE = 4e-7, 2e-10  # for these powers of a block's triangle: a dense matrix, and its factor
_SCHUR_SETUP, _SCHUR_BLOCK = 0.025, 0.006  # for a solver with a dense Schur complement, and for each matrix block
_SCHUR_ENTRY, _SCHUR_CUBE = 3e-7, 2e-10  # for forming that complement, and for factoring it
_QICS_SLOWER = 3  # times the other solvers of that kind
_COUPLING = 0.75  # the power with which overlapping or crowded blocks slow a solver: less than in proportion

# Predicted bytes.
_SOLVE_BYTES, _BLOCK_BYTES, _ENTRY_BYTES = 6e6, 2e3, 750  # in any solver; a variable counts as an entry
_CLARABEL_BYTES = 60  # for each pair of entries in a block's triangle
_SCHUR_BYTES = {"cvxopt": 24, "qics": 40}  # for each pair of variables, in the copies of the Schur complement
_DENSE_BYTES = 16  # for an entry of any other dense matrix, with one copy


@cache
def refusal(solver: str) -> str | None:
    """Return why `solver` cannot be used, or None if it can."""
    if solver not in SOLVERS:
        return f"unknown solver {solver!r}; choose 'auto' or one of {', '.join(SOLVERS)}"
    if find_spec(solver) is None:
        return f"{solver.upper()} is not installed; run `pip install {solver}`, or use solver='auto'"
    if solver == "mosek" and not _mosek_is_licensed():
        return "MOSEK is installed but has no valid licence; add one (mosek.lic), or use solver='auto'"
    return None


def _mosek_is_licensed() -> bool:
    """PICOS lists an unlicensed MOSEK as available, so ask MOSEK itself."""
    try:
        import mosek

        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except Exception:
        return False
    return True


def scs_step_seconds(sizes: Sequence[int]) -> float:
    side = np.asarray(sizes, dtype=float)
    return _SCS_STEP + float(np.sum(_SCS_BLOCK + _SCS_SQUARE * side**2 + _SCS_CUBE * side**3))


def predicted_seconds(solver: str, sizes: Sequence[int], variables: int) -> float:
    side = np.asarray(sizes, dtype=float)
    triangle = side * (side + 1) / 2
    if solver == "clarabel":
        # Blocks that share variables fill its factor in.
        overlap = max(1.0, triangle.sum() / max(variables, 1)) ** _COUPLING
        return float(np.sum(_CLARABEL_BLOCK + _CLARABEL_SQUARE * overlap * triangle**2 + _CLARABEL_CUBE * triangle**3))
    if solver == "scs":
        # Many blocks take many steps.
        crowding = max(1, side.sum() / side.max(initial=1) / _SCS_FEW_BLOCKS) ** _COUPLING
        return _SCS_SETUP + scs_step_seconds(sizes) * _SCS_STEPS * crowding
    forming = _SCHUR_ENTRY * float(np.sum(triangle * np.minimum(triangle, variables)))
    schur = forming + _SCHUR_CUBE * float(variables) ** 3
    seconds = _SCHUR_SETUP + _SCHUR_BLOCK * float(np.sum(side > 1)) + schur
    return seconds * (_QICS_SLOWER if solver == "qics" else 1)


def affords_qr(entries: float, variables: int) -> bool:
    """Whether CVXOPT may try again with a dense QR factorization of the coefficient matrices."""
    return entries * variables**2 <= _QR_WORK and entries * variables <= _QR_ENTRIES


def predicted_bytes(solver: str, sizes: Sequence[int], variables: int) -> float:
    """Return about how much memory the solver adds, without the fill of a sparse factor, which sizes do not tell.

    Interior-point methods hold a dense matrix: over the variables, or in Clarabel over each block's entries.
    """
    side = np.asarray(sizes, dtype=float)
    entries = float(np.sum(side**2))
    linear = _SOLVE_BYTES + _BLOCK_BYTES * len(side) + _ENTRY_BYTES * (entries + variables)
    if solver == "scs":
        return linear
    if solver == "clarabel":
        return linear + _CLARABEL_BYTES * float(np.sum((side * (side + 1) / 2) ** 2))
    schur = _SCHUR_BYTES.get(solver, _DENSE_BYTES) * float(variables) ** 2
    if solver == "cvxopt" and affords_qr(entries, variables):
        return linear + schur + _DENSE_BYTES * entries * variables
    return linear + schur


def ranked_solvers(sizes: Sequence[int], variables: int, memory: float = math.inf) -> list[str]:
    """Return the solvers to try in turn: a licensed MOSEK, then the others that are not far slower than the best.

    Those that need more than `memory` bytes are left out, so the list can be empty.
    """
    fitting = [solver for solver in SOLVERS if solver != "qics" and predicted_bytes(solver, sizes, variables) <= memory]
    seconds = {solver: predicted_seconds(solver, sizes, variables) for solver in fitting if solver != "mosek"}
    limit = max(_SLOWER * min(seconds.values(), default=0.0), _QUICK_ANYWAY)
    ranked = [solver for solver in sorted(seconds, key=seconds.__getitem__) if seconds[solver] <= limit]
    return ["mosek", *ranked] if "mosek" in fitting and not refusal("mosek") else ranked
