"""Conventions, against the libraries that define them."""

import numpy as np
import pytest

import polytomo as pt
from lab.helpers import EXAMPLES, PAULI, pair_dictionary


@pytest.fixture(scope="module")
def qutip():
    return pytest.importorskip("qutip")


@pytest.fixture(scope="module")
def info():
    return pytest.importorskip("qiskit.quantum_info")


def kraus(dimension):
    gaussian = np.random.default_rng(dimension).normal(size=(2 * dimension, dimension, 2)) @ (1, 1j)
    return np.linalg.qr(gaussian)[0].reshape(2, dimension, dimension)


def choi(operators):
    """Σ E(|i⟩⟨j|) ⊗ |i⟩⟨j|, term by term."""
    units = np.eye(operators[0].size).reshape(-1, *operators[0].shape)
    return sum(np.kron(operator @ unit @ operator.conj().T, unit) for operator in operators for unit in units)


def exact_fit(unknown, truth):
    size = unknown.dimension
    experiment = pt.Experiment(
        [unknown],
        probes=None if unknown.kind == "state" else pt.random_states(size, size**2 + 2),
        measurements=None if unknown.kind == "detector" else pt.random_bases(size, size + 2),
    )
    return experiment.fit(experiment.probabilities({unknown: truth}), method="closed_form")


@pytest.mark.parametrize("name", ["normalized", "qiskit", "qutip", "superoperator", "ptm", "chi"])
def test_each_convention_converts_back(name):
    matrix = choi(kraus(4))
    np.testing.assert_allclose(pt.convert_process(pt.convert_process(matrix, to=name), source=name), matrix, atol=1e-12)


def test_chi_reproduces_the_channel():
    chi, paulis, rho = pt.convert_process(choi(kraus(2)), to="chi"), [np.eye(2), *PAULI], pt.random_states(2, 1)[0]
    expected = sum(operator @ rho @ operator.conj().T for operator in kraus(2))
    np.testing.assert_allclose(np.einsum("mn,mab,bc,ncd->ad", chi, paulis, rho, paulis), expected, atol=1e-12)


@pytest.mark.parametrize("dimension", [2, 4])
def test_conventions_match_qiskit(info, dimension):
    channel, matrix = info.Kraus(list(kraus(dimension))), choi(kraus(dimension))
    for name, kind in (("qiskit", info.Choi), ("superoperator", info.SuperOp), ("ptm", info.PTM)):
        np.testing.assert_allclose(pt.convert_process(matrix, to=name), kind(channel).data, atol=1e-12)
    np.testing.assert_allclose(pt.convert_process(matrix, to="chi"), info.Chi(channel).data / dimension, atol=1e-12)


def test_a_fitted_process_acts_alike_in_qutip(qutip):
    operators = [qutip.Qobj(operator) for operator in kraus(3)]
    channel = pt.to_qutip(exact_fit(pt.Process(3), qutip.kraus_to_super(operators)))
    assert channel.iscp
    np.testing.assert_allclose(channel.full(), qutip.kraus_to_choi(operators).full(), atol=1e-8)
    rho = qutip.Qobj(pt.random_states(3, 1)[0])
    np.testing.assert_allclose(
        qutip.to_super(channel)(rho).full(), sum(k * rho * k.dag() for k in operators).full(), atol=1e-8
    )


def test_states_and_detectors_in_qutip(qutip):
    fit = pt.read_counts(pair_dictionary(), joint=True).fit(method="closed_form")
    assert qutip.expect(qutip.sigmay(), pt.to_qutip(fit).ptrace(1)) == pytest.approx(-0.8)
    fit = pt.read_counts(EXAMPLES / "simulated_detectors.csv").fit(method="closed_form")
    assert sum(pt.to_qutip(fit, fit.experiment.unknowns[1])) == qutip.qeye(2)
    with pytest.raises(pt.InputError, match="which of the fit's 2 unknowns"):
        pt.to_qutip(fit)


def test_a_fitted_process_acts_alike_in_qiskit(info):
    channel = info.Kraus(list(kraus(4)))
    fit = exact_fit(pt.Process(4), channel)
    np.testing.assert_allclose(pt.to_qiskit(fit).data, info.Choi(channel).data, atol=1e-7)
    swap = info.Operator(np.eye(4)[[0, 2, 1, 3]])
    swapped = info.Choi(info.Kraus(swap).compose(channel).compose(swap))
    np.testing.assert_allclose(pt.to_qiskit(fit, bit_order="right").data, swapped.data, atol=1e-7)


@pytest.mark.parametrize("order", ["left", "right"])
def test_qiskits_own_counts_come_back_as_its_state(info, order):
    truth = info.random_density_matrix(4, seed=3)
    hadamard = info.Operator.from_label("H")
    turns = {
        "X": hadamard,
        "Y": hadamard.dot(info.Operator.from_label("S").adjoint()),
        "Z": info.Operator.from_label("I"),
    }
    counts = {
        high + low: truth.evolve(turns[low], [0]).evolve(turns[high], [1]).probabilities_dict()
        for high in turns
        for low in turns
    }
    fit = pt.read_counts(counts, joint=True, bit_order=order).fit(method="closed_form")
    np.testing.assert_allclose(pt.to_qiskit(fit, bit_order=order).data, truth.data, atol=1e-9)


def test_qiskits_counts_object_is_read(info):
    from qiskit.result import Counts

    assert pt.read_counts(Counts({"0x1": 7, "0x2": 3}, memory_slots=2)).counts.tolist() == [[0, 7, 3, 0]]
