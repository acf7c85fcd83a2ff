"""Each departure from the paper, in the order of the table in docs/tomography.md."""

import numpy as np
import pytest
import scipy.linalg

import polytomo as pt
from polytomo.tomography import charts
from tomography import oracle
from tomography.oracle import Case, bloch, qubit


def test_the_sic_povm_needs_a_factor_of_one_half():
    assert np.allclose(pt.sic_povm().sum(axis=0), np.eye(2))
    assert np.allclose(np.einsum("aij,bji->ab", *[2 * pt.sic_povm()] * 2), (2 * np.eye(4) + 1) / 3)
    with pytest.raises(pt.InputError, match="sum to 2·I, not I. Divide each by 2"):
        pt.Experiment([pt.State(2)], measurements=[2 * pt.sic_povm()])


def accepts(unknown, value):
    chart = charts.linear_chart(unknown, "x", "semialgebraic", None, None)
    point = dict(zip(chart.variables, chart.linear_point(np.array(value, complex))))
    return all(constraint.lhs.subs(point) >= -1e-12 for constraint in chart.constraints)


def two_outcomes(effect):
    return [effect, np.eye(2) - effect]


def test_a_norm_bound_is_not_positivity():
    assert not accepts(pt.Detector(2), two_outcomes(np.diag([0.6, -0.1])))
    assert accepts(pt.Detector(2), two_outcomes(np.diag([0.95, 0.9])))


def test_the_recursion_is_homogeneous():
    assert not accepts(pt.Detector(2), two_outcomes(-0.1 * np.eye(2)))
    assert accepts(pt.Detector(2), two_outcomes(np.zeros((2, 2))))
    assert not accepts(pt.State(3), np.diag([0.6, 0.5, -0.1]))
    lossy = pt.Process(2, trace_preserving=False)
    assert accepts(lossy, oracle.choi([oracle.outer(oracle.KETS["+i"])]))
    assert not accepts(lossy, 1.5 * oracle.choi([oracle.outer(oracle.KETS["+i"])]))  # Each entry of Tr₁X is below 1.


def two_copies():
    rho = pt.State(2)
    return rho, pt.Experiment([rho, rho], measurements=pt.two_copy_povm())


@pytest.mark.parametrize("method", ["closed_form", "auto"])
def test_the_purity_estimate_is_safe_below_one_half_and_at_the_centre(method):
    rho, experiment = two_copies()
    fit = experiment.fit([20, 17, 18, 17, 28], method=method, measured_purity=True)
    assert np.allclose(fit[rho], np.eye(2) / 2)
    fit = experiment.fit([20, 20, 20, 20, 20], method=method, measured_purity=True)
    assert np.trace(fit[rho] @ fit[rho]).real == pytest.approx(1 - 2 * 0.2)
    assert oracle.violation("state", fit[rho]) < 1e-9


def test_the_purity_constrained_problem_is_certified():
    rho, experiment = two_copies()
    for counts in ([400, 250, 150, 120, 80], [500, 250, 150, 100, 0], [20, 17, 18, 17, 28]):
        fit = experiment.fit(counts, measured_purity=True)
        assert fit.status == "certified" and pt.verify(fit).valid
        assert np.trace(fit[rho] @ fit[rho]).real == pytest.approx(max(0.5, 1 - 2 * counts[4] / sum(counts)))


def test_purity_rescaling_helps_pure_states_and_harms_mixed_ones():
    rho, experiment = two_copies()

    def error(truth, purity):
        runs = (experiment.simulate({rho: truth}, shots=16384, seed=seed) for seed in range(150))
        fits = (experiment.fit(counts, method="closed_form", measured_purity=purity) for counts in runs)
        return 2 * 16384 * np.mean([np.linalg.norm(fit[rho] - truth) ** 2 for fit in fits])

    pure, mixed = qubit([0.5**0.5, 0, 0.5**0.5]), qubit([0, 0, 0])
    assert error(pure, True) < error(pure, False)
    assert error(mixed, False) == pytest.approx(3, rel=0.2) and error(mixed, True) > 30


def test_the_inversion_of_two_processes_is_already_their_product():
    case = Case("process", "ab", [2, 3])
    assert np.allclose(case.experiment.linear_inversion(case.table), np.kron(*case.truth.values()))


@pytest.mark.parametrize("kind", ["state", "process"])
def test_the_factors_keep_their_order_at_unequal_dimensions(kind):
    case = Case(kind, "ab", [3, 2], prior=True)
    assert np.allclose(case.experiment.probabilities(case.truth), case.table)


def test_the_last_eight_mub_states_give_two_optima():
    rng, detector = np.random.default_rng(0), pt.Detector(2, 3)
    first, second = (
        u @ np.diag(d) @ u.conj().T for d in ([0.4, 0.1], [0.5, 0.1]) for u in [oracle.isometry(2, 2, rng)]
    )
    truth = np.array([first, second, np.eye(2) - first - second])
    mirrored = np.array([np.trace(effect) * np.eye(2) - effect for effect in truth])
    experiment = pt.Experiment([detector, detector], probes=pt.two_qubit_mubs().reshape(-1, 4, 4)[-8:])
    verdict = experiment.uniqueness({detector: truth})
    assert verdict.unique is False and np.allclose(verdict.rival[detector], mirrored, atol=1e-5)
    fit = experiment.fit(experiment.simulate({detector: truth}, shots=10**6))
    assert (fit.status, fit.unique, len(fit.optima)) == ("certified", False, 2)
    for expected in (truth, mirrored):
        assert min(np.abs(optimum[detector] - expected).max() for optimum in fit.optima) < 0.02


def test_the_five_outcome_povm_needs_its_own_closed_form():
    rho, experiment = two_copies()
    truth = [0.5**0.5, 0, 0.5**0.5]
    table = oracle.probabilities("state", [qubit(truth)] * 2, measurements=[pt.two_copy_povm()])
    generic = experiment.fit(table, method="closed_form", splitting="kronecker")
    assert np.allclose(bloch(generic[rho]), [0.326, 0, 0.656], atol=1e-3)
    assert np.allclose(bloch(experiment.fit(table, method="closed_form")[rho]), truth)


def test_the_unitary_is_not_transposed_and_the_pure_projection_has_its_dagger():
    process, unitary = (
        pt.Process(2, unitary=True),
        scipy.linalg.expm(-1j * np.tensordot([0.3, 0.7, 0.2], oracle.PAULIS, 1)),
    )
    experiment = pt.Experiment([process], probes=list(oracle.KETS.values()), measurements=pt.pauli_bases(1))
    table = oracle.probabilities("process", [[unitary]], experiment.probes, pt.pauli_bases(1))
    assert np.allclose(experiment.fit(table, method="closed_form").unitary(process), unitary)
    assert np.allclose(pt.State(2, pure=True).correct(qubit([0.3, 0.4, 0])), qubit([0.6, 0.8, 0]))


def test_the_three_copy_povm_has_seven_outcomes_and_the_detector_example_nine():
    povm = pt.three_copy_povm()
    assert len(povm) == 7 and oracle.violation("detector", povm) < 1e-12
    case = Case("detector", "aa", [2])
    assert case.experiment.probabilities(case.truth).shape[1:] == (3, 3)


def test_a_projective_detector_has_as_many_outcomes_as_dimensions():
    with pytest.raises(pt.InputError, match="has 2 outcomes, not 3"):
        pt.Detector(2, outcomes=3, projective=True)
