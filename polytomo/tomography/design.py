"""The linear map from the tensor product of the factors to probabilities.

With R_f the transfer matrix of factor f, and the coordinates of the effects and of the probes as the rows of M and S,

    p = M (R_1 ⊗ R_2 ⊗ ...) Sᵀ.

States have S = [1], and detectors M = I. The map is contracted factor by factor.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from math import prod

import numpy as np

from polytomo.tomography.counts import Layout
from polytomo.tomography.operators import CHUNK, Array, coordinates, from_coordinates, kron
from polytomo.tomography.unknowns import Unknown
from polytomo_compiler.errors import TooLargeError

Values = Mapping[Unknown, Array]
MAX_DESIGN_ENTRIES = 10**8


class Design:
    """Probabilities and their derivatives. Vectors over outcomes are flat, as in `Layout`."""

    def __init__(
        self, factors: Sequence[Unknown], probes: Array | None, measurements: Sequence[Array] | None, layout: Layout
    ) -> None:
        self.factors, self.layout = tuple(factors), layout
        self.unknowns = tuple(dict.fromkeys(factor for factor in factors if factor.value is None))
        dimensions = [factor.dimension for factor in factors]
        if measurements is None:
            self.check_size(layout.sizes[0])
            self.effects = np.eye(layout.sizes[0])
        else:
            self.effects = np.empty((sum(map(len, measurements)), prod(dimensions) ** 2))
            for rows, povm in zip(np.split(self.effects, np.cumsum([len(m) for m in measurements])), measurements):
                rows[:] = coordinates(povm, dimensions)
        if probes is None:
            self.probes = np.ones((1, 1))
        else:
            self.probes = coordinates(probes if measurements is None else probes.conj(), dimensions)

    def trading(self) -> list[Unknown]:
        """Return the lossy processes of unmeasured transmission, if there are several: only their product is seen."""
        free = [u for u in self.unknowns if u.lossy and u.transmission is None and not u.subset]
        return free if len(free) > 1 else []

    def least_detection(self) -> float:
        """Return the least that the probabilities of all effects add up to, over all states."""
        total = from_coordinates(self.effects.sum(axis=0), [factor.dimension for factor in self.factors])
        return float(np.linalg.eigvalsh(total)[0, 0])

    def _transfers(self, values: Values) -> list[Array]:
        distinct = {f: f.transfer(values[f] if f.value is None else f.value) for f in dict.fromkeys(self.factors)}
        return [distinct[factor] for factor in self.factors]

    def _apply(self, transfers: Sequence[Array]) -> Array:
        table = self.probes @ reduce(kron, transfers).swapaxes(-1, -2)
        return (table.reshape(-1, table.shape[-1]) @ self.effects.T).reshape(*table.shape[:-2], -1)

    def with_lost(self, seen: Array, total: Array | float) -> Array:
        """Add the rows of the outcomes "lost": what the others of their setting leave of `total`."""
        layout = self.layout
        if not layout.lossy:
            return seen
        rows = np.zeros((layout.size, *seen.shape[1:]))
        rows[layout.seen] = seen
        rows[~layout.seen] = total - np.add.reduceat(rows, layout.starts)
        return rows

    def born(self, values: Values) -> Array:
        """Return the probability of each outcome, before any unknown rate."""
        return self.with_lost(self._apply(self._transfers(values)), 1)

    def predict(self, values: Values) -> Array:
        """Return the probability of each outcome within its setting."""
        probabilities = self.born(values)
        return probabilities / probabilities.sum() if self.layout.pooled else probabilities

    def jacobian(self, values: Values) -> Array:
        """Return the derivatives of `predict` along the tangent directions of each unknown in turn."""
        transfers = self._transfers(values)
        step = max(1, 16 * CHUNK // prod(transfer.size for transfer in transfers))
        columns = [np.zeros((int(self.layout.seen.sum()), 0))]
        for unknown in self.unknowns:
            directions = unknown.transfer(unknown.tangent(values[unknown]))
            places = [place for place, factor in enumerate(self.factors) if factor is unknown]
            self.check_size(len(directions))
            for start in range(0, len(directions), step):
                some = directions[start : start + step]
                terms = [self._apply([*transfers[:place], some, *transfers[place + 1 :]]) for place in places]
                columns.append(np.sum(terms, axis=0).T)
        jacobian = self.with_lost(np.hstack(columns), 0)
        if self.layout.pooled:
            born = self._apply(transfers)
            jacobian = (jacobian - np.outer(born / born.sum(), jacobian.sum(axis=0))) / born.sum()
        return jacobian

    def gradient(self, values: Values, coefficients: Array) -> dict[Unknown, Array]:
        """Return the Euclidean gradient of `coefficients @ predict(values)` in each unknown."""
        layout, transfers = self.layout, self._transfers(values)
        if layout.lossy:
            coefficients = (coefficients - coefficients[~layout.seen][layout.setting])[layout.seen]
        if layout.pooled:
            born = self._apply(transfers)
            coefficients = (coefficients - coefficients @ born / born.sum()) / born.sum()
        joint = self.by_factor((coefficients.reshape(len(self.probes), -1) @ self.effects).T @ self.probes)
        gradient = dict.fromkeys(self.unknowns, np.zeros(1))
        for place, factor in enumerate(self.factors):
            if factor.value is None:
                gradient[factor] = gradient[factor] + contract_others(joint, transfers, place)
        return {unknown: unknown.from_transfer(vector) for unknown, vector in gradient.items()}

    def by_factor(self, joint: Array) -> Array:
        """Regroup the last two axes, (all outputs, all inputs), into one axis per factor."""
        outputs, inputs = zip(*(factor.transfer_shape for factor in self.factors))
        lead, count = joint.ndim - 2, len(self.factors)
        order = [*range(lead), *(lead + axis for place in range(count) for axis in (place, count + place))]
        tensor = joint.reshape(*joint.shape[:lead], *outputs, *inputs).transpose(order)
        return tensor.reshape(*joint.shape[:lead], *(a * b for a, b in zip(outputs, inputs)))

    def check_size(self, columns: int) -> None:
        rows = self.layout.size
        if rows * columns > MAX_DESIGN_ENTRIES:
            raise TooLargeError(
                f"the model has {rows:,} outcomes x {columns:,} terms; the limit is {MAX_DESIGN_ENTRIES:,} entries"
            )

    def contract(self, stacks: Sequence[Array | None], columns: Array | None = None) -> Array:
        """Return the probabilities, "lost" left out, for each choice of one transfer matrix from every stack.

        None stands for the stack of all unit matrices. `columns` says to which column each choice is added.
        """
        sizes = [prod(factor.transfer_shape) for factor in self.factors]
        lengths = [size if stack is None else len(stack) for size, stack in zip(sizes, stacks)]
        self.check_size(prod(lengths))
        columns = np.arange(prod(lengths)) if columns is None else columns
        order, merged = np.argsort(columns, kind="stable"), np.bincount(columns)
        probe, effect = np.divmod(np.arange(len(self.probes) * len(self.effects)), len(self.effects))
        matrix = np.empty((len(probe), len(merged)))
        step = max(1, CHUNK // prod(map(max, sizes, lengths)))
        for start in range(0, len(probe), step):
            rows = slice(start, start + step)
            part = self.by_factor(self.effects[effect[rows], :, None] * self.probes[probe[rows], None, :])
            for size, stack in zip(sizes, stacks):  # Each turn takes the first factor's axis and puts its result last.
                part = part.reshape(len(part), size, -1).swapaxes(1, 2)
                part = part if stack is None else part @ stack.reshape(len(stack), -1).T
            part = part.reshape(len(part), -1).take(order, axis=1)
            matrix[rows] = part if merged.max() == 1 else np.add.reduceat(part, np.cumsum(merged) - merged, axis=1)
        return matrix


def contract_others(tensor: Array, vectors: Sequence[Array], kept: int) -> Array:
    """Contract every axis of the tensor but one with its vector."""
    for place in range(len(vectors) - 1, kept, -1):
        tensor = tensor @ vectors[place].ravel()
    for place in range(kept):
        tensor = vectors[place].ravel() @ tensor.reshape(vectors[place].size, -1)
    return tensor
