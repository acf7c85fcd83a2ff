"""QuTiP's and Qiskit's objects are read by their own type, and rounded values are moved to physical ones."""

import numpy as np
import pytest

import polytomo as pt

ROTATION = np.array([[np.cos(0.15), -1j * np.sin(0.15)], [-1j * np.sin(0.15), np.cos(0.15)]])
DAMPING = [np.array([[1, 0], [0, 0.8j]]), np.array([[0, 0.6], [0, 0]])]


def choi(*kraus):
    return sum(np.outer(operator.ravel(), operator.ravel().conj()) for operator in kraus)


@pytest.fixture
def info():
    return pytest.importorskip("qiskit.quantum_info")


@pytest.fixture
def qutip():
    return pytest.importorskip("qutip")


def test_qutip_states_are_not_channels(qutip):
    zero, plus = qutip.basis(2, 0), (qutip.basis(2, 0) + qutip.basis(2, 1)).unit()
    assert pt.purity(qutip.qeye(2) / 2) == pytest.approx(0.5)
    assert pt.purity(qutip.operator_to_vector(qutip.qeye(2) / 2)) == pytest.approx(0.5)
    for other in (plus, plus.dag(), plus.proj(), np.full((2, 2), 0.5)):
        assert pt.fidelity(zero, other) == pytest.approx(0.5)
    assert pt.fidelity(qutip.Qobj(ROTATION), qutip.qeye(2)) == pytest.approx(np.cos(0.15) ** 2)
    with pytest.raises(pt.InputError, match="is a state"):
        pt.Process.known(zero)
    with pytest.raises(pt.InputError, match="is a channel"):
        pt.State.known(qutip.to_super(qutip.sigmax()))


def test_qiskit_states_are_not_channels(info):
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(1)
    circuit.h(0)
    assert pt.purity(info.DensityMatrix(np.eye(2) / 2)) == pytest.approx(0.5)
    for plus in (info.Statevector(circuit), info.DensityMatrix(circuit), info.StabilizerState(circuit), circuit):
        assert pt.fidelity(info.Statevector([1, 0]), plus) == pytest.approx(0.5)
        assert pt.fidelity(plus, [1, 0]) == pytest.approx(0.5)
    assert pt.fidelity(choi(np.array([[1, 1], [1, -1]]) / 2**0.5), circuit) == pytest.approx(1)


def test_qiskit_gates_are_processes(info):
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import HGate, RXGate

    circuit = QuantumCircuit(1)
    circuit.rx(0.3, 0)
    np.testing.assert_allclose(pt.Process.known(HGate()).value, choi(np.array([[1, 1], [1, -1]])) / 2, atol=1e-12)
    for given in (RXGate(0.3), [RXGate(0.3)], circuit, [circuit], info.Operator(circuit)):
        np.testing.assert_allclose(pt.Process.known(given).value, choi(ROTATION), atol=1e-12)
    circuit.measure_all()
    for read in (pt.Process.known, pt.State.known, pt.purity, pt.convert_process, lambda c: pt.Process.known([c])):
        with pytest.raises(pt.InputError):
            read(circuit)


def test_a_channel_is_converted_from_its_own_representation(info, qutip):
    theirs = qutip.kraus_to_super([qutip.Qobj(operator) for operator in DAMPING])
    channels = [theirs, qutip.to_choi(theirs), qutip.to_chi(theirs)]
    channels += [form(info.Kraus(DAMPING)) for form in (info.Kraus, info.Choi, info.SuperOp, info.PTM, info.Chi)]
    for channel in channels:
        np.testing.assert_allclose(pt.convert_process(channel), choi(*DAMPING), atol=1e-12)
        np.testing.assert_allclose(pt.convert_process(channel, source="qiskit"), choi(*DAMPING), atol=1e-12)
    np.testing.assert_allclose(pt.convert_process(qutip.Qobj(ROTATION)), choi(ROTATION), atol=1e-12)


@pytest.mark.parametrize("digits", [2, 3, 4])
def test_rounded_values_are_moved_with_a_note(digits):
    ket = np.array([0.3 + 0.4j, 0.1, 0.7j]) / 0.75**0.5
    cases = [
        (pt.State.known, ket, np.outer(ket, ket.conj())),
        (pt.State.known, np.outer(ket, ket.conj()), np.outer(ket, ket.conj())),
        (pt.Detector.known, pt.sic_povm(), pt.sic_povm()),
        (pt.Process.known, np.kron(ROTATION, ROTATION), choi(np.kron(ROTATION, ROTATION))),
    ]
    for read, exact, wanted in cases:
        with pytest.warns(UserWarning, match="moved to the nearest physical one"):
            known = read(np.round(exact, digits))
        np.testing.assert_allclose(known.value, wanted, atol=2 * 10.0**-digits)
        assert np.linalg.eigvalsh(known.value).min() > -1e-12
        assert not known.lossy


@pytest.mark.parametrize("matrix", [np.diag([0.5, 0.6]), np.diag([0.503, 0.502]), np.diag([1.03, -0.03]), [1, 1]])
def test_what_rounding_cannot_explain_is_refused(matrix):
    with pytest.raises(pt.InputError):
        pt.State.known(matrix)


def test_a_weak_filter_is_not_a_rounded_unitary():
    assert pt.Process.known(np.diag([1, 0.99])).lossy
