"""States, detectors and processes as one thing: a stack of positive matrices on output ⊗ input.

    state      1 matrix,   legs (d, 1)
    detector   L matrices, legs (1, d)
    process    1 matrix,   legs (d, d),  X = Σ E(|i⟩⟨j|) ⊗ |i⟩⟨j|

In real coordinates the stack is a transfer matrix from the input leg to (outcome, output leg).
"""

from functools import cached_property, partial
from math import isqrt
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from polytomo.tomography import inputs, physical, rounding
from polytomo.tomography.affine import affine
from polytomo.tomography.operators import Array, coordinates, from_coordinates, null_space, real_rows
from polytomo_compiler.errors import InputError, TooLargeError

if TYPE_CHECKING:
    from polytomo.tomography.families import Family

MAX_ENTRIES = 4096


def _fraction(value: Any, what: str, least: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= 1:
        raise InputError(f"{what} must be a number from {least:g} to 1, not {value!r}")
    return float(value)


class Unknown:
    """One factor of an experiment. The same object twice stands for identical copies."""

    kind: ClassVar[str]
    rank_one = False
    lossy = False
    purity: float | None = None
    transmission: float | None = None
    value: Array | None = None  # Set for a known factor.
    subset: "Family | None" = None  # Set for a family of the user's own.

    def __init__(self, dimension: int, outcomes: int, name: str | None) -> None:
        self.dimension = inputs.whole_number(dimension, f"the dimension of a {self.kind}", 2)
        if name is not None and not (isinstance(name, str) and name):
            raise InputError(f"a name must be text, not {name!r}")
        self.outcomes, self.name = outcomes, name
        self.legs = (1 if self.kind == "detector" else self.dimension, 1 if self.kind == "state" else self.dimension)
        side = self.legs[0] * self.legs[1]
        self.stack_shape = (outcomes, side, side)
        self.shape = self.stack_shape if self.kind == "detector" else (side, side)
        self.transfer_shape = (outcomes * self.legs[0] ** 2, self.legs[1] ** 2)
        if outcomes * side**2 > MAX_ENTRIES:
            raise TooLargeError(
                f"a {self.kind} of dimension {dimension} has {outcomes * side**2:,} real entries "
                f"({' x '.join(map(str, self.shape))}); the limit is {MAX_ENTRIES:,}. "
                "Model it as a tensor product of smaller unknowns"
            )

    def __repr__(self) -> str:
        options = {
            "outcomes": self.outcomes if self.kind == "detector" else None,
            {"state": "pure", "detector": "projective", "process": "unitary"}[self.kind]: self.rank_one or None,
            "trace_preserving": False if self.lossy else None,
            "purity": self.purity,
            "transmission": self.transmission,
            "symbols": list(self.subset.symbols) if self.subset else None,
            "name": self.name,
        }
        shown = "".join(f", {key}={value!r}" for key, value in options.items() if value is not None)
        maker = ".family" if self.subset else "" if self.value is None else ".known"
        return f"{type(self).__name__}{maker}({self.dimension}{shown})"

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

    def random(self, seed: Any = 0) -> Array:
        """Return a random complex value that obeys the priors."""
        generator = np.random.default_rng(seed)
        roots = generator.normal(size=(*self.stack_shape, 2)).view(complex)[..., 0]
        stack = physical.renormalized(roots @ roots.conj().swapaxes(1, 2), self.legs[1], np.ones_like)
        if self.lossy:
            kept = np.sqrt(np.tile(generator.uniform(0.5, 0.95, self.dimension), self.dimension))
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

    def sensitivity(self, value: Array) -> dict[Any, Array]:
        """Return the derivatives of a family's symbols along the directions of `tangent`."""
        return self.subset.tangent(value)[1] if self.subset else {}

    def _stack(self, value: Any, what: str) -> Array:
        raise NotImplementedError

    def read(self, value: Any, what: str = "the value") -> Array:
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

    def _known(self, value: Any) -> Self:
        self.value = self.read(value, f"the known {self.kind}")
        return self

    def _restricted(self, matrices: list[Any], constraints: Any, *, kraus: bool = False) -> Self:
        from polytomo.tomography.families import Family

        self.subset = Family(self, matrices, constraints, kraus=kraus)
        return self


class State(Unknown):
    """A density matrix. Priors: `pure`, or for a qubit a known `purity` Tr ρ²."""

    kind = "state"

    def __init__(
        self, dimension: int, *, pure: bool = False, purity: float | None = None, name: str | None = None
    ) -> None:
        super().__init__(dimension, 1, name)
        self.rank_one = bool(pure)
        if purity is not None:
            if pure or dimension != 2:
                raise InputError("purity is a prior for a qubit, in place of pure=True")
            self.purity = _fraction(purity, "the purity of a qubit", 0.5)

    def _stack(self, value: Any, what: str) -> Array:
        return inputs.operator(value, self.dimension, what)[None]

    @classmethod
    def known(cls, value: Any, *, name: str | None = None) -> Self:
        """Return a factor that is not fitted, from a density matrix or a ket."""
        return cls(inputs.side_of(value, "the known state"), name=name)._known(value)

    @classmethod
    def family(cls, matrix: Any, constraints: Any = (), *, name: str | None = None) -> Self:
        """Return the states given by a sympy density matrix, or ket, in free symbols with constraints."""
        matrices = inputs.symbolic([matrix], "the state")
        return cls(matrices[0].rows, name=name)._restricted(matrices, constraints)


class Detector(Unknown):
    """A POVM with `outcomes` elements (by default `dimension`). Prior: `projective`, with elements of rank one."""

    kind = "detector"

    def __init__(
        self, dimension: int, outcomes: int | None = None, *, projective: bool = False, name: str | None = None
    ) -> None:
        inputs.whole_number(dimension, "the dimension of a detector", 2)
        count = inputs.whole_number(dimension if outcomes is None else outcomes, "the number of outcomes", 2)
        if projective and count != dimension:
            raise InputError(f"a projective detector of dimension {dimension} has {dimension} outcomes, not {count}")
        super().__init__(dimension, count, name)
        self.rank_one = bool(projective)

    def _stack(self, value: Any, what: str) -> Array:
        return inputs.povm(value, self.dimension, what)

    @classmethod
    def known(cls, effects: Any, *, name: str | None = None) -> Self:
        """Return a factor that is not fitted, from a list of matrices or kets."""
        members = inputs.items(effects, "the known detector")
        return cls(inputs.side_of(members[0], "the known detector"), len(members), name=name)._known(members)

    @classmethod
    def family(cls, effects: Any, constraints: Any = (), *, name: str | None = None) -> Self:
        """Return the detectors given by a list of sympy effects, or kets, in free symbols with constraints."""
        matrices = inputs.symbolic(effects, "the effects")
        return cls(matrices[0].rows, len(matrices), name=name)._restricted(matrices, constraints)


class Process(Unknown):
    """A channel, as its process matrix on output ⊗ input.

    Priors: `unitary`; or, with `trace_preserving=False`, a measured `transmission` Tr X / d.
    """

    kind = "process"

    def __init__(
        self,
        dimension: int,
        *,
        trace_preserving: bool = True,
        unitary: bool = False,
        transmission: float | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(dimension, 1, name)
        if unitary and not trace_preserving:
            raise InputError("a unitary process is trace-preserving; drop one of the two options")
        self.rank_one, self.lossy = bool(unitary), not trace_preserving
        if transmission is not None:
            if trace_preserving:
                raise InputError("transmission describes a lossy process; add trace_preserving=False")
            # Forty bits keep the parametrization's products exact.
            self.transmission = round(_fraction(transmission, "transmission", 1e-6) * 2**40) / 2**40

    def _stack(self, value: Any, what: str) -> Array:
        array = inputs.as_process_array(value, what)
        if array.ndim in (2, 3) and array.shape[-2:] == (self.dimension,) * 2:
            array = physical.process_matrix(array.reshape(-1, self.dimension, self.dimension))
        return array[None]

    @classmethod
    def known(cls, value: Any, *, name: str | None = None) -> Self:
        """Return a factor that is not fitted, from a unitary, a list of Kraus operators or a process matrix."""
        what = "the known process"
        array = inputs.as_process_array(value, what)
        side = inputs.side_of(array, what)
        is_process_matrix = array.ndim == 2 and isqrt(side) ** 2 == side and not inputs.is_unitary(array)
        process = cls(isqrt(side) if is_process_matrix else side, trace_preserving=False, name=name)._known(array)
        process.lossy = not inputs.is_close(process.marginal(process.read(array)), np.eye(process.dimension))
        return process

    @classmethod
    def family(
        cls, operators: Any, constraints: Any = (), *, trace_preserving: bool = True, name: str | None = None
    ) -> Self:
        """Return the channels given in free symbols: by a list of sympy Kraus operators, or by one process matrix."""
        kraus = not inputs.is_one_matrix(operators)
        matrices = inputs.symbolic(operators if kraus else [operators], "the process")
        side = matrices[0].rows
        if not kraus and isqrt(side) ** 2 != side:
            raise InputError(f"a process matrix has side d², not {side}. Put a single Kraus operator in a list")
        process = cls(side if kraus else isqrt(side), trace_preserving=trace_preserving, name=name)
        return process._restricted(matrices, constraints, kraus=kraus)
