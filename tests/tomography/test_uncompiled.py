"""One small unknown is fitted and proved with nothing compiled, and keeps the certificate of the direct route."""

import pickle

import numpy as np
import pytest

import polytomo as pt
from polytomo.tomography import dense, fitting
from polytomo.tomography.model import Model
from tomography import oracle
from tomography.oracle import Case

SMALL = [("state", 2), ("state", 3), ("state", 8), ("detector", 2), ("detector", 3), ("process", 2)]


def assert_proved(fit):
    verification = pt.verify(fit)
    assert fit.status == "certified" and verification.valid, verification
    low, high = verification.enclosure
    assert fit.lower_bound <= low <= high <= fit.cost * (1 + 1e-4) + 1e-12


def refuse(*_):
    raise AssertionError("a model was compiled")


@pytest.mark.parametrize("weights", ["uniform", "optimal"])
@pytest.mark.parametrize("rank", [1, None])
@pytest.mark.parametrize(("kind", "dimension"), SMALL)
def test_it_finds_the_compilers_optimum_without_the_compiler(kind, dimension, rank, weights, monkeypatch):
    case = Case(kind, "a", [dimension], rank=rank)
    counts = case.counts(1000)
    with monkeypatch.context() as patch:
        patch.setattr(Model, "__init__", refuse)
        fit = case.experiment.fit(counts, weights=weights)
    compiled = case.experiment.fit(counts, weights=weights, method="direct")
    for field in ("status", "source", "unique", "rigorous", "formulation", "rate", "likelihood_gap"):
        assert getattr(fit, field) == getattr(compiled, field)
    (unknown,) = case.truth
    np.testing.assert_allclose(fit[unknown], compiled[unknown], atol=1e-8)
    assert fit.cost == pytest.approx(compiled.cost, rel=1e-8)
    assert case.violation(fit) < 1e-12
    assert fit.certificate.data.keys() == compiled.certificate.data.keys()
    assert_proved(fit)


@pytest.mark.parametrize("ups", [(60, 45, 70), (100, 55, 90), (100, 100, 100), (50, 50, 100)])
def test_a_qubit_is_the_nearest_point_of_the_bloch_ball(ups):
    rho, seen = pt.State(2), np.array(ups) / 50 - 1
    fit = pt.Experiment([rho], measurements=pt.pauli_bases()).fit([[up, 100 - up] for up in ups])
    nearest = seen / max(np.linalg.norm(seen), 1)
    np.testing.assert_allclose(oracle.bloch(fit[rho]), nearest, atol=1e-12)
    assert fit.lower_bound <= np.sum((seen - nearest) ** 2) / 2 == pytest.approx(fit.cost)
    assert_proved(fit)


def test_a_known_factor_and_an_empty_setting_need_no_compiler(monkeypatch):
    rng, gate = np.random.default_rng(0), pt.Process(2)
    operators, bell = oracle.kraus(2, rng, 1), oracle.outer(np.array([1, 0, 0, 1]) / np.sqrt(2))
    design = {"probes": [bell], "measurements": pt.random_bases(4, 7)}
    counts = oracle.sample(oracle.probabilities("process", [operators, [np.eye(2)]], **design), 10**5, rng)
    counts[0, 3] = 0
    with monkeypatch.context() as patch:
        patch.setattr(Model, "__init__", refuse)
        fit = pt.Experiment([gate, pt.Process.known(np.eye(2))], **design).fit(counts, weights="optimal")
    np.testing.assert_allclose(fit[gate], oracle.choi(operators), atol=0.02)
    assert_proved(fit)


@pytest.mark.parametrize(
    ("counts", "weights"),
    [([[60, 40], [0, 0], [70, 30]], "uniform"), ([[60, 40], [50, 50], [70, 30]], [[1, 1], [0, 0], [1, 1]])],
)
def test_a_direction_that_does_not_count_is_not_called_unique(counts, weights):
    fit = pt.Experiment([pt.State(2)], measurements=pt.pauli_bases()).fit(counts, weights=weights)
    assert fit.status == "certified" and fit.unique is False


def test_a_wrong_proposal_is_not_certified(monkeypatch):
    case = Case("state", "a", [3], rank=1)
    counts = case.counts(1000)
    right = case.experiment.fit(counts)
    nearly = 0.99 * right[case.experiment.unknowns[0]][None] + 0.01 * np.eye(3) / 3
    monkeypatch.setattr(dense.DenseModel, "minimizer", lambda *_: nearly)
    assert case.experiment.fit(counts).cost == pytest.approx(right.cost, rel=1e-8)


def test_a_search_that_fails_is_left_to_the_compiler(monkeypatch):
    case = Case("process", "a", [2], rank=1)
    monkeypatch.setattr(dense, "MOST_STEPS", 1)
    assert_proved(case.experiment.fit(case.counts(1000), weights="optimal"))


def test_the_certificate_is_a_sum_of_squares_whenever_it_is_read(tmp_path):
    case, fresh = (Case("state", "a", [3], rank=1) for _ in range(2))
    counts = case.counts(1000)
    case.experiment.fit(case.counts(10), method="direct")
    fit, alone = case.experiment.fit(counts), fresh.experiment.fit(counts)
    assert (fit.cost, fit.lower_bound) == (alone.cost, alone.lower_bound)
    certificate = pickle.loads(pickle.dumps(fit)).certificate
    assert certificate.data == fit.certificate.data == alone.certificate.data
    assert certificate.terms and len(certificate.variables) == 8 and certificate.identity(digits=3) is not None
    assert fit.lower_bound <= certificate.bound <= certificate.value == pytest.approx(fit.cost)
    certificate.save(tmp_path / "proof.json")
    assert repr(pt.Certificate.load(tmp_path / "proof.json")) == repr(certificate)


def test_the_convex_proof_stands_in_where_the_sum_of_squares_falls_short(monkeypatch):
    case = Case("state", "a", [2], rank=1)
    monkeypatch.setattr(fitting, "GAP_SHARE", 0.0)
    fit = case.experiment.fit(case.counts(10**5))
    assert fit.certificate.data["format"] == "polytomo-convex-certificate" and "convex" in repr(fit.certificate)
    assert fit.certificate.claim == "bound" and fit.certificate.bound >= fit.lower_bound
    assert_proved(fit)


def test_weights_that_differ_a_millionfold_keep_the_sum_of_squares():
    state = pt.State(4)
    experiment = pt.Experiment([state], measurements=pt.pauli_bases(2))
    counts = experiment.simulate({state: np.array([1, 0, 0, 1]) / np.sqrt(2)}, shots=10**6)
    fit = experiment.fit(counts, weights="optimal")
    assert fit.certificate.terms and len(fit.certificate.points) == 1
    assert_proved(fit)
