"""The two SDPs that are solved in floating point: for the optimum, and for a point deep inside the cones.

The second has the target scaled by one more unknown λ. It maximizes t with all G ⪰ t·I and λ >= t, at a fixed sum of
their traces. It is bounded and has an interior, whatever the program. A solution with t > 0 can be rounded. With
t = 0 the Gram matrices are singular for every solution, and if λ is among what vanishes, there is no solution.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from polytomo_compiler.sos.equations import Equations, Point
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import SDP, Blocks, FloatArray, Solution
from polytomo_solvers.solve import solve
from polytomo_solvers.worker import Stopped

ACCURACY = 1e-7  # about what a solver reaches, in units in which the Gram matrices are of order one
_OUTSIDE = 10 * ACCURACY  # a depth further below zero is not the solver's error
_REWEIGHTINGS = 3  # steps of the log-det heuristic, each of which is one SDP
_REGULAR = 1e-2  # of a Gram matrix's size: added to its diagonal, so that a singular one has an inverse


@dataclass(frozen=True, eq=False)
class Estimate:
    """A solver's answer. `moments` is the dual value of each equation."""

    point: Point
    moments: dict[int, float]


@dataclass(frozen=True)
class Numerics:
    """A solver, within the limits in force. Its failure raises `Stopped`."""

    solver: str

    def optimum(self, equations: Equations) -> Estimate | str:
        """Return the optimum, or else "infeasible" or "unbounded"."""
        solution = self._solve(equations.sdp)
        if solution.status != "solved":  # The solver's side is the dual of the program.
            return "unbounded" if solution.status == "infeasible" else "infeasible"
        gram, multipliers, moments = _parts(solution)
        return Estimate(equations.point(gram, multipliers), dict(zip(equations.columns, moments.tolist())))

    def interior(self, equations: Equations, *, rough: bool = False) -> Estimate | None:
        """Return the deepest point, or None if there seems to be no point at all."""
        sdp = _deepest(equations.sdp)
        solution = self._solve(sdp, rough=rough)
        if solution.status != "solved":
            return None
        gram, multipliers, moments = _parts(solution)
        depth, gram = gram[-1] - 1, gram[:-1].copy()
        gram[sdp.blocks.diagonal[:-1]] += depth
        deepest = max(depth, sdp.cost @ moments - 1)  # The dual value bounds t from above.
        if deepest < -_OUTSIDE or gram[-1] <= max(ACCURACY, -depth):
            return None
        point = equations.point(gram[:-1] / gram[-1], multipliers / gram[-1])
        return Estimate(point, dict(zip(equations.columns, moments.tolist())))

    def thinner(self, equations: Equations, point: Point, seed: int) -> Estimate | None:
        """Return a solution of low rank, by the log-det heuristic: a few times over, minimize the trace against the
        inverse of the last solution. A random weight in the first step chooses among the ends that it can have."""
        sdp, random, estimate = equations.sdp, np.random.default_rng(seed), None
        for step in range(_REWEIGHTINGS):
            weights = []
            for cone in equations.cones:
                gram = point.grams[cone.block]
                noise = random.normal(size=gram.shape)
                inverse = np.linalg.inv(gram + _REGULAR * (1 + np.abs(gram).max()) * np.eye(len(gram)))
                weight = inverse + inverse.T if step else noise @ noise.T + np.eye(len(gram))
                weights.append(weight.ravel() / np.abs(weight).max())
            matrices = sparse.hstack([sparse.csr_array(np.concatenate(weights)[:, None]), sdp.matrices[:, 1:]])
            solution = self._solve(replace(sdp, matrices=sparse.csr_array(matrices)))
            if solution.status != "solved":
                break
            point = equations.point(*_parts(solution)[:2])
            estimate = Estimate(point, {})
        return estimate

    def _solve(self, sdp: SDP, *, rough: bool = False) -> Solution:
        seconds, memory = limits.current().seconds_left, limits.current().bytes_left
        solution = solve(sdp, self.solver, seconds=seconds, memory=memory, announce=limits.make_room, rough=rough)
        if solution.status == "failed":
            raise Stopped(solution.message)
        return solution


def _parts(solution: Solution) -> tuple[FloatArray, FloatArray, FloatArray]:
    assert solution.gram is not None and solution.multipliers is not None and solution.moments is not None
    return solution.gram, solution.multipliers, solution.moments


def _deepest(sdp: SDP) -> SDP:
    """The unknowns are G - t·I, then λ - t, and then t + 1 >= 0. The last equation fixes the trace."""
    blocks = Blocks(np.append(sdp.blocks.sizes, [1, 1]))
    forms = sparse.vstack([sdp.matrices[:, 1:], sparse.csr_array(-sdp.cost[None, 1:])])
    identity = np.zeros(blocks.length - 1)
    identity[blocks.diagonal[:-1]] = 1
    shift, rows = identity @ forms, identity.sum()
    upper = sparse.hstack([sparse.csr_array((len(identity), 1)), forms, sparse.csr_array(identity[:, None])])
    matrices = sparse.vstack([upper, sparse.csr_array(np.concatenate([[-1.0], shift, [rows]])[None])], format="csr")
    nothing = sparse.csr_array((sdp.equalities.shape[0], 1))
    equalities = sparse.hstack([nothing, sdp.equalities[:, 1:], nothing], format="csr")
    return SDP(np.concatenate([[0.0], shift, [2 * rows]]), matrices, blocks, equalities)
