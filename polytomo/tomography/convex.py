"""The fit of one unknown without priors, and a bound on its cost that needs no Gram matrix.

The cost is convex in the frequencies p, so for any numbers u it is at least conjugate(u) - u·p. And for a physical A,
u·p = Σ_l Tr[U_l A_l] is at most Tr Λ, if I ⊗ Λ ⪰ U_l for all l. With u minus the slopes at the optimum the two sides
meet. Under an unknown rate A may be any multiple of a physical value, so u is lowered until Tr Λ ≤ 0.
"""

from dataclasses import dataclass
from itertools import islice
from math import fsum, inf
from time import monotonic

import numpy as np

from polytomo.tomography import physical
from polytomo.tomography.costs import SPARE_ROUNDINGS, Cost
from polytomo.tomography.factored import MOST_ROUNDS, FactoredSearch, Iterate
from polytomo.tomography.linear import LinearModel
from polytomo.tomography.operators import (
    LEG_ROUNDINGS,
    NEGLIGIBLE,
    RANK_TOLERANCE,
    TINY,
    Array,
    dagger,
    hermitian_part,
    kron,
    rank_of,
)
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.algebra.monomials import ROUNDOFF

# The search aims at this part of the cost's tolerance: for a small unknown, further digits cost little.
AIM_IF_LARGE, AIM_IF_SMALL = 0.5, 0.01
PATIENCE = 60  # Rounds of the search without a smaller gap.
FIRST_ROUNDS = 4  # These run whatever the time limit, since the search starts from the centre.
EIGENVALUE_ROUNDINGS = 8  # For each row of a matrix: a bound on the error of its eigenvalues, relative to its norm.
INNER_ROUNDINGS = 32  # For each entry: the share of an inner point that outweighs the rounding of G G†.
# Under an unknown rate u is lowered by a little more than is needed, with room for several margins of rounding, so
# that Tr Λ ≤ 0 still holds when Λ is computed anew.
OVERSHOOT, POOLED_CAUTION = 1.01, 4


@dataclass(frozen=True, eq=False)
class ConvexSolution:
    """No physical value costs less than `lower_bound`, nor less than `stack` does by more than `gap`.

    Both hold in spite of rounding; `duals` and `multiplier` are the u and Λ that prove them.
    """

    model: LinearModel
    cost: Cost
    stack: Array
    rate: float
    value: float
    lower_bound: float
    gap: float
    duals: Array
    multiplier: Array

    def is_unique(self) -> bool:
        """Whether the outcomes in which the cost is strictly convex determine the unknown."""
        model, curved = self.model, self.cost.curved
        if model.unknown.large:
            return model.spans_all(curved)
        directions = model.unknown.tangent(self.stack).reshape(-1, *self.stack.shape)
        directions = np.concatenate([directions, self.stack[None]]) if model.layout.pooled else directions
        changes = np.array([model.apply(model.to_tensor(direction))[curved] for direction in directions])
        return rank_of(np.linalg.svd(changes, compute_uv=False)) == len(directions)


def solve_convex(model: LinearModel, cost: Cost, deadline: float = inf, parts: int = 1) -> ConvexSolution:
    """The tolerance is shared among the `parts` of a product."""
    unknown, bounding = model.unknown, _Bounding(model, cost)
    aim = min(AIM_IF_LARGE / parts, 1 if unknown.large else AIM_IF_SMALL)
    least, waited = inf, 0
    search = FactoredSearch(model, cost)
    for number, point in enumerate(islice(search.iterates(search.root_of(_inside(unknown))), MOST_ROUNDS)):
        gap, tolerance = cost.progress(point.fitted, bounding.first_order_gap(point))
        waited += 1
        if gap < least or not number:
            best, least, waited = point, gap, 0
        late = number >= FIRST_ROUNDS and monotonic() > deadline
        if gap <= aim * tolerance or waited > PATIENCE or late:
            break
    return bounding.solution(best)


def solution_at(model: LinearModel, cost: Cost, stack: Array) -> ConvexSolution:
    """Return what the slope proves at a stack that is physical to rounding."""
    search = FactoredSearch(model, cost)
    return _Bounding(model, cost).solution(search.at(search.root_of(stack)))


def _inside(unknown: Unknown) -> Array:
    """Return a stack that meets every inequality with room to spare."""
    return unknown.centre().reshape(unknown.stack_shape) / (2 if unknown.lossy else 1)


class _Bounding:
    def __init__(self, model: LinearModel, cost: Cost) -> None:
        self.model, self.cost = model, cost
        self.outputs, self.inputs = model.unknown.legs
        # Of an inner product, relative to the norms: a rounding for each term at each site, and a few for each leg.
        self.error = ROUNDOFF * (SPARE_ROUNDINGS + sum(vectors.shape[1] + LEG_ROUNDINGS for vectors in model.stacks))
        self.error *= max(model.layout.sizes) if model.layout.lossy else 1
        self.floor = self._floor() if model.layout.pooled else np.zeros((self.inputs,) * 2)
        self.leverage = float(np.trace(self.floor).real) / self.inputs

    def _floor(self) -> Array:
        """Return F such that lowering u by the cost's `anchor` lowers U by I ⊗ F at least. Probes need not span."""
        lowered = self.model.operator(self.cost.anchor)
        marginal = physical.marginal(lowered, self.inputs)
        values, vectors = np.linalg.eigh(marginal)
        probed = values > RANK_TOLERANCE * values[-1]
        whitening = kron(np.eye(self.outputs), vectors[:, probed] / np.sqrt(values[probed]))
        return hermitian_part(marginal) * max(np.linalg.eigvalsh(dagger(whitening) @ lowered @ whitening).min(), 0.0)

    def first_order_gap(self, point: Iterate) -> float:
        """Return about the gap that `solution` would prove."""
        excess = max(-float(point.spectrum[0].min()), 0.0)
        if self.leverage > 0:
            return excess / (point.rate * self.leverage + TINY) * float(self.cost.anchor @ point.fitted)
        return excess * self.inputs

    def _dominating(self, duals: Array, guess: Array, caution: float = 1.0) -> Array:
        """Return the guess plus a multiple of I, such that I ⊗ Λ ⪰ U, and Λ ⪰ 0 for a lossy process."""
        slack = kron(np.eye(self.outputs), guess) - self.model.operator(duals)
        lowest = np.linalg.eigvalsh(slack).min()
        if self.model.unknown.lossy:
            lowest = min(lowest, np.linalg.eigvalsh(guess)[0])
        size = np.linalg.norm(slack) + np.linalg.norm(guess)
        margin = self.error * self.model.largest_norm * np.abs(duals).sum()
        margin += EIGENVALUE_ROUNDINGS * slack.shape[-1] * ROUNDOFF * size + NEGLIGIBLE
        return guess + (caution * margin - lowest) * np.eye(self.inputs)

    def _proof(self, point: Iterate) -> tuple[Array, Array, float]:
        """Return u, Λ, and the most that u·p can be."""
        layout, duals = self.model.layout, self.cost.admissible(-point.slopes, self.error)
        guess = point.multiplier / (point.rate or 1.0)
        if not layout.pooled:
            multiplier = self._dominating(duals, guess)
            return duals, multiplier, fsum([*np.diag(multiplier).real, *duals[~layout.seen]])
        excess = np.trace(self._dominating(duals, guess, caution=POOLED_CAUTION)).real / self.inputs
        if excess > 0 and self.leverage > 0:
            share = OVERSHOOT * excess / self.leverage
            duals, guess = (duals - share * self.cost.anchor) / (1 + share), (guess - share * self.floor) / (1 + share)
            duals = self.cost.admissible(duals, self.error)
        multiplier = self._dominating(duals, guess)
        return duals, multiplier, 0.0 if fsum(np.diag(multiplier).real) <= 0 else inf

    def solution(self, point: Iterate) -> ConvexSolution:
        model, cost, unknown = self.model, self.cost, self.model.unknown
        # A little of an inner point makes the estimate exactly physical.
        share = INNER_ROUNDINGS * ROUNDOFF * unknown.entries
        stack = hermitian_part((1 - share) * point.stack + share * _inside(unknown))
        fitted = point.rate * model.born(stack)
        value = max(cost.reported(fitted), 0.0)
        duals, multiplier, most = self._proof(point)
        if most == inf:  # All that is left is that no cost is negative.
            duals, multiplier, most = np.zeros_like(duals), np.zeros_like(multiplier), 0.0
        drift = self.error * (1 + point.rate * model.largest_norm * float(np.linalg.norm(stack)))
        allowance = cost.rounding(fitted, drift) + drift * float(np.abs(duals).sum())
        bound = max(min(cost.conjugate(duals) - most - allowance, value), 0.0)
        return ConvexSolution(
            model, cost, stack, point.rate, value, bound, value + allowance - bound, duals, multiplier
        )
