"""What each block of an SDP stands for: the matrix of moments of basis·basisᵀ ⊗ g, for a constraint g or for 1."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.algebra.program import Constraint
from polytomo_compiler.plan.assembly import Assembly
from polytomo_compiler.plan.blocks import MOMENT
from polytomo_compiler.plan.planning import Recipe
from polytomo_compiler.plan.pruning import needed_rows

SHOWN_SIZES = 4  # distinct sides of blocks that a title or a one-line description has room for


class Meaning(NamedTuple):
    """Row r of the block is monomials[r] with row slots[r] of the constraint, which is divided by `divisor`."""

    constraint: Constraint | None
    divisor: float
    monomials: list[Monomial]
    slots: list[int]

    @property
    def basis(self) -> list[Monomial]:
        return list(dict.fromkeys(self.monomials))


def pruned(assembly: Assembly) -> Assembly:
    """Drop the rows that every Gram matrix leaves zero. The bound stays, and the SOS side gains an interior."""
    rows = needed_rows(assembly)
    return assembly if rows is None or rows.all() else assembly.restricted(rows)


def as_stated(assembly: Assembly, recipe: Recipe) -> Assembly:
    """Only the textbook relaxation is stated with all its rows."""
    return pruned(assembly) if recipe.newton else assembly


def meanings(assembly: Assembly) -> Iterator[Meaning]:
    system, ends = assembly.system, assembly.sdp.blocks.first_rows.tolist()
    monomials, slots = mono.to_tuples(assembly.row_monomials), assembly.row_slots.tolist()
    for factor, start, end in zip(assembly.factors.tolist(), ends, ends[1:]):
        constraint = None if factor == MOMENT else system.constraints[factor]
        divisor = 1.0 if factor == MOMENT else float(system.divisors[factor])
        yield Meaning(constraint, divisor, monomials[start:end], slots[start:end])


def sizes_in_words(sizes: Iterable[int], most: int | None = None) -> str:
    """Such as "10, 4 (x8)": the sides from large to small, with how often each occurs."""
    counts = sorted(Counter(sizes).items(), reverse=True)
    words = [f"{side} (x{count})" if count > 1 else str(side) for side, count in counts[:most]]
    return ", ".join(words + ["..."] * (len(words) < len(counts)))
