"""The blocks of a relaxation, and the terms that their entries multiply out to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.reduce.system import System
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import BoolArray, IntArray

MOMENT = -1  # in place of a constraint: the factor 1
_TERM_SECONDS, _FACTOR_SECONDS = 3e-7, 6e-8  # predicted for a term, and for each factor of its monomial
_TERM_BYTES, _FACTOR_BYTES = 112, 24  # likewise, in the arrays of indices and their temporary copies


class Block(NamedTuple):
    """basis·basisᵀ ⊗ g for an inequality g, and basis·h for an equality h."""

    constraint: int
    basis: IntArray


@dataclass(frozen=True, eq=False)
class Terms:
    """Term k comes from the basis elements left[k] and right[k], counted over all blocks, and from the entry
    entry[k] of the constraint of block[k]. Its coefficient is number sources[k] of the system's terms, then 1."""

    block: IntArray
    left: IntArray
    right: IntArray
    entry: IntArray
    monomials: IntArray
    sources: IntArray


def side_of(system: System, constraint: int) -> int:
    return 1 if constraint == MOMENT else system.constraints[constraint].side


def are_equalities(system: System, constraints: IntArray) -> BoolArray:
    return (constraints >= system.inequalities) & (constraints < system.inequalities + system.equalities)


def all_bases(blocks: Sequence[Block]) -> IntArray:
    return mono.stack([np.zeros((0, 1), dtype=np.intp), *(block.basis for block in blocks)])


def _announce(terms: float, width: int) -> None:
    """The cost of listing the terms, whose monomials have `width` factors, and of sorting them afterwards."""
    limits.require(terms * (_TERM_SECONDS + _FACTOR_SECONDS * width), terms * (_TERM_BYTES + _FACTOR_BYTES * width))


def multiply_out(system: System, blocks: Sequence[Block]) -> Terms:
    """List the terms of all blocks at once, those with left ≤ right only. For an equality, right is left."""
    constraint = np.array([block.constraint for block in blocks], dtype=np.intp)
    lengths = np.array([len(block.basis) for block in blocks], dtype=np.intp)
    is_equality = are_equalities(system, constraint)
    owner, place = mono.runs(lengths)

    # The factor 1 is appended to the terms of the constraints.
    pointers, terms = system.terms.indptr, system.terms
    first = np.where(constraint == MOMENT, terms.nnz, pointers[system.starts[constraint]])
    counts = np.where(constraint == MOMENT, 1, pointers[system.starts[constraint + 1]] - first)
    bases = all_bases(blocks)
    width = 2 * bases.shape[1] + system.rows.table.monomials.shape[1]
    _announce(float(counts @ np.where(is_equality, lengths, lengths * (lengths + 1) // 2)), width)
    left, offset = mono.runs(np.where(is_equality[owner], 1, lengths[owner] - place))
    pair, term = mono.runs(counts[owner[left]])
    left, right = left[pair], (left + offset)[pair]
    block = owner[left]
    term += first[block]
    row = np.append(mono.runs(np.diff(pointers))[0], 0)[term]
    entry = np.where(constraint[block] == MOMENT, 0, row - system.starts[constraint[block]])

    partner = np.where(is_equality[block, None], -1, bases[right]) if is_equality.any() else bases[right]
    monomials = mono.product(bases[left], partner, system.rows.table.monomials[np.append(terms.indices, 0)[term]])
    return Terms(block, left, right, entry, monomials, term)
