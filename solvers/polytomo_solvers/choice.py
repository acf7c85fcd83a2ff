"""Which solvers can run here, and which of them suits an SDP.

The cost model is in rough seconds on one core. It only ranks solvers and relaxations, and it depends on the sizes
alone, so that the same input always takes the same path.
"""

from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec

import numpy as np

SOLVERS = ("cvxopt", "mosek", "qics", "clarabel", "scs")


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


def fits_in_memory(solver: str, sizes: Sequence[int], variables: int) -> bool:
    """Interior-point methods hold a dense matrix: over the variables, or in Clarabel over each block's entries."""
    if solver == "clarabel":
        return sum((size * (size + 1) // 2) ** 2 for size in sizes) <= 2e8
    return solver in ("scs", "mosek") or variables <= 20_000


def ranked_solvers(sizes: Sequence[int], variables: int) -> list[str]:
    """Return the solvers to try in turn: a licensed MOSEK, then the others that are not far slower than the best."""
    seconds = {solver: predicted_seconds(solver, sizes, variables) for solver in ("cvxopt", "clarabel", "scs")}
    limit = max(10 * min(seconds.values()), 5.0)
    ranked = [solver for solver in sorted(seconds, key=seconds.__getitem__) if seconds[solver] <= limit]
    return ranked if refusal("mosek") else ["mosek", *ranked]
