"""Readout errors as part of a measurement. With A[k, j] = P(read k | was j), the effect of k is Σ_j A[k, j] P_j.

Of a calibrated detector only A, the diagonals of its effects, is used. The rest depends on the phases of the rotations
that choose the basis, which counts do not record.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from polytomo.files.arrays import ComplexArray, RealArray
from polytomo.lab.reading.apparatus import Apparatus
from polytomo.lab.reporting.merit import assignment_matrix
from polytomo.notes import note
from polytomo.tomography import Detector, Fit, inputs
from polytomo.tomography.local import tensor_product
from polytomo.tomography.operators import kron
from polytomo_compiler.errors import InputError


def assignments_of_fit(fit: Fit) -> tuple[RealArray, ...]:
    """One matrix for each factor of a fit of detectors."""
    if fit.experiment.kind != "detector":
        raise InputError(f"a readout calibration has probes and no bases, but this one is of a {fit.experiment.kind}")
    effects = [fit[factor] if factor.value is None else factor.value for factor in fit.experiment.factors]
    matrices = tuple(map(_assignment, effects))
    # The error of one probe's frequencies: further probes can only lessen it.
    shots = fit.data.totals[fit.data.totals > 0].min()
    error = max(float(np.sqrt(matrix * (1 - matrix) / shots).max()) for matrix in matrices)
    _say(matrices, f", about ±{error:.1g} in each probability," if fit.data.are_counts else "")
    if fit.goodness.rejected:
        note("The readout calibration fits its own model poorly; the detectors may be correlated, or may have drifted.")
    return matrices


def assignments_of_array(value: object) -> tuple[RealArray, ...]:
    """From an assignment matrix, or the effects of a detector. Rows that each add up to 1 are the prepared states."""
    array = inputs.as_array(value, "the readout")
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2] or (array.ndim == 2 and array.imag.any()):
        raise InputError(f"the readout must be an assignment matrix or a list of effects, not of shape {array.shape}")
    if array.ndim == 2:
        by_rows = np.abs(array.sum(axis=1) - 1).max() < np.abs(array.sum(axis=0) - 1).max()
        note(f"Each {'row' if by_rows else 'column'} of the readout matrix is taken as one prepared state.")
        array = np.array([np.diag(row) for row in (array.T if by_rows else array)])
    matrices = (_assignment(Detector(array.shape[-1], len(array)).read(array, "the readout")),)
    _say(matrices, "")
    return matrices


def _assignment(effects: ComplexArray) -> RealArray:
    matrix = np.maximum(assignment_matrix(effects), 0)
    if len(matrix) != matrix.shape[1]:
        raise InputError(f"the calibrated detector has {len(matrix)} outcomes for {matrix.shape[1]} states")
    return matrix / matrix.sum(axis=0)


def _say(matrices: Sequence[RealArray], error: str) -> None:
    fidelities = sorted({f"{np.trace(matrix) / len(matrix):.4f}" for matrix in matrices})
    note(
        f"Readout errors are part of the model, with an assignment fidelity of "
        f"{' to '.join(dict.fromkeys([fidelities[0], fidelities[-1]]))}. The calibration is taken as exact: its own "
        f"error{error} is NOT in the error bars."
    )


def product_povm(povms: Sequence[ComplexArray]) -> ComplexArray:

    return reduce(tensor_product, povms)


def as_read(povms: Sequence[ComplexArray], readout: Sequence[RealArray]) -> list[ComplexArray]:
    """Return the sites' POVMs with their readout errors; one POVM of the whole where those are not site by site."""
    if not readout:
        return list(povms)
    local = list(readout) * len(povms) if len(readout) == 1 else readout
    if len(local) == len(povms) and all(len(povm) in (1, len(matrix)) for povm, matrix in zip(povms, local)):
        return [povm if len(povm) == 1 else np.tensordot(matrix, povm, 1) for povm, matrix in zip(povms, local)]
    outcomes = math.prod(map(len, povms))
    copies = max(1, round(math.log(outcomes, len(readout[0])))) if len(readout) == 1 else 1
    if math.prod(map(len, readout)) ** copies != outcomes:
        sizes = " x ".join(str(len(matrix)) for matrix in readout)
        measured = " x ".join(str(len(povm)) for povm in povms)
        raise InputError(
            f"the readout calibration has {sizes} outcomes, and a measurement {measured}. "
            "Give one detector for all qubits, or one for each; --qubits chooses from both"
        )
    return [np.tensordot(reduce(kron, list(readout) * copies), product_povm(povms), 1)]


def parity_elements(povms: Sequence[ComplexArray], apparatus: Apparatus) -> ComplexArray:
    """The effects of an even and of an odd number of outcomes 1."""
    signs = reduce(np.kron, [np.array([1, -1])[: len(povm)] for povm in povms])
    observable = np.tensordot(signs, product_povm(as_read(povms, apparatus.readout)), 1)
    return np.array([np.eye(len(observable)) + sign * observable for sign in (1, -1)]) / 2
