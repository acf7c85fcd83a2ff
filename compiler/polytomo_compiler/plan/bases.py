"""Monomial bases of a clique: by total degree, by degree per group of variables, and modulo the equalities."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.reduce.system import System
from polytomo_compiler.support import limits
from polytomo_solvers.elimination import echelon
from polytomo_solvers.sdp import IntArray

_MANY_MONOMIALS = 100_000  # a smaller basis is listed without asking the limits
_FACTOR_SECONDS = 2e-7  # predicted for listing one factor of one monomial
_MONOMIAL_BYTES, _FACTOR_BYTES = 64, 24  # for a monomial's tuple, and for a factor in it and in two arrays
_REMEMBERED = 64  # templates, one for each size of clique and degree


@lru_cache(maxsize=_REMEMBERED)
def _template(variables: int, degree: int) -> IntArray:
    rows = list(combinations_with_replacement(range(-1, variables), degree)) if degree else [(-1,)]
    return np.array(rows, dtype=np.intp)


def full_basis(clique: Sequence[int], degree: int) -> IntArray:
    """Return all monomials in `clique` up to `degree`, in graded order."""
    count = math.comb(len(clique) + degree, degree)
    if count > _MANY_MONOMIALS:
        limits.require(_FACTOR_SECONDS * count * degree, count * (_MONOMIAL_BYTES + _FACTOR_BYTES * degree))
    return np.array([*clique, -1], dtype=np.intp)[_template(len(clique), degree)]


class Grading:
    """Degrees per group. A cost that is bilinear in x and y needs only the basis (1, x) ⊗ (1, y)."""

    def __init__(self, groups: Sequence[Sequence[int]], variables: int) -> None:
        self.members = np.zeros((variables + 1, len(groups)), dtype=np.intp)
        for number, group in enumerate(groups):
            self.members[list(group), number] = 1

    def degrees(self, monomials: IntArray) -> IntArray:
        return self.members[monomials].sum(axis=1)

    def highest(self, monomials: IntArray) -> IntArray:
        return self.degrees(monomials).max(axis=0, initial=0)

    def within(self, basis: IntArray, caps: IntArray) -> IntArray:
        return basis[(self.degrees(basis) <= caps).all(axis=1)] if caps.size else basis


def modulo_equalities(basis: IntArray, system: System, equalities: Sequence[int], clique: Sequence[int]) -> IntArray:
    """Drop the monomials that the equalities write in terms of the others, as x² = 1 does x².

    Their rows would repeat other rows of the moment matrix, and leave the SDP without an interior.
    """
    top = int(mono.degrees(basis).max(initial=0))
    relations = []
    for number in equalities:
        limits.check()
        if (room := top - system.constraints[number].degree) < 0:
            continue
        terms = slice(*system.terms.indptr[system.starts[number] : system.starts[number] + 2])
        support, multipliers = system.rows.table.monomials[system.terms.indices[terms]], full_basis(clique, room)
        products = mono.product(np.repeat(multipliers, len(support), axis=0), np.tile(support, (len(multipliers), 1)))
        columns = mono.find(products, basis).reshape(len(multipliers), -1)
        columns = columns[(columns >= 0).all(axis=1)]
        entries = np.tile(system.terms.data[terms], len(columns)), columns.ravel()
        starts = np.arange(len(columns) + 1) * len(support)
        relations.append(sparse.csr_array((*entries, starts), shape=(len(columns), len(basis))))
    if not relations:
        return basis
    rules = echelon(sparse.vstack(relations, format="csr"), limits.budget()).rules
    return np.delete(basis, list(rules), axis=0)
