"""Inner products of one tensor with many product vectors, site by site, with no matrix of those vectors.

Row r is the product of the vectors `stacks[site][index[r, site]]`. Rows that agree on their first sites share the work
done there, so all 6⁸ Pauli outcomes of eight qubits cost about ten multiplications each.
"""

from collections.abc import Sequence

import numpy as np

from polytomo.tomography.operators import Array

# A matrix product is so much faster than gathering that it may compute this many times the pairs that are needed.
WASTE = 16


class _Site:
    """Extends each of `parents` partial products by some of the site's vectors. `keys` is parent · vectors + vector."""

    def __init__(self, vectors: Array, parents: int, keys: Array) -> None:
        self.vectors, self.parents, self.keys = vectors, parents, keys
        self.pairs = parents * len(vectors)
        self.dense = self.pairs <= WASTE * len(keys)
        if not self.dense:
            self.parent, chosen = np.divmod(keys, len(vectors))
            self.chosen = vectors[chosen].T[:, None, :]
            self.firsts = np.searchsorted(self.parent, np.arange(parents))

    def apply(self, tensor: Array) -> Array:
        """From the axes (this site, later sites, parent) to (later sites, key)."""
        tensor = tensor.reshape(self.vectors.shape[1], -1)
        if not self.dense:
            return (tensor.reshape(len(tensor), -1, self.parents)[:, :, self.parent] * self.chosen).sum(axis=0)
        table = (tensor.T @ self.vectors.T).reshape(-1, self.pairs)
        return table if len(self.keys) == self.pairs else table.take(self.keys, axis=1)

    def adjoint(self, tensor: Array) -> Array:
        tensor = tensor.reshape(-1, len(self.keys))
        if not self.dense:
            return np.add.reduceat(tensor * self.chosen, self.firsts, axis=2)
        if len(self.keys) < self.pairs:
            table = np.zeros((len(tensor), self.pairs))
            table[:, self.keys] = tensor
            tensor = table
        return self.vectors.T @ tensor.reshape(-1, len(self.vectors)).T


class Contraction:
    """The linear map from a tensor, with one axis for each site, to the rows."""

    def __init__(self, stacks: Sequence[Array], index: Array) -> None:
        self._sites: list[_Site] = []
        node, self._nodes = np.zeros(len(index), np.intp), 1
        for vectors, chosen in zip(stacks, index.T):
            keys, node = _ranked(node * len(vectors) + chosen, self._nodes * len(vectors))
            self._sites.append(_Site(vectors, self._nodes, keys))
            self._nodes = len(keys)
        self._node = node

    def apply(self, tensor: Array) -> Array:
        for site in self._sites:
            tensor = site.apply(tensor)
        return tensor.ravel().take(self._node)

    def adjoint(self, coefficients: Array) -> Array:
        """Return the sum of the product vectors with these coefficients, flat."""
        tensor = np.bincount(self._node, coefficients, self._nodes)
        for site in reversed(self._sites):
            tensor = site.adjoint(tensor)
        return tensor.ravel()


def _ranked(keys: Array, bound: int) -> tuple[Array, Array]:
    """Return the distinct keys in order, and the place of each key among them."""
    if bound > WASTE * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.zeros(bound, bool)
    present[keys] = True
    return np.flatnonzero(present), (np.cumsum(present) - 1)[keys]
