"""Lower bounds on the mean squared error, in the Frobenius norm, of any unbiased estimator.

Coordinates are orthonormal, so the Cramér-Rao bound of an information matrix F is Tr F⁻¹. The classical bound belongs
to one experiment. The quantum ones hold for all experiments of a class, and are given as N·MSE for N single copies.
"""

from math import inf, sqrt

import numpy as np

from polytomo.statistics.linearization import Linearization
from polytomo.tomography import Detector, Experiment, State, inputs
from polytomo.tomography.counts import per_setting
from polytomo.tomography.operators import Array, dagger, real_rows
from polytomo_compiler.errors import InputError

SMALLEST = 1e-14  # A probability or an eigenvalue of zero gives boundless information; this stands in for it.


def _trace_of_inverse(root: Array) -> float:
    """Return Tr (rootᵀ root)⁻¹."""
    return float(np.sum(np.linalg.svd(root, compute_uv=False) ** -2.0))


def _state(given: object) -> Array:
    return State(inputs.side_of(given, "the state")).read(given, "the state")


def cramer_rao_bound(experiment: Experiment, truth: object, *, shots: object = 1) -> float:
    """Return the classical bound on the MSE, summed over the distinct unknowns, with `shots` per setting.

    Priors and families are taken into account, and positivity is not. It is infinite if a direction is undetermined.
    """
    if not isinstance(experiment, Experiment):
        raise InputError(f"the bound needs an Experiment, not {type(experiment).__name__}")
    values = experiment.read_truth(truth)
    if experiment.marginal and experiment.separation:
        own = experiment.separation.shots_of_parts(per_setting(shots, experiment.settings))
        return sum(cramer_rao_bound(part, values, shots=own[unknown]) for unknown, part in experiment.parts.items())
    design = experiment.design
    each = design.layout.per_setting(shots)[design.layout.setting]
    linear = Linearization(design, values, each > 0)
    if len(linear.unseen):
        return inf
    information = (each / np.maximum(design.predict(values), SMALLEST))[each > 0]
    return _trace_of_inverse(np.sqrt(information)[:, None] * linear.jacobian)


def collective_bound(state: object) -> float:
    """Return the least N·MSE of a qubit whose N copies are measured two at a time (Zhu; Hou et al.)."""
    rho = _state(state)
    if len(rho) != 2:
        raise InputError(f"the two-copy collective bound is for a qubit, not for dimension {len(rho)}")
    length = min(float(np.ptp(np.linalg.eigvalsh(rho))), 1)
    if length <= (3 + 4 * sqrt(3)) / 13:
        return (2 + sqrt(1 - length**2)) ** 2 / 3
    return length * (1 + length) * (3 - length) / (3 * length - 1)


def gill_massar_bound(state: object) -> float:
    """Return the least N·MSE of a state whose N copies are measured one at a time: (Tr √(J⁻¹))² / (d - 1).

    The inverse J⁻¹ of the quantum Fisher information is the covariance matrix of the orthonormal observables.
    """
    rho = _state(state)
    observables = State(len(rho)).tangent(rho)
    means = np.einsum("aij,ji->a", observables, rho).real
    variances = np.linalg.eigvalsh(real_rows(observables @ rho) @ real_rows(observables).T - np.outer(means, means))
    return float(np.sqrt(variances[variances > SMALLEST]).sum() ** 2 / (len(rho) - 1))


def quantum_detector_bound(effects: object) -> float:
    """Return a bound on N·MSE, summed over all elements, for N uses of a detector with any probes (Das et al.).

    With ∂ₐP = (Lₐ P + P Lₐ)/2, one use on a probe ρ has information at most Σ Re Tr(ρ Lₐ P L_b). Since ρ ≤ I, that is
    at most J_ab = Σ Re Tr(Lₐ P L_b), and the bound is Tr J⁻¹.
    """
    detector = Detector.known(effects)
    assert detector.value is not None
    levels, vectors = np.linalg.eigh(detector.value)
    slopes = dagger(vectors) @ detector.tangent(detector.value) @ vectors
    means = np.maximum(levels[:, :, None] + levels[:, None, :], SMALLEST) / 2
    return _trace_of_inverse(real_rows(slopes / np.sqrt(means)).T)
