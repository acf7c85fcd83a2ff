"""One unknown's estimate with its error bars, and the figures that are read off it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from polytomo.files.arrays import ComplexArray
from polytomo.lab.reporting.merit import (
    LARGEST_SPECTRUM,
    Merit,
    has_unitary,
    in_eigenbasis,
    merits_of,
    spectral_biases,
    unitary_near,
)
from polytomo.statistics import ErrorBars, fidelity, purity
from polytomo.statistics.estimate import Estimate, with_error
from polytomo.tomography import Fit
from polytomo.tomography.inputs import TOLERANCE
from polytomo.tomography.operators import PAULIS
from polytomo.tomography.unknown import Unknown


@dataclass(frozen=True)
class Quantity:
    """A value with its standard error and 95% interval. The error is None if not computed, inf if undetermined."""

    value: float
    error: float | None = None
    low: float | None = None
    high: float | None = None

    @property
    def finite_error(self) -> float:
        """NaN where there is no bar to draw."""
        return self.error if self.error is not None and np.isfinite(self.error) else np.nan

    def __str__(self) -> str:
        return f"{round(self.value, 5) + 0:.5f}" if self.error is None else with_error(self.value, self.error)


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """`error` has the standard errors of the real parts as its real part, and of the imaginary as its imaginary.

    `unitary` is the nearest one, for a process that is near any, and `unitary_error` has its errors.
    """

    name: str
    kind: str
    matrix: ComplexArray
    error: ComplexArray | None
    quantities: dict[str, Quantity]
    target: ComplexArray | None = None
    unitary: ComplexArray | None = None
    unitary_error: ComplexArray | None = None


def reconstruct(fit: Fit, unknown: Unknown, target: ComplexArray | None, bars: ErrorBars | None) -> Reconstruction:
    value, observables = fit[unknown], _observables(unknown)
    stack = np.array(list(observables.values())).reshape(len(observables), value.size).conj()

    def measured(merit: Merit) -> dict[str, Quantity]:
        if not (bars and merit.cheap):
            values = np.clip(np.atleast_1d(merit.function(value)), *merit.limits)
            return dict(zip(merit.names, map(Quantity, values.tolist())))
        found = bars.of(lambda matrix: np.atleast_1d(merit.function(matrix)), unknown, limits=merit.limits)
        return {name: _quantity(found[index]) for index, name in enumerate(merit.names)}

    quantities: dict[str, Quantity] = {}
    if target is not None:
        found = _quantity(bars.fidelity(unknown, target)) if bars else Quantity(fidelity(value, target))
        quantities["fidelity"] = found
        if has_unitary(unknown, target) and not unknown.lossy and purity(target) > 1 - TOLERANCE:
            quantities["average gate fidelity"] = _averaged(found, unknown.dimension)
    if observables:
        quantities |= measured(Merit(tuple(observables), lambda matrix: (stack @ matrix.ravel()).real, (-1, 1)))
    if unknown.kind != "detector":
        quantities["purity"] = _quantity(bars.purity(unknown)) if bars else Quantity(purity(value))
    error = np.asarray(bars[unknown].error, dtype=complex) if bars else None
    for merit in merits_of(unknown, value, _step(error) if bars and bars.method == "fisher" else 0.0):
        quantities |= measured(merit)
    if bars and unknown.kind == "state":
        quantities |= _with_spectral_biases(quantities, bars, unknown)
    made = Reconstruction(fit.experiment.names[unknown], unknown.kind, value, error, quantities, target)
    if not has_unitary(unknown, value):
        return made
    unitary = unitary_near(value)
    spread = (
        np.asarray(bars.of(unitary, unknown).error, dtype=complex) if bars and len(value) <= LARGEST_SPECTRUM else None
    )
    return replace(made, unitary=unitary(value), unitary_error=spread)


def _with_spectral_biases(quantities: dict[str, Quantity], bars: ErrorBars, state: Unknown) -> dict[str, Quantity]:
    """Add each bias to the error in quadrature, and widen the interval to hold the one around the unbiased value."""
    value, widened = bars.fit[state], {}
    errors = np.abs(bars.of(in_eigenbasis(value), state).error)
    for name, bias in spectral_biases(value, errors).items() if np.isfinite(errors).all() else ():
        found, most = quantities.get(name), np.log2(len(value)) if name == "entropy" else 1
        if found and found.error is not None and found.low is not None and found.high is not None:
            low, high = np.clip([min(found.low, found.low - bias), max(found.high, found.high - bias)], 0, most)
            widened[name] = Quantity(found.value, float(np.hypot(found.error, bias)), float(low), float(high))
    return widened


def _step(error: ComplexArray | None) -> float:
    """About the most that one standard deviation moves an eigenvalue: twice the largest error of an entry."""
    sizes = np.abs(error) if error is not None else np.zeros(1)
    return 2 * float(sizes[np.isfinite(sizes)].max(initial=0))


def _quantity(estimate: Estimate) -> Quantity:
    return Quantity(float(estimate.value), float(estimate.error), float(estimate.low), float(estimate.high))


def _averaged(process: Quantity, dimension: int) -> Quantity:
    """The mean fidelity of the outputs over all pure inputs, (d F + 1) / (d + 1), for a unitary target."""
    slope = dimension / (dimension + 1)
    low, high = (None if end is None else 1 - slope * (1 - end) for end in (process.low, process.high))
    return Quantity(1 - slope * (1 - process.value), process.error and slope * process.error, low, high)


def _observables(unknown: Unknown) -> dict[str, NDArray[np.inexact]]:
    """For a qubit: the Bloch vector, each effect's coefficients of I, X, Y, Z, or the Pauli transfer matrix."""
    paulis = dict(zip("IXYZ", PAULIS))
    found: dict[str, NDArray[np.inexact]] = (
        {"transmission": np.eye(unknown.shape[-1]) / unknown.dimension} if unknown.lossy else {}
    )
    if unknown.dimension != 2 or (unknown.kind == "process" and unknown.output_dimension != 2):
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
