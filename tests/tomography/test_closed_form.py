import numpy as np
import pytest

import polytomo as pt
from polytomo.tomography import inversion
from tomography import oracle
from tomography.oracle import Case, bloch, qubit

KINDS = ["state", "detector", "process"]
PATTERNS = [("a", [3]), ("ab", [2, 3]), ("aa", [2]), ("aab", [2, 2]), ("aaa", [2])]


def closed(experiment, counts, **options):
    return experiment.fit(counts, method="closed_form", **options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("pattern", "dimensions"), PATTERNS)
def test_exact_probabilities_return_the_truth(kind, pattern, dimensions):
    case = Case(kind, pattern, dimensions)
    assert np.allclose(case.experiment.probabilities(case.truth).ravel(), case.table.ravel(), atol=1e-13)
    for splitting in ("kronecker", "marginals"):
        fit = closed(case.experiment, case.table, splitting=splitting)
        assert case.error(fit) < 1e-10
    assert (fit.status, fit.source, fit.unique, fit.certificate) == ("no_bound", "closed_form", None, None)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("prior", [False, True])
def test_the_error_falls_as_one_over_n(kind, prior):
    case = Case(kind, "ab", [2, 2], prior=prior, seed=1)
    errors = [
        np.mean([case.error(closed(case.experiment, case.counts(n))) ** 2 for _ in range(20)]) for n in (10**5, 10**9)
    ]
    assert np.log10(errors[1] / errors[0]) / 4 == pytest.approx(-1, abs=0.1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, {"splitting": "marginals"}, {"regularization": 0.5}, {"fixed_trace": True}])
def test_estimates_are_physical_from_any_counts(kind, options):
    case = Case(kind, "ab", [2, 2], rank=1)
    one_outcome = np.zeros_like(case.table)
    one_outcome[..., 0] = 5
    for counts in (case.counts(1), case.counts(10), one_outcome):
        assert case.violation(closed(case.experiment, counts, **options)) < 1e-9


def pauli_design(measurements):
    """The paper's Φ in the normalized Pauli basis."""
    single = [np.eye(2), *oracle.PAULIS]
    basis = np.array([np.kron(a, b) / 2 for a in single for b in single])
    return np.einsum("kij,bji->kb", measurements.reshape(-1, 4, 4), basis).real, basis


@pytest.mark.parametrize("large", [False, True])
def test_inversion_follows_the_papers_formulas(large, monkeypatch):
    if large:
        monkeypatch.setattr(inversion, "LARGE", 1)
    rng, measurements = np.random.default_rng(0), pt.random_bases(4, 3, seed=2)[[0, 1, 2, 0]]
    experiment = pt.Experiment([pt.State(2), pt.State(2)], measurements=measurements)
    table = rng.dirichlet(np.ones(4), 4)
    phi, basis = pauli_design(measurements)
    root = rng.normal(size=(16, 16))
    matrix, y = root @ root.T / 50, table.ravel()
    expected = [
        ({}, np.linalg.pinv(phi, rcond=1e-10) @ y),
        ({"regularization": 0.3}, np.linalg.solve(phi.T @ phi + 0.3 * np.eye(16), phi.T @ y)),
        ({"regularization": matrix}, np.linalg.solve(phi.T @ phi + matrix, phi.T @ y)),
        (
            {"regularization": 0.3, "fixed_trace": True},
            [0.5, *np.linalg.solve(phi[:, 1:].T @ phi[:, 1:] + 0.3 * np.eye(15), phi[:, 1:].T @ (y - phi[:, 0] / 2))],
        ),
    ]
    for options, x in expected:
        assert np.allclose(experiment.linear_inversion(table, **options), np.tensordot(x, basis, 1), atol=1e-8)


@pytest.mark.parametrize(("kind", "side"), [("detector", 16), ("process", 256)])
def test_a_multiple_of_the_identity_regularizes_as_the_scalar_does(kind, side):
    case = Case(kind, "ab", [2, 2])
    counts = case.counts(100)
    joint = [case.experiment.linear_inversion(counts, regularization=d) for d in (0.2, 0.2 * np.eye(side), None)]
    assert np.allclose(joint[0], joint[1]) and not np.allclose(joint[0], joint[2], atol=1e-3)


def test_a_large_complete_design_is_inverted_by_cholesky(monkeypatch):
    monkeypatch.setattr(inversion, "LARGE", 1)
    case = Case("state", "ab", [2, 3])
    assert case.error(closed(case.experiment, case.table)) < 1e-10
    assert case.experiment.fit(case.counts(1000)).status == "certified"


def test_marginals_are_the_partial_traces():
    a, b = pt.State(2), pt.State(2)
    experiment = pt.Experiment([a, b], measurements=pt.two_qubit_mubs())
    entangled = oracle.state(4, np.random.default_rng(3))
    fit = closed(
        experiment, oracle.probabilities("state", [entangled], measurements=pt.two_qubit_mubs()), splitting="marginals"
    )
    assert np.allclose(fit[a], np.trace(entangled.reshape(2, 2, 2, 2), axis1=1, axis2=3))
    assert np.allclose(fit[b], np.trace(entangled.reshape(2, 2, 2, 2), axis1=0, axis2=2))


def test_the_three_copy_povm_has_a_closed_form_too():
    rho = pt.State(2)
    table = oracle.probabilities("state", [qubit([0.3, -0.5, 0.6])] * 3, measurements=[pt.three_copy_povm()])
    fit = closed(pt.Experiment([rho] * 3, measurements=pt.three_copy_povm()), table)
    assert np.allclose(bloch(fit[rho]), [0.3, -0.5, 0.6])


def test_the_state_correction_projects_the_spectrum():
    assert np.allclose(pt.State(3).correct(np.diag([0.6, 0.5, -0.1])), np.diag([0.55, 0.45, 0]))


UNKNOWNS = [
    pt.State(2),
    pt.State(3),
    pt.Detector(3, 4),
    pt.Process(2),
    pt.Process(2, trace_preserving=False),
    pt.Process(2, trace_preserving=False, transmission=0.7),
]


def noise(unknown, rng):
    matrix = rng.normal(size=unknown.shape) + 1j * rng.normal(size=unknown.shape)
    return matrix + matrix.conj().swapaxes(-1, -2)


@pytest.mark.parametrize("unknown", UNKNOWNS, ids=repr)
def test_corrections_fix_physical_values_and_mend_singular_ones(unknown):
    rng, value = np.random.default_rng(0), unknown.random(1)
    assert np.allclose(unknown.correct(value), value, atol=1e-12)
    corner = np.zeros(unknown.shape)
    corner.flat[0] = 3
    for bad in (
        np.zeros(unknown.shape),
        -value,
        corner,
        corner + 1e-9 * value,
        noise(unknown, rng),
        1e9 * noise(unknown, rng),
    ):
        assert oracle.violation(unknown.kind, unknown.correct(bad), unknown.lossy) < 1e-9


@pytest.mark.parametrize("unknown", UNKNOWNS, ids=repr)
def test_projection_meets_the_variational_inequality(unknown):
    rng = np.random.default_rng(0)
    outside = unknown.random(0) + 0.3 * noise(unknown, rng)
    nearest = unknown.project(outside)
    assert oracle.violation(unknown.kind, nearest, unknown.lossy) < 1e-9
    others = [unknown.correct(nearest + size * noise(unknown, rng)) for size in (1e-3, 1) for _ in range(30)]
    assert max(np.vdot(outside - nearest, other - nearest).real for other in others) < 1e-8
