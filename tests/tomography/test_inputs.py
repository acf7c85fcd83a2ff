import numpy as np
import pytest

import polytomo as pt
from tomography import oracle
from tomography.oracle import KETS, Case

BASES = pt.pauli_bases(1)
Z = BASES[2]


def one_qubit(**design):
    return pt.Experiment([pt.State(2)], **{"measurements": BASES, **design})


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([[1, 2], [3, 4]], r"shape \(2, 2\).*\[setting\]\[outcome\] of shape \(3, 2\)"),
        (np.ones((2, 3)), r"shape \(2, 3\)"),
        ([[1, 2], [3], [5, 6]], "unequal length"),
        ([[1, 2], [3, -4], [5, 6]], "setting 1, outcome 1 is -4"),
        ([[1, 2], [3, 4], [np.nan, 6]], "setting 2, outcome 0 is NaN"),
        ([[np.inf, 2], [3, 4], [5, 6]], "setting 0, outcome 0 is inf"),
        ([[1j, 2], [3, 4], [5, 6]], "real numbers"),
        ([{"0": 1}] * 3, "dictionaries"),
        ("counts.csv", "real numbers"),
        (None, "real numbers"),
        (np.zeros((3, 2)), "all counts are zero"),
    ],
)
def test_bad_counts(counts, message):
    with pytest.raises(pt.InputError, match=message):
        one_qubit().fit(counts)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: one_qubit(measurements=[Z, [np.diag([1.1, 0]), np.diag([-0.1, 1])]]),
            "measurement 1, element 1 is not positive",
        ),
        (lambda: one_qubit(measurements=[Z, Z[:1]]), "measurement 1 is not complete"),
        (lambda: one_qubit(measurements=[[[[1, 1], [0, 0]], [[0, -1], [0, 1]]]]), "element 0 is not Hermitian"),
        (lambda: one_qubit(measurements=pt.pauli_bases(2)), "measurement 0, element 0 has shape"),
        (lambda: one_qubit(measurements=[Z * np.nan]), "NaN"),
        (lambda: one_qubit(measurements=[]), "empty"),
        (lambda: one_qubit(measurements="pauli"), "must be a list"),
        (lambda: one_qubit(measurements=None), "needs measurements"),
        (lambda: one_qubit(probes=[KETS["0"]]), "takes no probes"),
        (lambda: one_qubit(measurements=[KETS["0"]], unknown_rate=True), "rate cannot be told"),
        (lambda: pt.Experiment([pt.Detector(2)], probes=[[1, 0], [1, 1], [0, 1]]), "probe 1 has trace 2"),
        (lambda: pt.Experiment([pt.State(2), pt.Detector(2)], measurements=BASES), "one kind"),
        (lambda: pt.Experiment([np.eye(2) / 2], measurements=BASES), "at least one unknown"),
        (lambda: pt.State(2.5), "whole number"),
        (lambda: pt.Process(2, transmission=0.5), "trace_preserving=False"),
        (lambda: one_qubit().fit(np.ones((3, 2)), method="sos"), "method must be one of"),
        (lambda: one_qubit().fit(np.ones((3, 2)), tolerance=1), "'tolerance'"),
        (lambda: one_qubit().fit(np.ones((3, 2)), weights=-np.ones((3, 2))), "weight at setting 0, outcome 0"),
        (lambda: one_qubit().fit(np.ones((3, 2)), weights="best"), "'optimal'"),
        (lambda: one_qubit().fit(np.ones((3, 2)), regularization=-1), "regularization"),
        (lambda: one_qubit().fit(np.ones((3, 2)), regularization=np.eye(3)), "4 x 4"),
        (lambda: one_qubit().fit(np.ones((3, 2)), measured_purity=True), "singlet"),
        (lambda: one_qubit().fit(np.ones((3, 2)), splitting="roots"), "copies of one state"),
        (lambda: one_qubit().fit(np.ones((3, 2)), shots=5), "sum to 2, not to shots"),
        (lambda: one_qubit().simulate({pt.State(2): np.eye(2) / 2}, shots=5), "truth for state 1 is missing"),
        (lambda: pt.State(2).read(np.eye(2)), "trace 2"),
        (lambda: pt.Process(2).read(np.diag([1, 1, 0, 0]) / 2), "not trace-preserving"),
    ],
)
def test_bad_input_names_the_culprit(make, message):
    with pytest.raises(pt.InputError, match=message):
        make()


def test_oversize_unknowns_are_refused_with_their_size():
    with pytest.raises(pt.TooLargeError, match="1,048,576"):
        pt.Process(32)
    with pytest.raises(pt.TooLargeError, match="4,294,967,296"):
        pt.Experiment([pt.Process(2)] * 8, probes=[], measurements=[])
    with pytest.raises(pt.TooLargeError, match="1,000,000 outcomes"):
        pt.Experiment([pt.Detector(2, 1000)] * 2, probes=[np.eye(4) / 4])


def test_kets_and_single_settings_are_accepted():
    kets = [[KETS[a], KETS[b]] for a, b in (("+", "-"), ("+i", "-i"), ("0", "1"))]
    columns = np.array(kets)[..., None]
    for given in (kets, np.array(kets), columns, BASES.tolist(), iter(BASES)):
        assert np.allclose(one_qubit(measurements=given).measurements, BASES)
    for given in (kets[2], Z, [kets[2]], columns[2]):
        assert np.allclose(one_qubit(measurements=given).measurements, [Z])
    for given in (KETS["+i"], BASES[1, 0], [KETS["+i"]]):
        assert np.allclose(pt.Experiment([pt.Detector(2)], probes=given).probes, [BASES[1, 0]])
    assert np.allclose(pt.Experiment([pt.Detector(2)], probes=np.eye(2)).probes, Z)


def test_settings_may_differ_in_their_number_of_outcomes():
    process = pt.Process(2)
    experiment = pt.Experiment([process], probes=list(KETS.values()), measurements=[Z, pt.sic_povm()])
    counts = experiment.simulate({process: process.random(0)}, shots=10**6)
    assert [[len(row) for row in probe] for probe in counts] == [[2, 4]] * 6
    assert np.allclose(experiment.fit(counts)[process], process.random(0), atol=0.01)
    with pytest.raises(pt.InputError, match=r"\[2, 4\] outcomes"):
        experiment.fit([probe[::-1] for probe in counts])


def test_detector_counts_may_be_nested_or_flat():
    case = Case("detector", "ab", [2, 3])
    flat = case.counts(1000)
    assert case.experiment.fit(flat).cost == case.experiment.fit(flat.reshape(-1, 3, 2)).cost
    with pytest.raises(pt.InputError, match="shape"):
        case.experiment.fit(flat.reshape(-1, 2, 3))


def test_the_standard_measurements():
    overlaps = np.einsum("akij,blji->abkl", pt.two_qubit_mubs(), pt.two_qubit_mubs())
    assert np.allclose(overlaps, np.where(np.eye(5)[..., None, None], np.eye(4), 0.25))
    assert np.allclose(pt.pauli_bases(2)[1, 1], oracle.outer(np.kron(KETS["+"], KETS["-i"])))
    assert oracle.violation("detector", pt.two_copy_povm()) < 1e-12


KRAUS = oracle.kraus(2, np.random.default_rng(0))
UNITARY = oracle.isometry(2, 2, np.random.default_rng(1))
PROBES = list(KETS.values())
BASIS_KETS = [[KETS[a], KETS[b]] for a, b in (("+", "-"), ("+i", "-i"), ("0", "1"))]


def check_foreign(ket, matrix, channels, unitary):
    process, state = pt.Process(2), pt.State(2)
    expected = oracle.probabilities("process", [KRAUS], [oracle.outer(k) for k in PROBES], BASES)
    for wrap in (ket, lambda vector: matrix(oracle.outer(vector))):
        design = {"probes": [wrap(k) for k in PROBES], "measurements": [[wrap(k) for k in b] for b in BASIS_KETS]}
        for channel in channels:
            assert np.allclose(pt.Experiment([process], **design).probabilities({process: channel}), expected)
        single = pt.Experiment([state], measurements=design["measurements"][1])
        assert np.allclose(single.probabilities({state: wrap(KETS["+i"])}), [[1, 0]])
        assert np.allclose(pt.Experiment([pt.Detector(2)], probes=wrap(KETS["+i"])).probes, [BASES[1, 0]])
    assert np.allclose(pt.Process.known(unitary).value, oracle.choi([UNITARY]))


def test_qutip_objects():
    qutip = pytest.importorskip("qutip")
    operators = [qutip.Qobj(k) for k in KRAUS]
    superoperator = qutip.kraus_to_super(operators)
    channels = [operators, superoperator, qutip.to_choi(superoperator), qutip.to_chi(superoperator)]
    check_foreign(qutip.Qobj, qutip.Qobj, channels, qutip.Qobj(UNITARY))


def test_qiskit_objects():
    info = pytest.importorskip("qiskit.quantum_info")
    kraus = info.Kraus(list(KRAUS))
    channels = [kraus, *(form(kraus) for form in (info.Choi, info.SuperOp, info.PTM, info.Chi, info.Stinespring))]
    for matrix in (info.DensityMatrix, info.Operator):
        check_foreign(info.Statevector, matrix, channels, info.Operator(UNITARY))
