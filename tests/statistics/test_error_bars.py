import numpy as np
import pytest
import scipy.linalg
import sympy as sp

import polytomo as pt
from tomography import oracle

BASES = pt.pauli_bases()
METHODS = ("fisher", "bootstrap")


def qubit_bars(counts, state=None, **options):
    state = state or pt.State(2)
    return state, pt.error_bars(pt.Experiment([state], measurements=BASES).fit(counts), resamples=40, **options)


def test_pauli_errors_are_binomial():
    state, bars = qubit_bars([[700, 300], [100, 300], [50, 50]], level=0.9)
    bloch, errors = bars.bloch(state), np.sqrt([0.84 / 1000, 0.75 / 400, 1 / 100])
    assert bloch.error == pytest.approx(errors)
    assert bloch.high - bloch.value == pytest.approx(1.644854 * errors, rel=1e-5)
    assert bars[state].error[0, 1] == pytest.approx((errors[0] + 1j * errors[1]) / 2)
    assert bars[state].imag[0, 0].error < 1e-12
    assert str(bloch) == "[0.400 ± 0.029, -0.500 ± 0.043, 0.00 ± 0.10]"
    assert bars.caveats == ()


@pytest.mark.parametrize(
    "options, variance",
    [({}, (1 / 100 + 1 / 10000) / 4), ({"weights": "optimal"}, 1 / 10100), ({"method": "mle"}, 1 / 10100)],
)
def test_errors_belong_to_the_estimator(options, variance):
    """Z is measured twice. Uniform weights average the two settings equally, although one is far better."""
    state = pt.State(2)
    experiment = pt.Experiment([state], measurements=[*BASES, BASES[2]])
    fit = experiment.fit([[50, 50]] * 3 + [[5000, 5000]], **options)
    assert pt.error_bars(fit).bloch(state).error[2] ** 2 == pytest.approx(variance, rel=1e-3)
    resampled = pt.error_bars(fit, method="bootstrap", resamples=60)
    assert resampled.bloch(state).error[2] == pytest.approx(variance**0.5, rel=0.3)


def special_experiments():
    state, process = pt.State(2), pt.Process(2, trace_preserving=False)
    yield pt.Experiment([state], measurements=pt.random_states(2, 7), unknown_rate=True), oracle.qubit([0.2, 0.3, -0.4])
    yield (
        pt.Experiment([process], probes=pt.random_states(2, 5), measurements=BASES),
        0.5 * process.random(1) + 0.1 * np.eye(4),
    )
    pure = pt.State(3, pure=True)
    yield pt.Experiment([pure], measurements=pt.random_bases(3, 4)), pure.random(2)


@pytest.mark.parametrize("experiment, value", list(special_experiments()), ids=["rate", "lossy", "pure"])
def test_errors_match_the_scatter_of_repeated_experiments(experiment, value):
    (unknown,) = experiment.unknowns
    fits = [experiment.fit(experiment.simulate({unknown: value}, shots=50_000, seed=seed)) for seed in range(80)]
    scatter = np.std([fit[unknown] for fit in fits], axis=0)
    assert np.abs(pt.error_bars(fits[0])[unknown].error) == pytest.approx(scatter, rel=0.3)


@pytest.mark.parametrize("weights", ["uniform", "optimal"])
def test_coverage_and_the_level_of_the_chi_squared_test(weights):
    """The short form of benchmarks/interval_coverage.py; the limits are three standard errors of 200 runs."""
    first, second, rng = pt.State(2), pt.State(2), np.random.default_rng(0)
    vectors, target = np.array([[0.3, -0.5, 0.4], [-0.1, 0.6, 0.2]]), oracle.KETS["+i"]
    experiment = pt.Experiment([first, second], measurements=pt.pauli_bases(2))
    table = oracle.probabilities("state", list(map(oracle.qubit, vectors)), measurements=experiment.measurements)
    covered, rejected = [], []
    for _ in range(200):
        fit = experiment.fit(oracle.sample(table, 1000, rng), weights=weights)
        bars = pt.error_bars(fit)
        pairs = [*zip(bars.bloch(first), vectors[0]), (bars.purity(first), 0.75), (bars.fidelity(second, target), 0.8)]
        covered.append([estimate.low <= true <= estimate.high for estimate, true in pairs])
        rejected.append(fit.goodness.p_value < 0.05)
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.046)
    assert 0.92 <= np.mean(covered) <= 0.98
    assert 0.02 <= np.mean(rejected) <= 0.08


@pytest.mark.parametrize("method", METHODS)
def test_an_undetermined_direction_is_named_and_infinite(method):
    state, bars = qubit_bars([[60, 40], [0, 0], [50, 50]], method=method)
    bloch = bars.bloch(state)
    assert np.isinf(bloch.error).tolist() == [False, True, False]
    assert (bloch.low[1], bloch.high[1]) == (-1, 1)
    assert np.isinf(bars.purity(state).error)
    assert np.isfinite(bars.fidelity(state, [1, 0]).error)
    assert not np.isnan(bars[state].error).any()
    assert "do not determine Y" in str(bars)


def test_a_pure_prior_fixes_the_purity_and_leaves_the_fidelity_uncertain():
    state, bars = qubit_bars([[50, 50], [50, 50], [100, 0]], pt.State(2, pure=True))
    assert bars.purity(state).error < 1e-12
    assert bars.fidelity(state, [1, 0]).error > 1e-3


def test_traded_scale_is_undetermined_but_not_the_shape():
    first, second = (pt.Process(2, trace_preserving=False) for _ in range(2))
    experiment = pt.Experiment([first, second], probes=pt.random_states(4, 16), measurements=pt.two_qubit_mubs())
    counts = experiment.simulate({first: first.random(1), second: second.random(2)}, shots=10**5)
    bars = pt.error_bars(experiment.fit(counts, method="closed_form"), resamples=10)
    assert np.isinf(bars.of(lambda x: np.trace(x).real, first).error)
    assert 0 < bars.purity(first).error < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_no_false_zero_at_the_boundary_or_the_centre(method):
    state, bars = qubit_bars([[50, 50], [100, 0], [50, 50]], method=method)
    fidelity = bars.fidelity(state, oracle.KETS["+i"])
    assert bars.bloch(state).error[1] > 0.005
    assert fidelity.low < 0.995 < fidelity.value <= fidelity.high <= 1
    assert "boundary" in bars.caveats[0]
    state, bars = qubit_bars([[50, 50]] * 3, method=method)
    assert bars.purity(state).error == pytest.approx(6**0.5 / 200, rel=0.4)  # Half of 0.01·χ²₃.


def test_a_function_without_values_outside_the_physical_set():
    state, bars = qubit_bars([[50, 50], [50, 50], [100, 0]])
    assert 0 < bars.of(lambda rho: np.sqrt(np.linalg.det(rho).real + 1e-9), state).error < 1


def test_frequencies_have_no_error_bars():
    state, bars = qubit_bars([[0.6, 0.4]] * 3, method="bootstrap")
    assert np.isinf(bars.bloch(state).error).all()
    assert "frequencies" in bars.caveats[0]


def test_the_bootstrap_stays_on_one_of_several_optima():
    state = pt.State(2)
    parities = [[(np.eye(4) + sign * np.kron(p, p)) / 2 for sign in (1, -1)] for p in oracle.PAULIS[2:]]
    flat = [np.kron(basis, np.eye(2)) for basis in BASES[:2]]
    fit = pt.Experiment([state, state], measurements=flat + parities).fit([[500, 500], [500, 500], [680, 320]])
    bars = pt.error_bars(fit, method="bootstrap", resamples=20)
    assert bars.bloch(state).error[2] < 0.05
    assert "2 optima" in bars.caveats[0]


@pytest.mark.parametrize("method", METHODS)
def test_a_symbol_shared_by_two_families(method):
    p = sp.Symbol("p")
    states = [pt.State.family(sp.diag(a, 1 - a), [p >= 0, p <= 1]) for a in (p, 1 - p)]
    fit = pt.Experiment(states, measurements=pt.pauli_bases(2)[-1:]).fit([[250, 250, 250, 250]])
    assert pt.error_bars(fit, method=method, resamples=40)[p].error == pytest.approx((0.25 / 2000) ** 0.5, rel=0.25)


def test_the_bootstrap_is_seeded_and_independent_of_the_workers():
    runs = [
        qubit_bars([[70, 30], [40, 60], [50, 50]], method="bootstrap", **options)
        for options in ({}, {"workers": 2}, {"seed": 1})
    ]
    here, there, other = (bars.bloch(state).error.tolist() for state, bars in runs)
    assert here == there != other
    assert runs[0][1].certified == runs[0][1].resamples == 40


def test_estimators_that_fisher_does_not_describe_are_resampled():
    state = pt.State(2)
    experiment = pt.Experiment([state, state], measurements=[pt.two_copy_povm()])
    for options in ({"method": "closed_form"}, {"measured_purity": True}):
        fit = experiment.fit([[350, 200, 150, 150, 150]], **options)
        assert pt.error_bars(fit, resamples=5).method == "bootstrap"
        with pytest.raises(pt.InputError, match="use 'bootstrap'"):
            pt.error_bars(fit, method="fisher")


def test_fidelities_of_all_kinds():
    rng = np.random.default_rng(0)
    a, b, u, v = oracle.state(3, rng), oracle.state(3, rng), oracle.kraus(3, rng, 1), oracle.kraus(3, rng, 1)
    root = scipy.linalg.sqrtm(a)
    assert pt.fidelity(a, b) == pytest.approx(np.trace(scipy.linalg.sqrtm(root @ b @ root)).real ** 2)
    assert pt.fidelity(oracle.choi(u), oracle.choi(v)) == pytest.approx(abs(np.vdot(u, v)) ** 2 / 9)
    assert pt.fidelity(0.9 * BASES[2] + 0.1 * BASES[2, ::-1], BASES[2]) == pytest.approx(0.9)
    assert pt.purity(oracle.choi(u)) == pytest.approx(1)
    for value in (a, oracle.choi(u), oracle.povm(3, 4, rng), oracle.KETS["+i"]):
        assert 1 - 1e-12 < pt.fidelity(value, value) <= 1


def test_bad_input():
    state, bars = qubit_bars([[5, 5]] * 3)
    for call, message in [
        (lambda: pt.error_bars(None), "result of Experiment.fit"),
        (lambda: pt.error_bars(bars.fit, level=95), "such as 0.95"),
        (lambda: pt.error_bars(bars.fit, method="jackknife"), "'bootstrap'"),
        (lambda: bars[pt.State(2)], "unknowns of this fit"),
        (lambda: bars.of(lambda rho: np.nan, state), "finite"),
        (lambda: bars.fidelity(state, np.eye(3) / 3), "target"),
        (lambda: pt.fidelity(np.eye(2), np.eye(3)), "shape"),
    ]:
        with pytest.raises(pt.InputError, match=message):
            call()
