"""The exact linear equations of a program, one for each monomial of each requirement, and their reduction to a face.

    Σ over cones of Σᵢⱼ Gᵢⱼ·formsᵢⱼ[e] + Σₖ tₖ·free[k][e] = target[e]   for e > 0,   with each G ⪰ 0.

The same sum with e <= 0 is no equation but a readout: target[e] - Σₖ tₖ·free[k][e] is minus the objective for e = 0,
and the original free variable -1 - e otherwise. So the readouts follow every substitution.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from flint import fmpq
from scipy import sparse

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import ONE, ZERO, Polynomial, rounded
from polytomo_compiler.plan.pruning import unforced_rows
from polytomo_compiler.reduce.elimination import solve_linear
from polytomo_solvers.sdp import SDP, Blocks, FloatArray

Vector = dict[int, fmpq]
Kernel = dict[int, Vector]  # the vectors eₚ + kernel[p], which are zero in the other pivots p

OBJECTIVE = 0
_SLACK = -1  # in place of a block

add_to = cast(Callable[[Vector, Vector, fmpq], Vector], exact.add_to)  # It works with keys of any kind.


@dataclass(frozen=True, eq=False)
class Cone:
    """A Gram matrix of the block numbered `block`. Its row i stands for the combination rows[i] of that block's."""

    block: int
    rows: list[Vector]
    forms: dict[tuple[int, int], Vector]  # for i <= j

    def without(self, kernel: Kernel) -> "Cone":
        """Return the face on which G annihilates each vector eₚ + kernel[p]. Its Gram matrix is G without those p."""
        kept = [i for i in range(len(self.rows)) if i not in kernel]
        spans = [{i: ONE} | {p: -vector[i] for p, vector in kernel.items() if i in vector} for i in kept]
        rows: list[Vector] = []
        for span in spans:
            rows.append({})
            for i, value in span.items():
                add_to(rows[-1], self.rows[i], value)
        forms = {}
        for i, left in enumerate(spans):
            for j, right in enumerate(spans[i:], i):
                if len(left) == len(right) == 1:
                    forms[i, j] = self.forms.get((kept[i], kept[j]), {})
                    continue
                forms[i, j] = {}
                for a, first in left.items():
                    for b, second in right.items():
                        add_to(forms[i, j], self.forms.get((min(a, b), max(a, b)), {}), first * second)
        return Cone(self.block, rows, forms)


@dataclass(frozen=True, eq=False)
class Point:
    """Floating-point values of the unknowns: a Gram matrix for each block, and the free variables."""

    grams: dict[int, FloatArray]
    free: dict[int, float]


@dataclass(frozen=True, eq=False)
class Equations:
    count: int  # the equations are numbered below this
    cones: list[Cone]
    free: dict[int, Vector]
    target: Vector

    @cached_property
    def columns(self) -> list[int]:
        """The equation behind each variable of the SDP, which is the dual of these equations."""
        used = {e for cone in self.cones for form in cone.forms.values() for e in form}
        return sorted(e for e in used.union([OBJECTIVE], self.target, *self.free.values()) if e >= 0)

    @cached_property
    def sdp(self) -> SDP:
        blocks = Blocks(np.array([len(cone.rows) for cone in self.cones], dtype=np.intp))
        entries = [
            (start + place, e, value)
            for cone, start, side in zip(self.cones, blocks.starts.tolist(), blocks.sizes.tolist())
            for (i, j), form in cone.forms.items()
            for place in {i * side + j, j * side + i}
            for e, value in form.items()
        ]
        ties = [(row, e, value) for row, free in enumerate(self.free.values()) for e, value in free.items() if e >= 0]
        cost = np.array([rounded(self.target.get(e, ZERO)) for e in self.columns])
        return SDP(cost, self._matrix(entries, blocks.length), blocks, self._matrix(ties, len(self.free)))

    def _matrix(self, entries: list[tuple[int, int, fmpq]], height: int) -> sparse.csr_array:
        rows, equations, values = zip(*entries) if entries else ((), (), ())
        places = np.array(rows, dtype=np.intp), np.searchsorted(self.columns, equations)
        return sparse.csr_array((np.array(list(map(rounded, values))), places), shape=(height, len(self.columns)))

    def point(self, gram: FloatArray, multipliers: FloatArray) -> Point:
        grams = {cone.block: self.sdp.blocks.matrix(gram, number) for number, cone in enumerate(self.cones)}
        return Point(grams, dict(zip(self.free, multipliers.tolist())))

    def stacked(self, point: Point) -> tuple[FloatArray, FloatArray]:
        gram = np.concatenate([np.zeros(0), *(point.grams[cone.block].ravel() for cone in self.cones)])
        return gram, np.array([point.free[k] for k in self.free])

    def objective(self, point: Point) -> float:
        terms = (point.free[k] * rounded(free[OBJECTIVE]) for k, free in self.free.items() if OBJECTIVE in free)
        return sum(terms) - rounded(self.target.get(OBJECTIVE, ZERO))

    def with_objective(self, value: fmpq, *, or_less: bool = False) -> "Equations":
        """Add the equation objective = value, or objective + slack = value."""
        e = self.count
        free = {k: free | {e: free[OBJECTIVE]} if OBJECTIVE in free else free for k, free in self.free.items()}
        target = add_to(dict(self.target), {e: self.target.get(OBJECTIVE, ZERO) + value}, ONE)
        cones = [Cone(_SLACK, [{0: ONE}], {(0, 0): {e: ONE}})] if or_less else []
        return Equations(e + 1, self.cones + cones, free, target)

    def on_face(self, kernels: dict[int, Kernel]) -> "Equations":
        """Restrict each block to the complement of its kernel."""
        cones = [cone.without(kernels[cone.block]) if kernels.get(cone.block) else cone for cone in self.cones]
        return replace(self, cones=[cone for cone in cones if cone.rows])

    def reduced(self) -> "Equations | None":
        """Solve the equations that have no Gram entry, and drop the rows that must be zero, until neither is left.

        Both steps are exact. None means that they have run into a contradiction.
        """
        equations = self._without_linear()
        while equations is not None:
            sdp = equations.sdp
            keep = unforced_rows(sdp, np.zeros(len(sdp.cost)))
            if keep is None or keep.all():
                return None if keep is None else equations
            dropped = (np.flatnonzero(~part).tolist() for part in np.split(keep, sdp.blocks.first_rows[1:-1]))
            kernels: dict[int, Kernel] = {
                cone.block: {i: {} for i in rows} for cone, rows in zip(equations.cones, dropped)
            }
            equations = equations.on_face(kernels)._without_linear()
        return None

    def _without_linear(self) -> "Equations | None":
        covered = {e for cone in self.cones for form in cone.forms.values() for e in form}
        linear: dict[int, Polynomial] = {e: {(): -c} for e, c in self.target.items() if e > 0 and e not in covered}
        for k, column in self.free.items():
            for e in column.keys() - covered:
                if e > 0:
                    linear.setdefault(e, {})[k,] = column[e]
        if not linear:
            return self
        rules = solve_linear(sorted(linear.values(), key=len))[0]
        free, target = {k: dict(column) for k, column in self.free.items() if k not in rules}, dict(self.target)
        for pivot, rule in rules.items():
            for monomial, value in rule.items():
                add_to(free[monomial[0]] if monomial else target, self.free[pivot], value if monomial else -value)
        return None if any(e in linear for e in target) else replace(self, free=free, target=target)
