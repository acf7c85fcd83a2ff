"""From a plan to the SDP, with a record of what each of its variables, rows and equalities stands for.

Read by moments, the SDP is the moment relaxation. Read by Gram matrices, its dual is the polynomial identity
f − γ = Σ sums of squares × inequalities + Σ multipliers × equalities, one equation per monomial.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.plan.blocks import MOMENT, all_bases, multiply_out, side_of
from polytomo_compiler.plan.planning import Plan
from polytomo_compiler.reduce.system import System
from polytomo_solvers.sdp import SDP, Blocks, BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Assembly:
    system: System
    sdp: SDP  # its cost is the objective divided by `size`
    size: float
    cost_errors: FloatArray
    monomials: IntArray  # of each variable of the SDP
    factors: IntArray  # the constraint of each block, or MOMENT
    row_monomials: IntArray
    row_slots: IntArray  # the row of the matrix inequality
    equality_sources: IntArray
    equality_monomials: IntArray

    @property
    def is_plain(self) -> BoolArray:
        """Which entries of a stacked matrix belong to the sum of squares that has no factor."""
        return (self.factors == MOMENT)[self.sdp.blocks.owner]

    def without_objective(self) -> "Assembly":
        zeros = np.zeros_like(self.cost_errors)
        return replace(self, sdp=replace(self.sdp, cost=zeros), size=1.0, cost_errors=zeros)

    def restricted(self, rows: BoolArray) -> "Assembly":
        """Return this assembly with only the chosen rows of its blocks."""
        blocks = self.sdp.blocks
        sizes = np.bincount(mono.runs(blocks.sizes)[0][rows], minlength=len(blocks.sizes))
        sdp = replace(self.sdp, matrices=self.sdp.matrices[positions_of(blocks, rows)], blocks=Blocks(sizes[sizes > 0]))
        monomials, slots = self.row_monomials[rows], self.row_slots[rows]
        return replace(self, sdp=sdp, factors=self.factors[sizes > 0], row_monomials=monomials, row_slots=slots)


def positions_of(blocks: Blocks, rows: BoolArray) -> IntArray:
    row, column = blocks.coordinates
    return np.flatnonzero(rows[row] & rows[column])


class Layout:
    """Where each term goes. It depends on which monomials a problem has and on its constraints, not on its cost."""

    def __init__(self, system: System, plan: Plan) -> None:
        terms, multiples = multiply_out(system, plan.blocks), multiply_out(system, plan.multiples)
        parts = np.full((1, 1), -1), system.objective_terms[0], terms.monomials, multiples.monomials
        self.monomials, (_, self.cost_columns, columns, equality_columns) = mono.unique(*parts)
        self.blocks = Blocks(np.array(plan.sizes, dtype=np.intp))
        self.factors = np.array([block.constraint for block in plan.blocks], dtype=np.intp)
        sides = np.array([side_of(system, block.constraint) for block in plan.blocks], dtype=np.intp)
        element_sides = np.repeat(sides, self.blocks.sizes // sides)
        element, self.row_slots = mono.runs(element_sides)
        self.row_monomials = all_bases(plan.blocks)[element]

        first_row = np.cumsum(element_sides) - element_sides
        p, q = np.divmod(terms.entry, sides[terms.block])
        row, column = first_row[terms.left] + p, first_row[terms.right] + q
        positions = self.blocks.diagonal[row] + column - row
        apart = terms.left != terms.right
        self.positions = np.concatenate([positions, self.blocks.mirror[positions[apart]]])
        self.columns = np.concatenate([columns, columns[apart]])
        self.sources = np.concatenate([terms.sources, terms.sources[apart]])

        self.equality_terms = multiples.sources, (multiples.left, equality_columns)
        self.equality_monomials = all_bases(plan.multiples)
        lengths = [len(block.basis) for block in plan.multiples]
        self.equality_sources = np.repeat([block.constraint for block in plan.multiples], lengths).astype(np.intp)

    def fill(self, system: System) -> Assembly:
        count, values = len(self.monomials), np.append(system.terms.data, 1.0)
        cost, errors = np.zeros(count), np.zeros(count)
        cost[self.cost_columns], errors[self.cost_columns] = system.objective_terms[1:]
        matrices = sparse.csr_array((values[self.sources], (self.positions, self.columns)), (self.blocks.length, count))
        sources, places = self.equality_terms
        equalities = sparse.csr_array((values[sources], places), (len(self.equality_sources), count))
        return Assembly(
            system,
            SDP(cost / system.size, matrices, self.blocks, equalities),
            system.size,
            errors / system.size,
            self.monomials,
            self.factors,
            self.row_monomials,
            self.row_slots,
            self.equality_sources,
            self.equality_monomials,
        )
