"""Maximum likelihood against BFGS over unconstrained square roots, with the oracle's Born rule."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import sympy as sp

import polytomo as pt
from tomography import oracle


def loss(counts, table):
    seen = counts > 0
    return -np.sum(counts[seen] * np.log(np.maximum(table[seen], 1e-300))) / counts.sum()


def raw_value(unknown, numbers):
    """A density matrix, effects or Kraus operators, from any real numbers."""
    d = unknown.dimension
    root = numbers[::2] + 1j * numbers[1::2]
    if unknown.kind == "state":
        root = root.reshape(d, -1)
        return root @ root.conj().T / np.vdot(root, root).real
    isometry = scipy.linalg.polar(root.reshape(-1, d))[0]
    if unknown.kind == "process":
        return isometry.reshape(-1, d, d)
    return np.array([block.conj().T @ block for block in isometry.reshape(unknown.outcomes, -1, d)])


def independent_maximum(experiment, counts):
    unknowns = experiment.unknowns
    sizes = [2 * u.outcomes * u.shape[-1] * (1 if u.rank_one else u.shape[-1]) for u in unknowns]

    def raw(numbers):
        return {u: raw_value(u, part) for u, part in zip(unknowns, np.split(numbers, np.cumsum(sizes)))}

    def objective(numbers):
        values = raw(numbers)
        factors = [values[factor] for factor in experiment.factors]
        return loss(counts, oracle.probabilities(experiment.kind, factors, experiment.probes, experiment.measurements))

    # Matrices of rank one are no convex set, and have local maxima.
    starts = np.random.default_rng(1).normal(size=(3 if unknowns[0].rank_one else 1, sum(sizes)))
    found = min((scipy.optimize.minimize(objective, start, tol=1e-6) for start in starts), key=lambda run: run.fun)
    return found.fun, {u: oracle.choi(x) if u.kind == "process" else x for u, x in raw(found.x).items()}


@pytest.mark.parametrize(
    "kind, pattern, dimensions, options",
    [
        ("state", "ab", (2, 3), {}),
        ("state", "aa", (2,), {"rank": 1}),
        ("state", "a", (3,), {"prior": True}),
        ("detector", "aa", (2,), {}),
        ("detector", "a", (2,), {"rank": 1}),
        ("detector", "a", (2,), {"prior": True}),
        ("process", "a", (2,), {"rank": 2}),
        ("process", "a", (2,), {"prior": True}),
    ],
)
def test_agrees_with_an_independent_optimizer(kind, pattern, dimensions, options):
    case = oracle.Case(kind, pattern, dimensions, **options)
    counts = case.counts(300)
    fit = case.experiment.fit(counts, method="mle")
    best, values = independent_maximum(case.experiment, counts)
    assert loss(counts, fit.predicted.reshape(counts.shape)) <= best + 1e-9
    assert max(np.abs(fit[unknown] - value).max() for unknown, value in values.items()) < 1e-3
    assert case.violation(fit) < 1e-9
    assert fit.source == "mle"
    if pattern == "a" and "prior" not in options:
        assert fit.status == "certified" and pt.verify(fit).valid
    else:
        assert (fit.status, fit.likelihood_gap, fit.certificate, fit.unique) == ("no_bound", np.inf, None, None)
        assert ("priors" if "prior" in options else "entangled") in fit.reason


def test_zero_counts_lead_to_the_pure_state():
    state = pt.State(2)
    fit = pt.Experiment([state], measurements=pt.pauli_bases()).fit([[50, 50], [100, 0], [50, 50]], method="mle")
    assert oracle.bloch(fit[state]) == pytest.approx([0, 1, 0], abs=1e-5)


def test_leaves_a_symmetric_start():
    """Only parities are measured, so the closed form sees no sign, and the centre is a stationary point."""
    state = pt.State(2)
    parities = [[(np.eye(4) + sign * np.kron(p, p)) / 2 for sign in (1, -1)] for p in oracle.PAULIS]
    fit = pt.Experiment([state, state], measurements=parities).fit([[68, 32], [58, 42], [52, 48]], method="mle")
    assert np.abs(oracle.bloch(fit[state])) == pytest.approx([0.6, 0.4, 0.2], abs=1e-5)


def test_family_pools_its_settings_by_their_shots():
    p = sp.Symbol("p")
    state, z = pt.State.family(sp.diag(p, 1 - p), [p >= 0, p <= 1]), pt.pauli_bases()[2]
    fit = pt.Experiment([state], measurements=[z, z]).fit([[9, 1], [45, 45]], method="mle")
    assert fit[p] == pytest.approx(0.54, abs=1e-6)


def test_shared_symbols_are_refused():
    p = sp.Symbol("p")
    states = [pt.State.family(sp.diag(a, 1 - a), [p >= 0, p <= 1]) for a in (p, 1 - p)]
    with pytest.raises(pt.InputError, match="cannot share p"):
        pt.Experiment(states, measurements=pt.pauli_bases(2)).fit(np.ones((9, 4)), method="mle")
