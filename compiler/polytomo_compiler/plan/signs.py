"""Sign symmetry: the sets of variables whose signs can flip together without changing any monomial of a problem.

They are the null space, over GF(2), of the monomials' exponents. Averaging over the flips costs nothing, and makes
every moment that they change zero, so a basis splits into classes that are never multiplied with each other.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from polytomo_compiler.algebra.exact import Monomial
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import IntArray

_LABELS = 2**62  # random labels lie below this: they fit 64-bit integers, and hardly ever clash


def find_flips(monomials: Iterable[Monomial], variables: int) -> list[list[int]]:
    """Return generators of the symmetry group."""
    pivots: dict[int, frozenset[int]] = {}
    parities = {frozenset(v for v in monomial if monomial.count(v) % 2) for monomial in monomials}
    for odd in sorted(parities, key=len):
        limits.check()
        while odd and max(odd) in pivots:
            odd ^= pivots[max(odd)]
        if odd:
            pivots[max(odd)] = odd
        if len(pivots) == variables:
            return []
    follows: list[frozenset[int]] = []
    flips = defaultdict(list)
    for variable in range(variables):
        leaders = frozenset() if variable in pivots else frozenset([variable])
        for other in pivots.get(variable, frozenset()) - {variable}:
            leaders ^= follows[other]
        follows.append(leaders)
        for leader in leaders:
            flips[leader].append(variable)
    return list(flips.values())


class SignClasses:
    """Labels monomials by how the flips act on them; 0 means not at all. A rare clash only merges two classes."""

    def __init__(self, flips: list[list[int]], variables: int) -> None:
        self.trivial = not flips
        self.labels = np.zeros(variables + 1, dtype=np.int64)
        if flips:
            for flip, label in zip(flips, np.random.default_rng(0).integers(1, _LABELS, len(flips))):
                self.labels[flip] ^= label

    def of(self, monomials: IntArray) -> NDArray[np.int64]:
        return np.bitwise_xor.reduce(self.labels[monomials], axis=1)

    def split(self, basis: IntArray) -> list[IntArray]:
        if self.trivial:
            return [basis]
        classes = self.of(basis)
        return [basis[classes == label] for label in dict.fromkeys(classes.tolist())]
