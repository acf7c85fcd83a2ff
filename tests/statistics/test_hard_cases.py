"""Estimates at the boundary, with rivals, with singular information, and from counts with exposures or a background."""

import numpy as np
import pytest
import scipy.optimize

import polytomo as pt
from polytomo.statistics.estimate import with_error
from tomography import oracle

BELL = np.array([1, 0, 0, 1]) / np.sqrt(2)
SIX = [oracle.outer(ket) for ket in oracle.KETS.values()]


@pytest.mark.parametrize("weights", [None, "uniform"])
def test_intervals_cover_a_nearly_pure_state(weights):
    state, rng, truth = pt.State(4), np.random.default_rng(0), 0.995
    noise = (1 - truth) * 4 / 3
    experiment = pt.Experiment([state], measurements=pt.pauli_bases(2))
    table = oracle.probabilities(
        "state", [(1 - noise) * oracle.outer(BELL) + noise * np.eye(4) / 4], None, pt.pauli_bases(2)
    )
    datasets = [pt.Dataset(experiment, oracle.sample(table, 1000, rng)) for _ in range(20)]
    reports = [dataset.report(targets=[BELL], weights=weights) for dataset in datasets]
    found = [report.estimates[0].quantities["fidelity"] for report in reports]
    assert sum(item.low <= truth <= item.high for item in found) >= 18
    bias = np.mean([item.value for item in found]) - truth
    assert abs(bias) < 0.001 if weights is None else bias < -0.005
    assert ("--weights optimal" in " ".join(str(reports[0]).split())) == (weights == "uniform")
    assert datasets[0].fit().options["weights"] == "uniform"


@pytest.mark.parametrize(
    "qubits, shots, options, estimator",
    [
        (1, 1000, {}, "least squares with optimal weights"),
        (1, 10, {}, "maximum likelihood"),
        (3, 1000, {}, "maximum likelihood"),
        (1, 10, {"order": 1}, "least squares with optimal weights"),
        (1, 1000, {"method": "direct"}, "least squares with uniform weights"),
    ],
)
def test_a_report_names_its_estimator_and_saves_its_proof(qubits, shots, options, estimator, tmp_path):
    state = pt.State(2**qubits)
    experiment = pt.Experiment([state], measurements=pt.pauli_bases(qubits))
    report = pt.Dataset(experiment, experiment.simulate({state: state.random()}, shots=shots)).report(**options)
    report.save(tmp_path / "report.json")
    (loaded,) = pt.load_reports(tmp_path / "report.json")
    assert f"Estimator: {estimator}." in str(loaded) and str(loaded) == str(report)
    assert pt.verify(loaded.fit) and loaded.fit.likelihood_gap == report.fit.likelihood_gap
    assert (loaded.fit.likelihood_gap < 0.1) == (estimator == "maximum likelihood")


def parity_experiment(hint):
    """Two copies, with X and Y measured on one. Z shows only as its square, but for a `hint` of its sign."""
    state, identity = pt.State(2), np.eye(2)
    x, y, z = oracle.PAULIS
    observables = [np.kron(x, identity), np.kron(y, identity), 0.9 * np.kron(z, z), hint * np.kron(z, identity)]
    povms = [[(np.eye(4) + sign * observable) / 2 for sign in (1, -1)] for observable in observables]
    return state, pt.Experiment([state, state], measurements=povms)


@pytest.mark.parametrize("hint, rivals", [(0.01, 1), (0.2, 0)])
def test_a_mirror_image_within_shot_noise_is_a_rival(hint, rivals):
    """The mirror image costs 1000·(2·0.6·hint)² in χ²: 0.14, or 58."""
    state, experiment = parity_experiment(hint)
    fit = experiment.fit(np.round(1000 * experiment.probabilities({state: oracle.qubit([0.2, 0.1, 0.6])})))
    assert fit.status == "certified" and len(fit.optima) == 1 and len(fit.rivals) == rivals
    for rival in fit.rivals:
        assert oracle.bloch(rival[state]) == pytest.approx([0.2, 0.1, -0.6], abs=0.01)
    assert ("Rival 1" in str(pt.report(fit))) == bool(rivals)


def test_singular_information_gives_a_bootstrap_interval():
    """At Z = 0 the counts bound Z² by about 2/√1000, so |Z| by 0.25."""
    state, experiment = parity_experiment(1e-5)
    bars = pt.error_bars(experiment.fit([[600, 400], [550, 450], [495, 505], [500, 500]]), resamples=40)
    z = bars.bloch(state)[2]
    assert bars.method == "bootstrap" and "singular" in bars.caveats[0]
    assert 0.05 < z.error < 0.3 and 0.15 < max(-z.low, z.high) < 0.4


def test_a_value_is_not_rounded_away_by_its_error():
    assert with_error(0.5351, 94698.2) == "0.535 ± 94698"


def test_a_poor_estimate_does_not_reject_a_true_model():
    state = pt.State(2)
    experiment = pt.Experiment([state, state], measurements=[pt.two_copy_povm()])
    counts = experiment.simulate({state: oracle.qubit([0.6, 0, 0.6])}, shots=10**6)
    goodness = experiment.fit(counts, method="closed_form", splitting="kronecker").goodness
    assert goodness.poor_fit and not goodness.rejected and "not in the counts" in str(goodness)


EXPOSURES, BACKGROUND = np.array([1, 3, 0.5, 2, 1.5, 1]), np.array([40.0, 100, 10, 80, 60, 300])
VECTOR = np.array([0.3, -0.4, 0.5])


def corrected_experiment(pooled):
    state = pt.State(2)
    return state, pt.Experiment(
        [state], measurements=SIX if pooled else np.reshape(SIX, (3, 2, 2, 2)), unknown_rate=pooled
    )


def mean_counts(vector, rate=2000):
    return rate * EXPOSURES * oracle.born(oracle.qubit(vector), SIX) + BACKGROUND


def test_the_likelihood_with_exposures_and_a_background_is_poissons():
    state, experiment = corrected_experiment(True)
    counts = np.random.default_rng(0).poisson(mean_counts(VECTOR))
    fit = experiment.fit(counts, method="mle", exposures=EXPOSURES, background=BACKGROUND)

    def deviance(x):
        means = mean_counts(x[:3], 2000 * x[3])
        return np.sum(counts * np.log(counts / means) - counts + means)

    run = scipy.optimize.minimize(deviance, [0, 0, 0, 1], bounds=[(-0.9, 0.9)] * 3 + [(0.5, 2)], tol=1e-13)
    assert [*oracle.bloch(fit[state]), fit.rate / 2000] == pytest.approx(run.x, abs=1e-4)
    assert fit.status == "certified" and pt.verify(fit)
    assert fit.certificate.bound <= run.fun <= fit.certificate.value + 1e-6


@pytest.mark.parametrize("options", [{}, {"weights": "optimal"}, {"method": "mle"}])
@pytest.mark.parametrize("pooled", [False, True])
def test_corrected_counts_have_the_right_errors_and_a_proof(pooled, options):
    state, experiment = corrected_experiment(pooled)
    rng, shape = np.random.default_rng(1), (6,) if pooled else (3, 2)
    options = options | {"exposures": EXPOSURES, "background": BACKGROUND}
    fits = [experiment.fit(rng.poisson(mean_counts(VECTOR)).reshape(shape), **options) for _ in range(80)]
    vectors, errors = np.array([oracle.bloch(fit[state]) for fit in fits]), pt.error_bars(fits[0]).bloch(state).error
    assert np.all(np.abs(vectors.mean(axis=0) - VECTOR) < 0.4 * errors)
    assert vectors.std(axis=0) == pytest.approx(errors, rel=0.25)
    assert "corrected for the stored background" in pt.verify(fits[0]).statement
    if pooled:
        assert np.mean([fit.goodness.chi_squared for fit in fits]) == pytest.approx(2, abs=0.6)


def test_subtracted_counts_may_be_negative():
    state, experiment = corrected_experiment(False)
    counts = [[1004, -4], [510, 490], [480, 520]]
    fit = experiment.fit(counts, background="subtracted", weights="optimal")
    assert fit.status == "certified" and pt.verify(fit) and oracle.bloch(fit[state])[2] > 0.99
    assert any("subtracted" in caveat for caveat in pt.error_bars(fit, method="bootstrap", resamples=5).caveats)
    for options, message in [({}, "not negative"), ({"background": "subtracted", "method": "mle"}, "no likelihood")]:
        with pytest.raises(pt.InputError, match=message):
            experiment.fit(counts, **options)
