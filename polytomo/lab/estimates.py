"""An estimate with its error bars, and the figures that are read off it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polytomo.lab.apparatus import ComplexArray
from polytomo.tomography.operators import PAULIS


@dataclass(frozen=True)
class Quantity:
    """A value with its standard error and 95% interval. They are None if not computed, inf if undetermined."""

    value: float
    error: float | None = None
    low: float | None = None
    high: float | None = None

    def __str__(self) -> str:
        if self.error is not None and not np.isfinite(self.error):
            return "undetermined"
        digits = 5 if not self.error else min(8, max(2, 1 - int(np.floor(np.log10(self.error)))))
        return f"{round(self.value, digits) + 0:.{digits}f}" + (f" ± {self.error:.{digits}f}" if self.error else "")


@dataclass(frozen=True, eq=False)
class Estimate:
    """`error` has the standard errors of the real parts as its real part, and of the imaginary as its imaginary."""

    name: str
    kind: str
    matrix: ComplexArray
    error: ComplexArray | None
    quantities: dict[str, Quantity]


def bloch_vector(matrix: ComplexArray) -> NDArray[np.float64]:
    return np.einsum("kij,ji->k", PAULIS[1:], matrix).real


def pauli_components(unknown: Any) -> dict[str, Callable[[ComplexArray], float]]:
    """For a qubit: the Bloch vector, each effect's coefficients of I, X, Y, Z, or the Pauli transfer matrix."""

    def along(observable: NDArray[Any]) -> Callable[[ComplexArray], float]:
        return lambda value: float(np.vdot(observable, value).real)

    paulis = dict(zip("IXYZ", PAULIS))
    if unknown.dimension != 2:
        return {}
    if unknown.kind == "state":
        return {axis: along(paulis[axis]) for axis in "XYZ"}
    if unknown.kind == "detector":
        return {
            f"outcome {outcome} {axis}": along(chosen[:, None, None] * pauli / 2)
            for outcome, chosen in enumerate(np.eye(unknown.outcomes))
            for axis, pauli in paulis.items()
        }
    return {f"{out} from {into}": along(np.kron(paulis[out], paulis[into].T) / 2) for out in paulis for into in paulis}
