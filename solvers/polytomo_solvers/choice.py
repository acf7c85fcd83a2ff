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

_QR_WORK = 1e9
_QR_ENTRIES = 4e6
_SLOWER, _QUICK_ANYWAY = 10, 5.0  # a fallback may take so many times the best solver, or so many seconds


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
    return 1e-5 + float(np.sum(1e-6 + 1.2e-7 * side**2 + 8e-10 * side**3))


def predicted_seconds(solver: str, sizes: Sequence[int], variables: int) -> float:
    side = np.asarray(sizes, dtype=float)
    triangle = side * (side + 1) / 2
    if solver == "clarabel":
        overlap = max(1.0, triangle.sum() / max(variables, 1)) ** 0.75  # blocks that share variables fill its factor in
        return float(np.sum(2e-4 + 4e-7 * overlap * triangle**2 + 2e-10 * triangle**3))
    if solver == "scs":
        crowding = max(1, side.sum() / side.max(initial=1) / 4) ** 0.75  # many blocks take many steps
        return 0.012 + scs_step_seconds(sizes) * 300 * crowding
    schur = 3e-7 * float(np.sum(triangle * np.minimum(triangle, variables))) + 2e-10 * float(variables) ** 3
    return (0.025 + 0.006 * float(np.sum(side > 1)) + schur) * (3 if solver == "qics" else 1)


def affords_qr(entries: float, variables: int) -> bool:
    """Whether CVXOPT may try again with a dense QR factorization of the coefficient matrices."""
    return entries * variables**2 <= _QR_WORK and entries * variables <= _QR_ENTRIES


def predicted_bytes(solver: str, sizes: Sequence[int], variables: int) -> float:
    """Return about how much memory the solver adds, without the fill of a sparse factor, which sizes do not tell.

    Interior-point methods hold a dense matrix: over the variables, or in Clarabel over each block's entries.
    """
    side = np.asarray(sizes, dtype=float)
    entries = float(np.sum(side**2))
    linear = 6e6 + 2e3 * len(side) + 750 * (entries + variables)
    if solver == "scs":
        return linear
    if solver == "clarabel":
        return linear + 60 * float(np.sum((side * (side + 1) / 2) ** 2))
    if solver == "cvxopt":
        return linear + 24 * float(variables) ** 2 + 16 * entries * variables * affords_qr(entries, variables)
    return linear + (40 if solver == "qics" else 16) * float(variables) ** 2


def ranked_solvers(sizes: Sequence[int], variables: int, memory: float = math.inf) -> list[str]:
    """Return the solvers to try in turn: a licensed MOSEK, then the others that are not far slower than the best.

    Those that need more than `memory` bytes are left out, so the list can be empty.
    """
    fitting = [solver for solver in SOLVERS if solver != "qics" and predicted_bytes(solver, sizes, variables) <= memory]
    seconds = {solver: predicted_seconds(solver, sizes, variables) for solver in fitting if solver != "mosek"}
    limit = max(_SLOWER * min(seconds.values(), default=0.0), _QUICK_ANYWAY)
    ranked = [solver for solver in sorted(seconds, key=seconds.__getitem__) if seconds[solver] <= limit]
    return ["mosek", *ranked] if "mosek" in fitting and not refusal("mosek") else ranked
