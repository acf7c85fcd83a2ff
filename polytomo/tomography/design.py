"""The linear map from the tensor product of the factors to probabilities.

With R_f the transfer matrix of factor f, and the coordinates of the effects and of the probes as the rows of M and S,

    p = M (R_1 ⊗ R_2 ⊗ ...) Sᵀ.

States have S = [1], and detectors M = I. The map is contracted factor by factor.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from math import prod

import numpy as np

from polytomo.tomography.contraction import Contraction
from polytomo.tomography.counts import Layout
from polytomo.tomography.inverse import Inverse
from polytomo.tomography.linear import LinearModel
from polytomo.tomography.local import LocalDesign, Measurements, Probes, as_local
from polytomo.tomography.operators import CHUNK, Array, coordinates, from_coordinates, kron
from polytomo.tomography.unknown import LARGE, Unknown, unknown_copies
from polytomo_compiler.errors import TooLargeError

Values = Mapping[Unknown, Array]
MAX_DESIGN_ENTRIES = 10**8  # 800 MB as one matrix.
MAX_JOINT_ENTRIES = 2**24  # 128 MB for each tensor product, of which a derivative needs several.
JACOBIAN_CHUNK = 16 * CHUNK  # Entries at a time; they go into matrix products, which gain from size.
MAX_WITH_PRIOR = 1024  # The entries of the largest unknown whose prior's tangent space is worked out.


def check_product(factors: Sequence[Unknown]) -> None:
    if (entries := prod(factor.entries for factor in factors)) > MAX_JOINT_ENTRIES:
        raise TooLargeError(
            f"the tensor product has {entries:,} real entries; the limit is {MAX_JOINT_ENTRIES:,}, unless every probe "
            "and measurement is a product over the factors (see LocalDesign), with no losses and no unknown rate"
        )


def _rows(members: Sequence[Array] | LocalDesign, dimensions: list[int], *, transposed: bool) -> Array:
    """Return the coordinates of all the matrices of all the members."""
    if isinstance(members, LocalDesign) and members.entries > MAX_DESIGN_ENTRIES:
        raise TooLargeError(f"the design has {members.entries:,} entries; the limit is {MAX_DESIGN_ENTRIES:,}")
    return np.concatenate([coordinates(member.conj() if transposed else member, dimensions) for member in members])


class Design:
    """Probabilities and their derivatives. Vectors over outcomes are flat, as in `Layout`."""

    def __init__(self, factors: Sequence[Unknown], probes: Probes, measurements: Measurements, layout: Layout) -> None:
        self.factors, self.layout, self.sent, self.measured = tuple(factors), layout, probes, measurements
        self.unknowns = tuple(dict.fromkeys(factor for factor in factors if factor.value is None))
        self._one_unknown = unknown_copies(factors) == 1
        # One large unknown goes through its `linear` model, and needs neither `effects` nor `probes`.
        self.large = self._one_unknown and self.unknowns[0].large
        self._inverse: Inverse | None = None
        if measurements is None:
            self.check_size(layout.sizes[0])

    @cached_property
    def effects(self) -> Array:
        if self.measured is None:
            return np.eye(self.layout.sizes[0])
        return _rows(self.measured, [factor.output_dimension for factor in self.factors], transposed=False)

    @cached_property
    def probes(self) -> Array:
        if self.sent is None:
            return np.ones((1, 1))
        members = self.sent if isinstance(self.sent, LocalDesign) else [self.sent]
        return _rows(members, [factor.dimension for factor in self.factors], transposed=self.measured is not None)

    @cached_property
    def linear(self) -> LinearModel | None:
        """The Born rule as a linear map, if just one factor is unknown."""
        if not self._one_unknown:
            return None
        unknown = self.unknowns[0]
        if len(self.factors) == 1:
            return LinearModel.of_sites(unknown, self.layout, self.sent, self.measured)
        rows = self.contract([None if f.value is None else f.transfer(f.value[None]) for f in self.factors])
        return LinearModel(unknown, self.layout, [rows], np.arange(len(rows))[:, None], list(unknown.legs))

    @property
    def large_jointly(self) -> bool:
        return prod(factor.entries for factor in self.factors if factor.value is None) > LARGE

    @property
    def matrix_free(self) -> bool:
        """Whether error bars and the model's test do without a Jacobian. They then take no account of a prior."""
        unknown = self.unknowns[0]
        return self.large and not unknown.subset and (not unknown.restricted or unknown.entries > MAX_WITH_PRIOR)

    def inverse(self, used: Array) -> Inverse:
        """Return the unconstrained least squares of one unknown on the outcomes `used`."""
        if self._inverse is None or not np.array_equal(self._inverse.used, used):
            assert self.linear is not None
            self._inverse = Inverse(self.linear, used)
        return self._inverse

    def trading(self) -> list[Unknown]:
        """Return the lossy processes of unmeasured transmission, if there are several: only their product is seen."""
        free = [u for u in self.unknowns if u.lossy and u.transmission is None and not u.subset]
        return free if len(free) > 1 else []

    def least_detection(self) -> float:
        """Return the least that the probabilities of all effects add up to, over all states."""
        assert self.measured is not None
        stacks, index = as_local(self.measured).elements()
        sites = Contraction([coordinates(stack, stack.shape[-1:]) for stack in stacks], index)
        total = from_coordinates(sites.adjoint(np.ones(len(index))), [stack.shape[-1] for stack in stacks])
        return float(np.linalg.eigvalsh(total)[0, 0])

    def _transfers(self, values: Values) -> list[Array]:
        distinct = {f: f.transfer(values[f] if f.value is None else f.value) for f in dict.fromkeys(self.factors)}
        return [distinct[factor] for factor in self.factors]

    def _apply(self, transfers: Sequence[Array]) -> Array:
        table = self.probes @ reduce(kron, transfers).swapaxes(-1, -2)
        return (table.reshape(-1, table.shape[-1]) @ self.effects.T).reshape(*table.shape[:-2], -1)

    def born(self, values: Values) -> Array:
        """Return the probability of each outcome, before any unknown rate."""
        if self.large and self.linear:
            return self.linear.born(values[self.unknowns[0]])
        return self.layout.with_lost(self._apply(self._transfers(values)), 1)

    def predict(self, values: Values) -> Array:
        """Return the probability of each outcome within its setting."""
        probabilities = self.born(values)
        return probabilities / probabilities.sum() if self.layout.pooled else probabilities

    def jacobian(self, values: Values) -> Array:
        """Return the derivatives of `predict` along the tangent directions of each unknown in turn."""
        jacobian = self._born_jacobian(values)
        if self.layout.pooled:
            born = self.born(values)
            jacobian = (jacobian - np.outer(born / born.sum(), jacobian.sum(axis=0))) / born.sum()
        return jacobian

    def _born_jacobian(self, values: Values) -> Array:
        tangents = {unknown: unknown.tangent(values[unknown]) for unknown in self.unknowns}
        self.check_size(sum(map(len, tangents.values())))
        if self.large and self.linear:
            changes = [self.linear.apply(self.linear.to_tensor(move)) for move in tangents[self.unknowns[0]]]
            return np.reshape(changes, (-1, self.layout.size)).T
        transfers = self._transfers(values)
        step = max(1, JACOBIAN_CHUNK // prod(transfer.size for transfer in transfers))
        columns = [np.zeros((int(self.layout.seen.sum()), 0))]
        for unknown, tangent in tangents.items():
            directions = unknown.transfer(tangent)
            places = [place for place, factor in enumerate(self.factors) if factor is unknown]
            for start in range(0, len(directions), step):
                some = directions[start : start + step]
                terms = [self._apply([*transfers[:place], some, *transfers[place + 1 :]]) for place in places]
                columns.append(np.sum(terms, axis=0).T)
        return self.layout.with_lost(np.hstack(columns), 0)

    def gradient(self, values: Values, coefficients: Array) -> dict[Unknown, Array]:
        """Return the Euclidean gradient of `coefficients @ predict(values)` in each unknown."""
        if self.layout.pooled:
            born = self.born(values)
            coefficients = (coefficients - coefficients @ born / born.sum()) / born.sum()
        if self.large and self.linear:
            return {unknown: self.linear.operator(coefficients).reshape(unknown.shape) for unknown in self.unknowns}
        table, transfers = self.layout.against_lost(coefficients).reshape(len(self.probes), -1), self._transfers(values)
        joint = self.by_factor((table @ self.effects).T @ self.probes)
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
