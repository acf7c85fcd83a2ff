"""The three kinds of unknown, with their priors, their known values and their families."""

from math import isqrt
from numbers import Real
from typing import Self

import numpy as np

from polytomo.tomography import inputs, physical
from polytomo.tomography.families import Family
from polytomo.tomography.operators import Array
from polytomo.tomography.unknown import Unknown
from polytomo_compiler.errors import InputError
from polytomo_compiler.support.arguments import require_whole

TRANSMISSION_STEPS = 2**40  # Forty bits keep the parametrization's products exact.
LEAST_TRANSMISSION = 1e-6  # A smaller one would keep fewer than six digits on those steps.


def _fraction(value: object, what: str, least: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= 1:
        raise InputError(f"{what} must be a number from {least:g} to 1, not {value!r}")
    return float(value)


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

    def _stack(self, value: object, what: str) -> Array:
        return inputs.operator(value, self.dimension, what)[None]

    @classmethod
    def known(cls, value: object, *, name: str | None = None) -> Self:
        """Return a factor that is not fitted, from a density matrix or a ket."""
        return cls(inputs.side_of(value, "the known state"), name=name)._known(value)

    @classmethod
    def family(cls, matrix: object, constraints: object = (), *, name: str | None = None) -> Self:
        """Return the states given by a sympy density matrix, or ket, in free symbols with constraints."""
        matrices = inputs.symbolic([matrix], "the state")
        state = cls(matrices[0].rows, name=name)
        state.subset = Family(state, matrices, constraints, kraus=False)
        return state


class Detector(Unknown):
    """A POVM with `outcomes` elements (by default `dimension`). Prior: `projective`, with elements of rank one."""

    kind = "detector"

    def __init__(
        self, dimension: int, outcomes: int | None = None, *, projective: bool = False, name: str | None = None
    ) -> None:
        require_whole("the dimension of a detector", dimension, 2)
        count = require_whole("the number of outcomes", dimension if outcomes is None else outcomes, 2)
        if projective and count != dimension:
            raise InputError(f"a projective detector of dimension {dimension} has {dimension} outcomes, not {count}")
        super().__init__(dimension, count, name)
        self.rank_one = bool(projective)

    def _stack(self, value: object, what: str) -> Array:
        return inputs.povm(value, self.dimension, what)

    @classmethod
    def known(cls, effects: object, *, name: str | None = None) -> Self:
        """Return a factor that is not fitted, from a list of matrices or kets."""
        members = inputs.items(effects, "the known detector")
        return cls(inputs.side_of(members[0], "the known detector"), len(members), name=name)._known(members)

    @classmethod
    def family(cls, effects: object, constraints: object = (), *, name: str | None = None) -> Self:
        """Return the detectors given by a list of sympy effects, or kets, in free symbols with constraints."""
        matrices = inputs.symbolic(effects, "the effects")
        detector = cls(matrices[0].rows, len(matrices), name=name)
        detector.subset = Family(detector, matrices, constraints, kraus=False)
        return detector


class Process(Unknown):
    """A channel, as its process matrix on output ⊗ input. `output_dimension` is by default that of the input.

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
        output_dimension: int | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(dimension, 1, name, output_dimension)
        if unitary and self.output_dimension != dimension:
            raise InputError("a unitary process has an input and an output of one dimension")
        if unitary and not trace_preserving:
            raise InputError("a unitary process is trace-preserving; drop one of the two options")
        self.rank_one, self.lossy = bool(unitary), not trace_preserving
        if transmission is not None:
            if trace_preserving:
                raise InputError("transmission describes a lossy process; add trace_preserving=False")
            given = _fraction(transmission, "transmission", LEAST_TRANSMISSION)
            self.transmission = round(given * TRANSMISSION_STEPS) / TRANSMISSION_STEPS

    def _stack(self, value: object, what: str) -> Array:
        array = inputs.as_process_array(value, what)
        if array.ndim in (2, 3) and array.shape[-2:] == self.legs:
            array = physical.process_matrix(array.reshape(-1, *self.legs))
        return array[None]

    @classmethod
    def known(cls, value: object, *, output_dimension: int | None = None, name: str | None = None) -> Self:
        """Return a factor that is not fitted, from a unitary, a list of Kraus operators or a process matrix.

        The last needs `output_dimension` if that differs from the input's.
        """
        what = "the known process"
        array = inputs.as_process_array(value, what)
        side = inputs.side_of(array, what)
        outputs = array.shape[-2] if array.ndim > 1 else side
        if array.shape == (side, side) and not inputs.is_unitary(array):
            rows = isqrt(side) if output_dimension is None else require_whole("output_dimension", output_dimension, 2)
            if output_dimension not in (None, side) or rows**2 == side:
                outputs, side = rows, side // rows
        process = cls(side, trace_preserving=False, output_dimension=outputs, name=name)._known(array)
        process.lossy = not inputs.is_close(process.marginal(process.read(array)), np.eye(process.dimension))
        return process

    @classmethod
    def family(
        cls, operators: object, constraints: object = (), *, trace_preserving: bool = True, name: str | None = None
    ) -> Self:
        """Return the channels given in free symbols: by a list of sympy Kraus operators, or by one process matrix."""
        kraus = not inputs.is_one_matrix(operators)
        matrices = inputs.symbolic(operators if kraus else [operators], "the process")
        side = matrices[0].rows
        if not kraus and isqrt(side) ** 2 != side:
            raise InputError(f"a process matrix has side d², not {side}. Put a single Kraus operator in a list")
        process = cls(side if kraus else isqrt(side), trace_preserving=trace_preserving, name=name)
        process.subset = Family(process, matrices, constraints, kraus=kraus)
        return process
