"""The part of a Gram search that depends on the design of a fit alone, and is done once for all data.

An incomplete design D makes DᵀD singular, and with it the natural Gram matrix G of every fit. Neither the data nor the
point enter the block of the monomials of highest degree. So one search finds a Gram matrix N of the zero polynomial
that makes this block definite. N is then positive on the directions that the design leaves free. If those have no
lower monomials, G + tN is definite for small t > 0, unless the residuals are large.
"""

from collections.abc import Iterator

import numpy as np

from polytomo_compiler.algebra import definite
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.numeric import Polynomials
from polytomo_compiler.prove.gram_search import GramSpace
from polytomo_solvers.sdp import FloatArray, IntArray

_SHARES = (1 / 4, 1 / 32, 1 / 256)  # t: uneven weights and weak probes call for a small one


class LeadingBlock:
    """`scale` is that of the variables in G. Nothing here is trusted: a proof checks each candidate."""

    def __init__(self, design: Polynomials, scale: FloatArray) -> None:
        self._design, self._scale = design, scale
        self._changes: dict[int, FloatArray | None] = {}  # by the steps allowed, so that no fit depends on another

    def _search(self, steps: int) -> FloatArray | None:
        """N, for a block of trace 1. None if the block is definite as it is, or if no search makes it so."""
        table = self._design.table
        monomials = table.monomials[table.lower :]
        columns = self._design.matrix[:, table.lower :] * mono.values(monomials, self._scale)
        block = columns.T @ columns
        if definite.cholesky(block, np.zeros(len(block))) is not None:
            return None
        found = next(GramSpace(monomials).candidates(block, np.zeros((0, len(block))), steps), None)
        return None if found is None else (found - block) / block.trace()

    def candidates(self, gram: FloatArray, rows: IntArray, steps: int) -> Iterator[FloatArray]:
        """Yield Gram matrices of the same polynomial, up to rounding. `rows` places the design's monomials in G."""
        if steps not in self._changes:
            self._changes[steps] = self._search(steps)
        if (found := self._changes[steps]) is None:
            return
        leading = rows[self._design.table.lower :]
        change = np.zeros_like(gram)
        change[leading[:, None], leading] = gram.diagonal()[leading].sum() * found
        yield from (gram + share * change for share in _SHARES)
