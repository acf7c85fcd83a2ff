import pickle

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from tomography import oracle

p, q, c, s = sp.symbols("p q c s")
X, Y, Z = (sp.Matrix(pauli).applyfunc(sp.nsimplify) for pauli in oracle.PAULIS)


def flip(symbol, pauli=Y):
    return pt.Process.family([sp.sqrt(symbol) * sp.eye(2), sp.sqrt(1 - symbol) * pauli], [symbol >= 0, symbol <= 1])


def flip_kraus(value, axis=1):
    return [value**0.5 * np.eye(2), (1 - value) ** 0.5 * oracle.PAULIS[axis]]


def fitted(factors, raw, probes=3, shots=10**6):
    kind, side = factors[0].kind, 2 ** len(factors)
    design = {} if kind == "state" else {"probes": pt.random_states(side, probes, seed=1)}
    if kind != "detector":
        design["measurements"] = pt.two_qubit_mubs() if side == 4 else pt.pauli_bases(1)
    table = oracle.probabilities(kind, raw, **design)
    fit = pt.Experiment(factors, **design).fit(oracle.sample(table, shots, np.random.default_rng(0)))
    assert fit.status == "certified" and fit.rigorous, fit.reason
    assert all(oracle.violation(kind, value) < 1e-9 for value in fit.estimates.values())
    verdict = pt.verify(fit)
    assert verdict.valid, verdict.reason
    return fit


def test_the_identical_bit_phase_flip_from_one_probe():
    channel = flip(p)
    fit = fitted([channel, channel], [flip_kraus(0.8)] * 2, probes=1)
    assert fit[p] == pytest.approx(0.8, abs=0.005) and f"p = {fit[p]:.6g}" in str(fit)
    assert np.allclose(fit[channel], oracle.choi(flip_kraus(fit[p])))
    assert fit.goodness.degrees_of_freedom == 15 - 1
    copy = pickle.loads(pickle.dumps(fit.experiment))
    assert copy.fit(copy.probabilities({p: 0.3})).parameters[p] == pytest.approx(0.3)


def test_distinct_flips_by_every_method():
    fit = fitted([flip(p), flip(q)], [flip_kraus(0.8), flip_kraus(0.7)], probes=16)
    counts = fit.experiment.probabilities({p: 0.8, q: 0.7})
    for method in ("closed_form", "direct", "hierarchy"):
        assert fit.experiment.fit(counts, method=method).parameters == pytest.approx({p: 0.8, q: 0.7}, abs=1e-6)


def test_two_families_can_share_a_symbol():
    fit = fitted([flip(p), flip(p, Z)], [flip_kraus(0.8), flip_kraus(0.8, 2)], probes=1)
    assert fit.parameters == pytest.approx({p: 0.8}, abs=0.005) and fit.goodness.degrees_of_freedom == 15 - 1


def test_a_root_that_stays_in_the_process_matrix():
    damping = pt.Process.family([sp.diag(1, sp.sqrt(1 - p)), sp.Matrix([[0, sp.sqrt(p)], [0, 0]])])
    kraus = [np.diag([1, 0.7**0.5]), np.array([[0, 0.3**0.5], [0, 0]])]
    assert fitted([damping] * 2, [kraus] * 2).parameters == pytest.approx({p: 0.3}, abs=0.005)


def test_fractions_under_roots():
    channel = pt.Process.family([sp.sqrt(1 - p) * sp.eye(2), *(sp.sqrt(p / 3) * pauli for pauli in (X, Y, Z))])
    assert fitted([channel], [[0.7**0.5 * np.eye(2), *(0.1**0.5 * oracle.PAULIS)]])[p] == pytest.approx(0.3, abs=0.005)


def test_a_process_matrix_is_kept_positive():
    channel = pt.Process.family(sp.Matrix([[1, 0, 0, p], [0, 0, 0, 0], [0, 0, 0, 0], [p, 0, 0, 1]]))
    assert 0.9 < fitted([channel], [[np.eye(2)]], shots=100)[p] <= 1 + 1e-9


def test_a_state_with_a_complex_symbol():
    z = pt.complex_symbols("z")
    rho = pt.State.family(sp.Matrix([[p, z], [sp.conjugate(z), 1 - p]]))
    truth = np.array([[0.7, 0.1 - 0.3j], [0.1 + 0.3j, 0.3]])
    assert fitted([rho, rho], [truth] * 2).parameters == pytest.approx({p: 0.7, z: 0.1 - 0.3j}, abs=0.005)


def test_a_kets_sign_is_no_second_optimum():
    rho = pt.State.family(sp.Matrix([c, sp.I * s]), [sp.Eq(c**2 + s**2, 1)])
    fit = fitted([rho], [oracle.outer([0.6, 0.8j])])
    assert fit.unique is not False and fit[c] * fit[s] == pytest.approx(0.48, abs=0.005)
    assert fit.goodness.degrees_of_freedom == 3 - 1


def test_effects():
    detector = pt.Detector.family([sp.diag(1 - p, q), sp.diag(p, 1 - q)])
    effects = [np.diag([0.98, 0.05]), np.diag([0.02, 0.95])]
    assert fitted([detector] * 2, [effects] * 2).parameters == pytest.approx({p: 0.02, q: 0.05}, abs=0.005)


def test_a_symbol_that_the_data_miss_is_named():
    rho = pt.State.family((sp.eye(2) + p * Z + q * Y) / 2)
    assert pt.Experiment([rho], measurements=pt.pauli_bases(1)[2]).fit([70, 30]).undetermined == ("q",)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pt.State.family(sp.diag(sp.cos(p) ** 2, sp.sin(p) ** 2)), r"cos\(p\).* not a polynomial"),
        (lambda: pt.State.family(sp.diag(p, q)), "trace is not 1"),
        (lambda: pt.State.family(sp.Matrix([[1, p], [q, 0]])), "not Hermitian"),
        (lambda: pt.State.family(sp.eye(2) / 2), "no free symbols"),
        (lambda: pt.State.family(sp.diag(p, 1 - p), [p > 0]), "p > 0"),
        (lambda: pt.Process.family([sp.sqrt(p) * sp.eye(2)]), "trace_preserving=False"),
        (lambda: pt.Process.family([sp.eye(2) * p, sp.eye(3)]), "one size"),
        (lambda: pt.State.family(sp.diag(p, 1 - p), [p >= 2]).random(), "no values of"),
    ],
)
def test_bad_families(make, message):
    with pytest.raises(pt.InputError, match=message):
        make()
