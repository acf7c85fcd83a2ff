"""Exact arrays, and the Born rule on them one site at a time.

An array of rationals is kept as Python integers over one denominator. A complex one has a first axis of length two.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

Objects = NDArray[Any]  # Of Python integers or of fmpq.
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Exact:
    numerators: Objects
    denominator: int

    @classmethod
    def of(cls, numbers: Objects) -> "Exact":
        denominator = math.lcm(*{int(number.q) for number in numbers.flat})
        scaled = [int(number.p) * (denominator // int(number.q)) for number in numbers.flat]
        return cls(np.array(scaled, object).reshape(numbers.shape), denominator)

    def rationals(self) -> Objects:
        return objects([fmpq(n, self.denominator) for n in self.numerators.flat]).reshape(self.numerators.shape)


def objects(numbers: Sequence[fmpq]) -> Objects:
    return np.fromiter(numbers, object, len(numbers))


class ProductRows:
    """Row r is the tensor product over the sites of `sites[k][:, index[r, k]]`, each a complex vector.

    Rows that agree on their first sites form one node, and share the work done there.
    """

    def __init__(self, sites: Sequence[Exact], index: Indices) -> None:
        self._sites, self._denominator = sites, math.prod(site.denominator for site in sites)
        self._levels: list[tuple[Indices, Indices]] = []
        node = np.zeros(len(index), np.intp)
        for site, chosen in zip(sites, index.T):
            count = site.numerators.shape[1]
            keys, node = np.unique(node * count + chosen, return_inverse=True)
            self._levels.append(np.divmod(keys, count))
        self._node = node

    def _terms(self, level: int) -> Iterator[tuple[Indices, Indices, int, Indices, Objects]]:
        """Yield for each part of each vector: nodes, their parents, the part, places and entries."""
        (parents, chosen), vectors = self._levels[level], self._sites[level].numerators
        order = np.argsort(chosen, kind="stable")
        for nodes in np.split(order, np.flatnonzero(np.diff(chosen[order])) + 1):
            for part, entries in enumerate(vectors[:, chosen[nodes[0]]]):
                if len(places := np.flatnonzero(entries)):
                    yield nodes, parents[nodes], part, places, entries[places]

    def inner(self, tensor: Exact) -> Objects:
        """Return Re Σ conj(row) · tensor for each row. For Hermitian matrices that is the trace of their product."""
        current: Objects = tensor.numerators.reshape(2, 1, -1)
        for level, site in enumerate(self._sites):
            current = current.reshape(2, current.shape[1], site.numerators.shape[2], -1).swapaxes(2, 3)
            following = np.zeros((2, len(self._levels[level][0]), current.shape[2]), object)
            for nodes, parents, part, places, entries in self._terms(level):
                block = current[:, parents][..., places]
                following[0, nodes] += block[part].dot(entries)
                if level + 1 < len(self._sites):  # (a + ib)(x + iy)* has the imaginary part bx - ay.
                    following[1, nodes] += block[1 - part].dot(-entries if part else entries)
            current = following
        return Exact(current[0, self._node, 0], tensor.denominator * self._denominator).rationals()

    def combination(self, coefficients: Exact) -> Exact:
        """Return Σ coefficient · row, for real coefficients."""
        current = np.zeros((2, len(self._levels[-1][0]), 1), object)
        np.add.at(current[0, :, 0], self._node, coefficients.numerators)
        for level in reversed(range(len(self._sites))):
            count, size = int(self._levels[level][0].max()) + 1, self._sites[level].numerators.shape[2]
            earlier = np.zeros((2, count, size, current.shape[2]), object)
            for nodes, parents, part, places, entries in self._terms(level):
                at, column = np.ix_(parents, places), entries[:, None]
                earlier[part][at] += column * current[0, nodes, None]
                if level + 1 < len(self._sites):
                    earlier[1 - part][at] += (-column if part else column) * current[1, nodes, None]
            current = earlier.reshape(2, count, -1)
        return Exact(current[:, 0], coefficients.denominator * self._denominator)
