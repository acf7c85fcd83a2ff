from fractions import Fraction

import numpy as np
import pytest

import polytomo as pt
from polytomo.tomography.model import Model
from tomography import oracle
from tomography.oracle import KETS, Case, bloch, qubit

KINDS = ["state", "detector", "process"]


def test_a_qubit_measured_in_two_bases_has_y_undetermined():
    rho = pt.State(2)
    experiment = pt.Experiment([rho], measurements=pt.pauli_bases(1)[[2, 0]])
    fit = experiment.fit([[70, 30], [60, 40]])
    assert (fit.status, fit.unique) == ("certified", False) and "Y is undetermined" in str(fit)
    assert np.allclose(bloch(fit[rho]), [0.2, 0, 0.4])
    report = experiment.completeness()
    assert (report.complete, report.rank, report.required_rank, report.unmeasured) == (False, 3, 4, ("Y",))


def test_directions_of_detectors_and_processes_are_named():
    probes = [KETS[label] for label in "01+"]
    report = pt.Experiment([pt.Detector(2)], probes=probes).completeness()
    assert (report.rank, report.unprobed, report.undetermined) == (3, ("Y",), ("Y of outcome 0 - Y of outcome 1",))
    report = pt.Experiment([pt.Process(2)], probes=probes, measurements=pt.pauli_bases(1)).completeness()
    assert (report.rank, report.required_rank, report.undetermined) == (12, 16, ("Y->X", "Y->Y", "Y->Z"))


@pytest.mark.parametrize(("kind", "rank"), [("state", 36), ("detector", 36), ("process", 1296)])
def test_complete_designs_have_the_papers_rank(kind, rank):
    report = Case(kind, "ab", [2, 3]).experiment.completeness()
    assert (report.complete, report.rank, report.required_rank, report.undetermined) == (True, rank, rank, ())


@pytest.mark.parametrize("weights", ["uniform", "optimal"])
def test_a_setting_with_no_shots_is_named_and_left_out(weights):
    states, bases = [pt.State(2), pt.State(2)], pt.pauli_bases(2)
    experiment = pt.Experiment(states, measurements=bases)
    counts = experiment.simulate({states[0]: KETS["0"], states[1]: qubit([0.3, 0.2, 0])}, shots=[500] * 8 + [0])
    fit = experiment.fit(counts, weights=weights)
    assert fit.status == "certified" and fit.left_out == ("setting 8",) and "setting 8" in str(fit)
    without = pt.Experiment(states, measurements=bases[:8]).fit(counts[:8], weights=weights)
    assert fit.cost == pytest.approx(without.cost) and fit.goodness.p_value == pytest.approx(
        without.goodness.p_value, rel=1e-4
    )
    assert pt.verify(fit).valid


def test_a_weight_array_gives_the_weighted_mean():
    rho, z = pt.State(2), pt.pauli_bases(1)[2]
    fit = pt.Experiment([rho], measurements=[z, z]).fit([[80, 20], [40, 60]], weights=[[3, 3], [1, 1]])
    assert fit[rho][0, 0].real == pytest.approx(0.7) and fit.cost == pytest.approx(2 * (3 * 0.1**2 + 0.3**2))


def test_readout_flips_in_the_povm_are_undone():
    rho = pt.State(2)
    fit = pt.Experiment([rho], measurements=[np.diag([0.95, 0.05]), np.diag([0.05, 0.95])]).fit([95, 5])
    assert np.allclose(fit[rho], np.diag([1, 0]), atol=1e-4)


def numerical_jacobian(experiment, values):
    columns = [
        (
            experiment.design.predict({**values, u: values[u] + 1e-6 * d})
            - experiment.design.predict({**values, u: values[u] - 1e-6 * d})
        )
        / 2e-6
        for u in experiment.unknowns
        for d in u.tangent(values[u])
    ]
    return np.array(columns).T


def special_experiments():
    lossy, state = pt.Process(2, trace_preserving=False), pt.State(2)
    yield pt.Experiment([lossy, lossy], probes=pt.random_states(4, 3), measurements=pt.two_qubit_mubs())
    yield pt.Experiment([state, state], measurements=pt.random_states(4, 9), unknown_rate=True)


@pytest.mark.parametrize(
    "experiment", [*(Case(kind, "aba", [2, 2]).experiment for kind in KINDS[:2]), *special_experiments()], ids=repr
)
def test_jacobian_and_gradient_match_finite_differences(experiment):
    values = {unknown: unknown.random(seed) for seed, unknown in enumerate(experiment.unknowns)}
    jacobian = numerical_jacobian(experiment, values)
    assert np.allclose(experiment.design.jacobian(values), jacobian, atol=1e-7)
    coefficients = np.random.default_rng(0).normal(size=len(jacobian))
    gradient = experiment.design.gradient(values, coefficients)
    slopes = [np.vdot(gradient[u], direction).real for u in experiment.unknowns for direction in u.tangent(values[u])]
    assert np.allclose(slopes, coefficients @ jacobian, atol=1e-6)


@pytest.mark.parametrize(
    ("unknown", "count"),
    [
        (pt.State(3, pure=True), 4),
        (pt.Detector(3, projective=True), 6),
        (pt.Process(3, unitary=True), 8),
        (pt.State(2, purity=0.8), 2),
    ],
    ids=repr,
)
def test_priors_have_the_dimension_of_their_manifold(unknown, count):
    assert len(unknown.tangent(unknown.random(0))) == count


@pytest.mark.parametrize("kind", KINDS)
def test_optimal_weights_reach_the_cramer_rao_bound_and_chi_squared_is_calibrated(kind):
    case = Case(kind, "aa", [2], seed=3)
    experiment, shots = case.experiment, 10**6
    jacobian = numerical_jacobian(experiment, case.truth)
    fisher = shots * jacobian.T @ (jacobian / case.table.reshape(-1, 1))
    ((unknown, truth),) = case.truth.items()
    errors, efficient, statistics = [], [], []
    for _ in range(40):
        counts = case.counts(shots)
        fit = experiment.fit(counts, weights="optimal")
        assert fit.status == "certified"
        errors.append(np.linalg.norm(fit[unknown] - truth) ** 2)
        # On the same counts, one scoring step from the truth attains the bound.
        efficient.append(np.sum(np.linalg.solve(fisher, jacobian.T @ (counts / case.table).ravel()) ** 2))
        statistics.append(experiment.fit(counts, method="closed_form").goodness.chi_squared)
    assert np.mean(errors) == pytest.approx(np.mean(efficient), rel=0.02)
    freedom = fit.goodness.degrees_of_freedom
    assert abs(np.mean(statistics) - freedom) < 3 * (2 * freedom / 40) ** 0.5


@pytest.mark.parametrize("pattern", ["a", "aa", "ab"])
def test_an_unknown_rate_is_fitted(pattern):
    rng = np.random.default_rng(0)
    states = {letter: (pt.State(2), oracle.state(2, rng)) for letter in sorted(set(pattern))}
    projectors = pt.random_states(2 ** len(pattern), 24)
    table = np.array(oracle.born(oracle.tensor([states[letter][1] for letter in pattern]), projectors))
    experiment = pt.Experiment([states[letter][0] for letter in pattern], measurements=projectors, unknown_rate=True)
    fit = experiment.fit(rng.poisson(10**6 * table), weights="optimal")
    assert fit.status == "certified" and pt.verify(fit).valid and fit.rate == pytest.approx(10**6, rel=0.01)
    assert all(np.allclose(fit[unknown], truth, atol=0.01) for unknown, truth in states.values())
    assert fit.goodness.degrees_of_freedom == 24 - 1 - 3 * len(states)


def test_the_design_error_bounds_the_distance_to_exact_arithmetic():
    experiment = Case("state", "ab", [2, 3]).experiment
    model = Model(experiment.design, "matrix", {})
    monomials, matrix, error = model.design_matrix()
    order = [monomials.index(a + b) for a in [(), (0,), (1,), (2,)] for b in [(), *((i,) for i in range(3, 11))]]
    first, second = (chart.numerators[:, 0] for chart in model.charts.values())
    denominator = np.prod([chart.denominator for chart in model.charts.values()])
    exact = np.vectorize(Fraction)
    worst = 0
    for effect, row in zip(experiment.measurements[0], matrix[:, order]):
        for joint, entry in zip((np.kron(a, b) for a in first for b in second), row):
            value = np.sum(exact(effect.real) * exact(joint.real) + exact(effect.imag) * exact(joint.imag))
            worst = max(worst, abs(value / int(denominator) - Fraction(entry)))
    assert 0 < worst <= error < 1e-13
