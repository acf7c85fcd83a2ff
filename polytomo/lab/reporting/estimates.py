"""One unknown's estimate with its error bars, and the figures that are read off it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polytomo.files.arrays import ComplexArray
from polytomo.statistics import ErrorBars, fidelity, purity
from polytomo.statistics.estimate import with_error
from polytomo.tomography import Fit
from polytomo.tomography.operators import PAULIS


@dataclass(frozen=True)
class Quantity:
    """A value with its standard error and 95% interval. The error is None if not computed, inf if undetermined."""

    value: float
    error: float | None = None
    low: float | None = None
    high: float | None = None

    def __str__(self) -> str:
        return f"{round(self.value, 5) + 0:.5f}" if self.error is None else with_error(self.value, self.error)


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """`error` has the standard errors of the real parts as its real part, and of the imaginary as its imaginary."""

    name: str
    kind: str
    matrix: ComplexArray
    error: ComplexArray | None
    quantities: dict[str, Quantity]


def reconstruct(fit: Fit, unknown: Any, target: Any, bars: ErrorBars | None) -> Reconstruction:
    value, observables = fit[unknown], _observables(unknown)
    stack = np.array(list(observables.values())).reshape(len(observables), value.size).conj()

    def components(matrix: ComplexArray) -> NDArray[np.float64]:
        return (stack @ matrix.ravel()).real

    quantities: dict[str, Quantity] = {}
    if target is not None:
        quantities["fidelity"] = (
            _quantity(bars.fidelity(unknown, target)) if bars else Quantity(fidelity(value, target))
        )
    if bars and observables:
        linear = bars.of(components, unknown, limits=(-1, 1))
        quantities |= {name: _quantity(linear[index]) for index, name in enumerate(observables)}
    else:
        quantities |= dict(zip(observables, map(Quantity, components(value).tolist())))
    if unknown.kind != "detector":
        quantities["purity"] = _quantity(bars.purity(unknown)) if bars else Quantity(purity(value))
    error = np.asarray(bars[unknown].error, dtype=complex) if bars else None
    return Reconstruction(fit.experiment.names[unknown], unknown.kind, value, error, quantities)


def _quantity(estimate: Any) -> Quantity:
    return Quantity(float(estimate.value), float(estimate.error), float(estimate.low), float(estimate.high))


def _observables(unknown: Any) -> dict[str, NDArray[Any]]:
    """For a qubit: the Bloch vector, each effect's coefficients of I, X, Y, Z, or the Pauli transfer matrix."""
    paulis = dict(zip("IXYZ", PAULIS))
    found = {"transmission": np.eye(unknown.dimension**2) / unknown.dimension} if unknown.lossy else {}
    if unknown.dimension != 2:
        return found
    if unknown.kind == "state":
        return {axis: paulis[axis] for axis in "XYZ"}
    if unknown.kind == "detector":
        return {
            f"outcome {outcome} {axis}": chosen[:, None, None] * pauli / 2
            for outcome, chosen in enumerate(np.eye(unknown.outcomes))
            for axis, pauli in paulis.items()
        }
    return found | {f"{a} from {b}": np.kron(paulis[a], paulis[b].T) / 2 for a in paulis for b in paulis}
