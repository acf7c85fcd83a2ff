"""States, detectors and processes as one thing: a stack of positive matrices on output ⊗ input.

    state      1 matrix,   legs (d, 1)
    detector   L matrices, legs (1, d)
    process    1 matrix,   legs (m, d),  X = Σ E(|i⟩⟨j|) ⊗ |i⟩⟨j|

In real coordinates the stack is a transfer matrix from the input leg to (outcome, output leg).
"""

from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import ClassVar, Protocol, Self

import numpy as np
import sympy as sp

from polytomo.tomography import inputs, physical, rounding
from polytomo.tomography.affine import affine
from polytomo.tomography.chart import Chart
from polytomo.tomography.operators import Array, Seed, coordinates, from_coordinates, null_space, real_rows
from polytomo.tomography.units import Unit
from polytomo_compiler.errors import InputError, TooLargeError
from polytomo_compiler.support.arguments import require_whole

MAX_ENTRIES = 2**16  # A state of eight qubits.
LARGE = 256  # Past a state of four qubits, matrices over all pairs of entries cost more than the fit.
RANDOM_TRANSMISSIONS = (0.5, 0.95)  # Of a random lossy process: clearly lossy, and far from opaque.

Parameters = dict[sp.Symbol, complex]
RANK_ONE_PRIORS = {"state": "pure", "detector": "projective", "process": "unitary"}


class Subset(Protocol):
    """What an unknown needs of a family, whose members are given by a point x."""

    symbols: tuple[sp.Symbol, ...]
    chart: Chart

    def value(self, point: Array) -> Array: ...
    def locate(self, value: Array) -> Array: ...
    def point(self, parameters: Mapping[sp.Symbol, complex], what: str) -> Array: ...
    def parameters(self, point: Array) -> Parameters: ...
    def sharing(self, unknown: "Unknown", taken: dict[sp.Symbol, Unit]) -> "Subset": ...
    def as_stated(self, unknown: "Unknown") -> "Subset": ...
    def tangent(self, value: Array) -> tuple[Array, dict[sp.Symbol, Array]]: ...


class Unknown:
    """One factor of an experiment. The same object twice stands for identical copies."""

    kind: ClassVar[str]
    rank_one = False
    lossy = False
    purity: float | None = None
    transmission: float | None = None
    value: Array | None = None  # Set for a known factor.
    subset: Subset | None = None  # Set for a family of the user's own.

    def __init__(self, dimension: int, outcomes: int, name: str | None, output_dimension: int | None = None) -> None:
        self.dimension = require_whole(f"the dimension of a {self.kind}", dimension, 2)
        if name is not None and not (isinstance(name, str) and name):
            raise InputError(f"a name must be text, not {name!r}")
        self.outcomes, self.name = outcomes, name
        self.output_dimension = self.dimension
        if output_dimension is not None:
            self.output_dimension = require_whole("the output dimension", output_dimension, 2)
        self.legs = (
            1 if self.kind == "detector" else self.output_dimension,
            1 if self.kind == "state" else self.dimension,
        )
        side = self.legs[0] * self.legs[1]
        self.stack_shape = (outcomes, side, side)
        self.shape = self.stack_shape if self.kind == "detector" else (side, side)
        self.transfer_shape = (outcomes * self.legs[0] ** 2, self.legs[1] ** 2)
        self.entries = outcomes * side**2
        if self.entries > MAX_ENTRIES:
            raise TooLargeError(
                f"a {self.kind} of dimension {dimension} has {self.entries:,} real entries "
                f"({' x '.join(map(str, self.shape))}); the limit is {MAX_ENTRIES:,}. "
                "Model it as a tensor product of smaller unknowns"
            )

    def __repr__(self) -> str:
        options = {
            "output_dimension": self.output_dimension if self.output_dimension != self.dimension else None,
            "outcomes": self.outcomes if self.kind == "detector" else None,
            RANK_ONE_PRIORS[self.kind]: self.rank_one or None,
            "trace_preserving": False if self.lossy else None,
            "purity": self.purity,
            "transmission": self.transmission,
            "symbols": list(self.subset.symbols) if self.subset else None,
            "name": self.name,
        }
        shown = "".join(f", {key}={value!r}" for key, value in options.items() if value is not None)
        maker = ".family" if self.subset else "" if self.value is None else ".known"
        return f"{type(self).__name__}{maker}({self.dimension}{shown})"

    @property
    def large(self) -> bool:
        return self.entries > LARGE

    @property
    def restricted(self) -> bool:
        """Whether a prior or a family allows less than all physical values."""
        return self.rank_one or any(prior is not None for prior in (self.purity, self.transmission, self.subset))

    def transfer(self, values: Array) -> Array:
        """Return the transfer matrix of each value; leading axes are kept."""
        leading = values.shape[: values.ndim - len(self.shape)]
        return coordinates(values, self.legs).reshape(*leading, *self.transfer_shape)

    def from_transfer(self, matrix: Array) -> Array:
        return from_coordinates(matrix, self.legs).reshape(self.shape)

    def marginal(self, value: Array) -> Array:
        return physical.marginal(value.reshape(self.stack_shape), self.legs[1])

    def _wanted_marginal(self, eigenvalues: Array) -> Array:
        if self.transmission is not None:
            return physical.capped_simplex(eigenvalues, self.dimension * self.transmission)
        return np.clip(eigenvalues, 0, 1) if self.lossy else np.ones_like(eigenvalues)

    def centre(self) -> Array:
        """Return the maximally mixed value, whatever the priors."""
        identities = np.broadcast_to(np.eye(self.stack_shape[1], dtype=complex), self.stack_shape)
        return identities.reshape(self.shape) / (self.outcomes * self.legs[0])

    def make_physical(self, value: Array) -> Array:
        """Apply the paper's correction, which knows no prior but a measured transmission."""
        if self.kind == "state":
            return physical.nearest_state(value)
        stack = physical.renormalized(value.reshape(self.stack_shape), self.legs[1], self._wanted_marginal)
        return stack.reshape(self.shape)

    def correct(self, value: Array) -> Array:
        """Return a physical value near a Hermitian one that obeys the priors; such a value stays as it is."""
        if self.subset:
            return self.make_physical(self.subset.value(self.subset.locate(value)).reshape(self.shape))
        if self.rank_one:
            return physical.rank_one(value.reshape(self.stack_shape), self.legs[1]).reshape(self.shape)
        if self.purity is not None:
            return physical.with_purity(value, self.purity)
        return self.make_physical(value)

    def project(self, value: Array) -> Array:
        """Return the nearest physical value; for a projective detector, a unitary or a family, a near one."""
        if self.kind == "state" or self.subset or self.rank_one:
            return self.correct(value)
        stack = physical.nearest_stack(value.reshape(self.stack_shape), self.legs[1], self._wanted_marginal)
        return stack.reshape(self.shape)

    def random(self, seed: Seed = 0) -> Array:
        """Return a random complex value that obeys the priors."""
        generator = np.random.default_rng(seed)
        roots = generator.normal(size=(*self.stack_shape, 2)).view(complex)[..., 0]
        stack = physical.renormalized(roots @ roots.conj().swapaxes(1, 2), self.legs[1], np.ones_like)
        if self.lossy:
            kept = np.sqrt(np.tile(generator.uniform(*RANDOM_TRANSMISSIONS, self.dimension), self.output_dimension))
            stack = stack * np.outer(kept, kept)
        return self.correct(stack.reshape(self.shape))

    @cached_property
    def _directions(self) -> Array:
        rows = real_rows(affine(self, transmission=self.transmission).numerators[1:])
        return np.ascontiguousarray(np.linalg.qr(rows.T)[0].T).view(complex).reshape(-1, *self.shape)

    def tangent(self, value: Array) -> Array:
        """Return orthonormal directions in which the value can move without breaking an equality or a prior."""
        if self.subset:
            return self.subset.tangent(value)[0].reshape(-1, *self.shape)
        directions = self._directions
        if self.rank_one:
            trace = self.legs[1] / self.outcomes
            changes = real_rows(value @ directions + directions @ value - trace * directions)
        elif self.purity is not None:
            changes = real_rows(directions) @ real_rows(value[None]).T
        else:
            return directions
        return np.tensordot(null_space(changes.T), directions, 1)

    def sensitivity(self, value: Array) -> dict[sp.Symbol, Array]:
        """Return the derivatives of a family's symbols along the directions of `tangent`."""
        return self.subset.tangent(value)[1] if self.subset else {}

    def _stack(self, value: object, what: str) -> Array:
        raise NotImplementedError

    def read(self, value: object, what: str = "the value") -> Array:
        """Return a user's value as an array, having checked that it is physical."""
        stack = self._stack(value, what)
        if stack.shape != self.stack_shape:
            raise InputError(f"{what} has shape {stack.shape[self.kind != 'detector' :]}, not {self.shape}")
        check, printed = partial(self._physical, what=what), partial(inputs.as_printed, value)
        moved = rounding.checked_or_moved(check, stack, printed, what, self.legs[1], self._wanted_marginal)
        return moved.reshape(self.shape)

    def _physical(self, stack: Array, what: str) -> Array:
        stack = inputs.positive(stack, [what] * len(stack))
        spectrum = np.linalg.eigvalsh(self.marginal(stack))
        if spectrum[-1] > 1 + inputs.TOLERANCE or (spectrum[0] < 1 - inputs.TOLERANCE and not self.lossy):
            if self.kind == "state":
                raise InputError(f"{what} has trace {spectrum[0]:.7g}, not 1. Normalize it?")
            raise InputError(
                f"{what} is not trace-preserving: Tr_out X has eigenvalues from {spectrum[0]:.7g} to "
                f"{spectrum[-1]:.7g}. X is ordered output ⊗ input and has trace d; losses need trace_preserving=False"
            )
        return stack

    def _known(self, value: object) -> Self:
        self.value = self.read(value, f"the known {self.kind}")
        return self


def unknown_copies(factors: Iterable[Unknown]) -> int:
    """Count the factors that are fitted; identical copies count one by one."""
    return sum(factor.value is None for factor in factors)
