"""The plan of a relaxation: its cliques and blocks, and its size before anything large is allocated."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.errors import InputError, TooLargeError
from polytomo_compiler.plan.bases import Grading, full_basis, modulo_equalities
from polytomo_compiler.plan.blocks import MOMENT, Block, side_of
from polytomo_compiler.plan.chordal import chordal_cliques
from polytomo_compiler.plan.cliques import Clique, CliqueIndex, joins_its_variables, multiplier_degree, variable_graph
from polytomo_compiler.plan.signs import SignClasses, find_flips
from polytomo_compiler.plan.term_sparsity import split_by_terms
from polytomo_compiler.reduce.strengthen import Strengthening
from polytomo_compiler.reduce.system import System
from polytomo_solvers.sdp import IntArray

MAX_SIZE = 2_000_000  # entries in the triangles of all blocks: a larger relaxation is refused by default
_THINNING = 10  # how far past the limit the bases may go where a later step thins them


@dataclass(frozen=True)
class Recipe:
    """The choices that make a relaxation. With the defaults it is the textbook dense one."""

    order: int
    correlative: bool = False
    extension: str = "min_fill"
    cliques: tuple[Clique, ...] | None = None
    widest: float = math.inf  # constraints on more variables than this get constant multipliers
    groups: tuple[tuple[int, ...], ...] = ()
    signs: bool = False
    term_steps: int = 0
    closure: str = "chordal"
    strengthening: Strengthening | None = None
    newton: bool = False

    @property
    def sparsity(self) -> str:
        split = self.correlative or self.cliques is not None
        return ("both" if split else "term") if self.term_steps else "correlative" if split else "none"


@dataclass(frozen=True, eq=False)
class Plan:
    recipe: Recipe
    cliques: list[Clique]
    blocks: list[Block]
    multiples: list[Block]
    sizes: list[int]
    signs: SignClasses = field(repr=False)


def lowest_order(system: System) -> int:
    degree = int(mono.degrees(system.rows.table.monomials).max())
    if system.squares is not None:
        degree = max(degree, 2 * int(mono.degrees(system.squares.table.monomials).max()))
    return max(1, (degree + 1) // 2)


def entries(sizes: list[int]) -> int:
    return sum(size * (size + 1) // 2 for size in sizes)


class Outline:
    """Cliques, and the constraints that each one holds. Counting is all that this takes."""

    def __init__(self, system: System, recipe: Recipe) -> None:
        self.system, self.recipe = system, recipe
        if recipe.cliques is not None:
            index = CliqueIndex(recipe.cliques)
            monomials = mono.to_tuples(system.objective_terms[0]) + system.rows.table.tuples
            if stray := next((monomial for monomial in monomials if monomial and not index.containing(monomial)), None):
                names = " and ".join(system.names[variable] for variable in sorted(set(stray)))
                raise InputError(f"no clique holds {names}, which a term of the problem needs")

    @cached_property
    def cliques(self) -> list[Clique]:
        system, recipe = self.system, self.recipe
        if recipe.cliques is not None:
            return list(recipe.cliques)
        if recipe.correlative and system.variables:
            return chordal_cliques(variable_graph(system, recipe.order, recipe.widest).adj, recipe.extension)
        return [tuple(range(system.variables))]

    @cached_property
    def homes(self) -> list[list[int]]:
        """An equality holds in every clique that has its variables; an inequality goes to the first of them."""
        index = CliqueIndex(self.cliques)
        return [
            index.containing(constraint.variables)[: None if constraint.kind == "equality" else 1]
            for constraint in self.system.constraints
        ]

    @cached_property
    def _forced_size(self) -> int:
        """The block that the widest constraint forces. It is known without the graph, which may be huge then."""
        order, widest = self.recipe.order, self.recipe.widest
        joining = [each for each in self.system.constraints if joins_its_variables(each, order, widest)]
        width = max((len(each.variables) for each in joining), default=0) if self.recipe.cliques is None else 0
        return math.comb(width + order, order)

    def is_hopeless(self, max_size: float) -> bool:
        return entries([self._forced_size]) > _THINNING * max_size

    @cached_property
    def sizes(self) -> list[int]:
        """The block sizes with full bases: an upper bound on those of the plan."""
        order = self.recipe.order
        sizes = [math.comb(len(clique) + order, order) for clique in self.cliques]
        for constraint, homes in zip(self.system.constraints, self.homes):
            if constraint.kind != "equality":
                width, degree = len(self.cliques[homes[0]]) if homes else 0, multiplier_degree(constraint, order)
                sizes.append(constraint.side * math.comb(width + degree, degree))
        return sizes

    def plan(self, max_size: float) -> Plan:
        system, recipe = self.system, self.recipe
        thinned = recipe.term_steps or recipe.groups or (recipe.newton and not system.constraints)
        full_sizes = [self._forced_size] if recipe.correlative and self.is_hopeless(max_size) else self.sizes
        self._check(full_sizes, max_size, _THINNING if thinned else 1)
        self._check_terms(max_size)
        monomials = system.objective_terms[0]
        flips = (
            find_flips(system.rows.table.tuples + mono.to_tuples(monomials), system.variables) if recipe.signs else []
        )
        signs = SignClasses(flips, system.variables)
        blocks, multiples = self._full_blocks()
        blocks = [Block(block.constraint, part) for block in blocks for part in signs.split(block.basis) if len(part)]
        multiples = [Block(block.constraint, block.basis[signs.of(block.basis) == 0]) for block in multiples]
        if recipe.term_steps:
            split = split_by_terms(system, blocks + multiples, recipe.term_steps, recipe.closure)
            equalities = {block.constraint for block in multiples}
            blocks = [block for block in split if block.constraint not in equalities]
            multiples = [block for block in split if block.constraint in equalities]
        sizes = [len(block.basis) * side_of(system, block.constraint) for block in blocks]
        self._check(sizes, max_size, 1)
        return Plan(recipe, self.cliques, blocks, multiples, sizes, signs)

    def _full_blocks(self) -> tuple[list[Block], list[Block]]:
        system, order = self.system, self.recipe.order
        grading = Grading(self.recipe.groups, system.variables)
        present = mono.stack([system.objective_terms[0], system.rows.table.monomials])
        caps = (grading.highest(present) + 1) // 2 + order - lowest_order(system)
        held = defaultdict(list)
        for number, (constraint, homes) in enumerate(zip(system.constraints, self.homes)):
            for home in homes if constraint.kind == "equality" else ():
                held[home].append(number)
        known: dict[tuple[int, int, bytes], IntArray] = {}

        def basis(home: int, degree: int, caps: IntArray) -> IntArray:
            if (key := (home, degree, caps.tobytes())) not in known:
                full = grading.within(full_basis(self.cliques[home], degree), caps)
                known[key] = modulo_equalities(full, system, held[home], self.cliques[home]) if home in held else full
            return known[key]

        blocks = [Block(MOMENT, basis(home, order, caps)) for home in range(len(self.cliques))]
        if self.recipe.newton and not system.constraints and len(blocks) == 1:
            blocks = [Block(MOMENT, _in_newton_box(blocks[0].basis, present, system.variables))]
        multiples = []
        for number, (constraint, homes) in enumerate(zip(system.constraints, self.homes)):
            degree = multiplier_degree(constraint, order)
            used = grading.highest(mono.to_array(list(constraint.support))) if caps.size else caps
            if constraint.kind != "equality":
                blocks.append(
                    Block(number, basis(homes[0], degree, caps - (used + 1) // 2) if homes else full_basis((), 0))
                )
                continue
            parts = [grading.within(full_basis(self.cliques[home], degree), 2 * caps - used) for home in homes]
            multiples.append(Block(number, mono.unique(full_basis((), 0), *parts)[0]))
        return blocks, multiples

    def _check_terms(self, max_size: float) -> None:
        """A long constraint multiplies the entries of its block, and an equality has no block at all."""
        terms, order = 0, self.recipe.order
        for constraint, homes in zip(self.system.constraints, self.homes):
            degree = multiplier_degree(constraint, order)
            count = sum(math.comb(len(self.cliques[home]) + degree, degree) for home in homes)
            terms += sum(map(len, constraint.entries)) * (count if constraint.kind == "equality" else entries([count]))
        if terms > _THINNING * max(max_size, MAX_SIZE):
            raise TooLargeError(
                f"the constraints of the order-{order} relaxation multiply out to {terms:,} terms, past "
                f"{_THINNING} times the size limit; try a lower order, shorter constraints, or a larger max_size"
            )

    def _check(self, sizes: list[int], max_size: float, allowance: int) -> None:
        if entries(sizes) <= max_size * allowance:
            return
        recipe = self.recipe
        ways = ["a lower order"] if recipe.order > lowest_order(self.system) else []
        ways += [] if recipe.sparsity == "both" else ["sparsity='both'"]
        raise TooLargeError(
            f"the order-{recipe.order} relaxation in {self.system.variables:,} variables has a block of "
            f"{max(sizes):,} rows, and {entries(sizes):,} matrix entries in all, past the limit of {max_size:,.0f}; "
            f"try {', '.join([*ways, 'fewer variables'])}, or a larger max_size"
        )


def _in_newton_box(basis: IntArray, support: IntArray, variables: int) -> IntArray:
    """Keep what half the Newton polytope's bounding box holds. Pruning the SDP then finds the polytope itself."""
    highest = np.zeros(variables + 1, dtype=np.intp)
    np.maximum.at(highest, support, (support[:, :, None] == support[:, None, :]).sum(axis=2))
    powers = (basis[:, :, None] == basis[:, None, :]).sum(axis=2)
    return basis[((basis < 0) | (2 * powers <= highest[basis])).all(axis=1)]
