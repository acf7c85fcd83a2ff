"""The part of a Gram search that depends on the design of a fit alone, and is done once for all data.

An incomplete design D makes DᵀD singular, and with it the natural Gram matrix G of every fit. Neither the data nor the
point enter the block of the monomials of highest degree. So one search finds a Gram matrix N of the zero polynomial
that makes this block definite. N is then positive on the directions that the design leaves free. If those have no
lower monomials, G + tN is definite for small t > 0, unless the residuals are large.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from polytomo_compiler.algebra import definite
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.numeric import Polynomials
from polytomo_compiler.prove.gram_search import GramSpace
from polytomo_solvers.sdp import FloatArray, IntArray

_STEPS = 100
_SHARES = (1 / 4, 1 / 32, 1 / 256)  # t: uneven weights and weak probes call for a small one


class LeadingBlock:
    """`basis` is that of G. Nothing here is trusted."""

    def __init__(self, design: Polynomials, basis: IntArray) -> None:
        self._design, self._basis = design, basis
        degrees = mono.degrees(design.table.monomials)
        self._is_leading = degrees == degrees[-1]
        self._monomials = design.table.monomials[self._is_leading]

    @cached_property
    def _change(self) -> FloatArray | None:
        """N, for a block of trace 1. None if the block is definite as it is, or if no search makes it so."""
        columns = self._design.matrix[:, self._is_leading]
        block = columns.T @ columns
        if not block.any() or definite.cholesky(block, np.zeros(len(block))) is not None:
            return None
        found = next(GramSpace(self._monomials).candidates(block, np.zeros((0, len(block))), _STEPS), None)
        if found is None:
            return None
        change = np.zeros((len(self._basis), len(self._basis)))
        change[np.ix_(self._rows, self._rows)] = (found - block) / block.trace()
        return change

    @cached_property
    def _rows(self) -> IntArray:
        return mono.find(self._monomials, self._basis)

    def candidates(self, gram: FloatArray) -> Iterator[FloatArray]:
        """Yield other Gram matrices of the same polynomial, up to rounding, that are likely to be definite."""
        if self._change is not None:
            trace = gram.diagonal()[self._rows].sum()
            yield from (gram + share * trace * self._change for share in _SHARES)
