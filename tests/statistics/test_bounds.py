import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from tomography import oracle

AXIS = np.array([2, -1, 2]) / 3


@pytest.mark.parametrize("s, collective, gill_massar", [(0, 3, 4.5), (0.6, 2.6133, 3.92), (1, 2, 2)])
def test_qubit_bounds_have_their_known_values(s, collective, gill_massar):
    state, rho = pt.State(2), oracle.qubit(s * AXIS)
    assert pt.collective_bound(rho) == pytest.approx(collective, abs=1e-4)
    assert pt.gill_massar_bound(rho) == pytest.approx(gill_massar)
    sic = pt.Experiment([state], measurements=[pt.sic_povm()])
    assert pt.cramer_rao_bound(sic, {state: rho}) == pytest.approx((9 - s**2) / 2)
    pair = pt.Experiment([state, state], measurements=[pt.two_copy_povm()])
    assert pt.cramer_rao_bound(pair, {state: rho}, shots=0.5) == pytest.approx(3 - s**2)


def test_collective_bound_is_continuous_where_its_formula_changes():
    joint = (3 + 4 * 3**0.5) / 13
    left, right = (pt.collective_bound(oracle.qubit((joint + step) * AXIS)) for step in (-1e-7, 1e-7))
    assert 0 < left - right < 1e-6


def test_gill_massar_is_attained_by_mubs_at_the_centre():
    state = pt.State(4)
    classical = pt.cramer_rao_bound(pt.Experiment([state], measurements=pt.two_qubit_mubs()), {state: np.eye(4) / 4})
    assert 5 * classical == pytest.approx(pt.gill_massar_bound(np.eye(4) / 4)) == 15 * 5 / 4


def test_cramer_rao_matches_finite_differences_for_unequal_detectors():
    case = oracle.Case("detector", "ab", (2, 3))
    values, probes = list(case.truth.values()), case.experiment.probes
    columns, moves = [], []
    for place, value in enumerate(values):
        for outcome, i, j in np.ndindex(len(value) - 1, *value.shape[1:]):
            move = np.zeros_like(value)
            move[outcome, i, j] = 1 if i <= j else 1j
            move[outcome] += move[outcome].conj().T
            move[-1] = -move[outcome]
            changes = [move if at == place else 0 * other for at, other in enumerate(values)]
            shifted = oracle.probabilities("detector", [a + b for a, b in zip(values, changes)], probes)
            columns.append((shifted - case.table).ravel())  # Exact, since the model is linear in each detector.
            moves.append(np.concatenate([change.ravel() for change in changes]))
    columns, moves = np.array(columns), np.array(moves)
    information = 70 * columns / case.table.ravel() @ columns.T
    expected = np.trace(np.linalg.solve(information, (moves @ moves.conj().T).real))
    assert pt.cramer_rao_bound(case.experiment, case.truth, shots=70) == pytest.approx(expected)


def test_cramer_rao_of_a_family_and_of_a_blind_design():
    p = sp.Symbol("p")
    coin, free, z = pt.State.family(sp.diag(p, 1 - p), [p >= 0, p <= 1]), pt.State(2), pt.pauli_bases()[2]
    assert pt.cramer_rao_bound(pt.Experiment([coin], measurements=[z]), {p: 0.2}, shots=10) == pytest.approx(0.032)
    assert pt.cramer_rao_bound(pt.Experiment([free], measurements=[z]), {free: np.eye(2) / 2}) == np.inf


def test_quantum_detector_bound_of_a_coin():
    """For {qI, (1-q)I} every direction has J = 1/(2q(1-q)), and there are four."""
    assert pt.quantum_detector_bound([0.3 * np.eye(2), 0.7 * np.eye(2)]) == pytest.approx(8 * 0.3 * 0.7)


def test_quantum_detector_bound_matches_a_sylvester_solution_and_is_below_classical_ones():
    import scipy.linalg

    detector, effects = pt.Detector(2, 3), oracle.povm(2, 3, np.random.default_rng(3))
    basis = np.concatenate([[np.eye(2)], oracle.PAULIS]) / 2**0.5
    contrasts = np.array([[1, -1, 0], [1, 1, -2]]) / np.sqrt([[2], [6]])
    slopes = [
        [scipy.linalg.solve_sylvester(effect, effect, 2 * c * b) for c, effect in zip(contrast, effects)]
        for contrast in contrasts
        for b in basis
    ]
    information = np.einsum("alij,ljk,blki->ab", slopes, effects, slopes).real
    bound = pt.quantum_detector_bound(effects)
    assert bound == pytest.approx(np.trace(np.linalg.inv(information)))
    for copies in (1, 2):
        experiment = pt.Experiment([detector] * copies, probes=pt.random_states(2**copies, 30))
        assert bound < 30 * copies * pt.cramer_rao_bound(experiment, {detector: effects})


def test_bad_input():
    with pytest.raises(pt.InputError, match="for a qubit"):
        pt.collective_bound(np.eye(3) / 3)
    with pytest.raises(pt.InputError, match="trace"):
        pt.gill_massar_bound(np.eye(2))
    with pytest.raises(pt.InputError, match="needs an Experiment"):
        pt.cramer_rao_bound(None, {})
