"""Proved likelihood and large unknowns, against the oracle's Born rule and a general-purpose optimizer."""

from itertools import product

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

import polytomo as pt
from polytomo.tomography.contraction import Contraction
from tomography import oracle


def log_likelihood(counts, table):
    counts, table = np.ravel(counts), np.ravel(table)
    return np.sum(counts[counts > 0] * np.log(np.maximum(table[counts > 0], 1e-300)))


def isometry_of(numbers, columns):
    return scipy.linalg.polar(numbers.view(complex).reshape(-1, columns))[0]


def kraus_of(matrix, outputs):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))).T.reshape(len(matrix), outputs, -1)


def bases(dimension, count, rng):
    return [[oracle.outer(ket) for ket in oracle.isometry(dimension, dimension, rng)] for _ in range(count)]


class Problem:
    """`table` maps Kraus operators, of shape (any, outputs, inputs), to the probabilities of the counts."""

    def __init__(self, name):
        rng = self.rng = np.random.default_rng(3)
        self.spare = 0
        if name == "state":
            self.unknown, design = pt.State(3), {"measurements": bases(3, 4, rng)}
        elif name == "unknown rate":
            self.unknown, design = pt.State(2), {"measurements": [oracle.state(2, rng, 1) for _ in range(6)]}
        else:
            lossy, self.spare = name == "lossy", 2 * (name == "lossy")
            self.unknown = pt.Process(2, output_dimension=3 if name == "widening" else 2, trace_preserving=not lossy)
            side = 4 if name == "assisted" else 2
            design = {
                "probes": [oracle.state(side, rng, 1) for _ in range(1 if name == "assisted" else 5)],
                "measurements": bases(3 if name == "widening" else side, 5, rng),
            }
            if name == "process of unknown rate":
                design["measurements"] = [oracle.state(2, rng, 1) for _ in range(6)]
        self.name, self.design, self.pooled = name, design, "rate" in name
        self.known = oracle.kraus(2, rng, 2) if name == "assisted" else None
        factors = [self.unknown] + ([] if self.known is None else [pt.Process.known(self.known)])
        self.experiment = pt.Experiment(factors, **design, unknown_rate=self.pooled)
        self.outputs, self.inputs = self.unknown.legs

    def operators(self, numbers):
        rows = isometry_of(numbers, self.inputs)
        return rows[self.spare :].reshape(-1, self.outputs, self.inputs)

    def numbers(self, rank):
        return self.rng.normal(size=2 * self.inputs * (rank * self.outputs + self.spare))

    def table(self, operators):
        povms = [self.design["measurements"]] if self.pooled else self.design["measurements"]
        factors = [operators] + ([] if self.known is None else [self.known])
        joint = [oracle.tensor(choice) for choice in product(*factors)]
        outputs = [oracle.apply(joint, probe) for probe in self.design.get("probes", [np.eye(1)])]
        table = np.einsum("pij,skji->psk", outputs, povms).real
        if self.spare:
            return np.concatenate([table, 1 - table.sum(axis=-1, keepdims=True)], axis=-1)
        return table / table.sum() if self.pooled else table


@pytest.mark.parametrize("name", ["state", "unknown rate", "widening", "lossy", "assisted", "process of unknown rate"])
def test_no_optimizer_beats_the_likelihood_gap(name):
    problem = Problem(name)
    truth = problem.table(problem.operators(problem.numbers(1)))
    counts = oracle.sample(truth.ravel() if problem.pooled else truth, 400, problem.rng).reshape(truth.shape)
    fit = problem.experiment.fit(counts, method="mle")
    ours = log_likelihood(counts, problem.table(kraus_of(fit[problem.unknown], problem.outputs)))
    run = scipy.optimize.minimize(
        lambda numbers: -log_likelihood(counts, problem.table(problem.operators(numbers))), problem.numbers(3), tol=1e-3
    )
    assert fit.status == "certified" and -run.fun <= ours + fit.likelihood_gap and fit.likelihood_gap < 1e-3
    assert ours < -run.fun + 0.1
    frequencies = counts / (counts.sum() if problem.pooled else counts.sum(axis=-1, keepdims=True))
    assert fit.certificate.value == pytest.approx(log_likelihood(counts, frequencies) - ours, abs=1e-6)
    assert fit.lower_bound <= fit.cost == pytest.approx(np.sum(fit.residuals**2))
    verification = pt.verify(fit)
    assert verification.valid and verification.gap <= fit.likelihood_gap
    assert verification.enclosure == pytest.approx((fit.certificate.value,) * 2, abs=1e-3)


@pytest.mark.parametrize("lossy", [False, True])
@pytest.mark.parametrize("inputs, outputs", [(2, 3), (3, 2)])
def test_a_process_between_unequal_dimensions(inputs, outputs, lossy):
    rng = np.random.default_rng(0)
    operators = oracle.isometry(3 * outputs, inputs, rng).reshape(3, outputs, inputs)[: 3 - lossy]
    probes, povms = [oracle.state(inputs, rng, 1) for _ in range(inputs**2 + 1)], bases(outputs, outputs + 2, rng)
    process = pt.Process(inputs, output_dimension=outputs, trace_preserving=not lossy)
    experiment = pt.Experiment([process], probes=probes, measurements=povms)
    table = oracle.probabilities("process", [operators], probes, povms)
    assert np.allclose(experiment.probabilities({process: operators})[..., :outputs], table)
    fit = experiment.fit(experiment.simulate({process: operators}, shots=10**6), weights="optimal")
    assert fit.status == "certified" and pt.verify(fit).enclosure and not fit.undetermined
    assert np.abs(fit[process] - oracle.choi(operators)).max() < 0.02
    assert pt.error_bars(fit).fidelity(process, operators).high > 0.99
    for value, given in ((operators, None), (oracle.choi(operators), outputs)):
        assert pt.Process.known(value, output_dimension=given).legs == (outputs, inputs)


@pytest.mark.parametrize("rows", [5, 400])
def test_a_contraction_is_its_matrix(rows):
    """Few rows among many vectors take the gathering route, and many rows the matrix products."""
    rng = np.random.default_rng(rows)
    stacks = [rng.normal(size=shape) for shape in ((3, 2), (100, 3), (4, 4))]
    index = np.stack([rng.integers(len(stack), size=rows) for stack in stacks], axis=1)
    matrix = np.array([oracle.tensor([stack[k] for stack, k in zip(stacks, row)]) for row in index])
    contraction, tensor, coefficients = Contraction(stacks, index), rng.normal(size=24), rng.normal(size=rows)
    assert np.allclose(contraction.apply(tensor), matrix @ tensor)
    assert np.allclose(contraction.adjoint(coefficients), coefficients @ matrix)


def unbiased_bases(rng):
    """The four mutually unbiased bases of a qutrit, turned at random."""
    levels, turn = np.arange(3), oracle.isometry(3, 3, rng)
    phases = [np.exp(2j * np.pi / 3 * (k * levels**2 + np.outer(levels, levels))) / np.sqrt(3) for k in range(3)]
    return [[oracle.outer(turn @ ket) for ket in basis] for basis in [np.eye(3), *phases]]


@pytest.fixture(scope="module")
def large():
    """A state of 2 x 3 x 3 levels on a local design, with the same design as one matrix."""
    rng = np.random.default_rng(5)
    parts = [list(pt.pauli_bases(1)), *(unbiased_bases(rng) for _ in range(2))]
    choices = list(product(range(3), range(4), range(4)))
    effects = np.array([[oracle.tensor(e) for e in product(*map(list.__getitem__, parts, row))] for row in choices])
    state, truth = pt.State(18), oracle.state(18, rng, 2)
    counts = oracle.sample(np.einsum("skij,ji->sk", effects, truth).real, 2000, rng)
    return state, pt.Experiment([state], measurements=pt.LocalDesign(parts, choices)), effects, truth, counts


@pytest.mark.parametrize("options", [{}, {"weights": "optimal"}, {"method": "mle"}])
def test_a_large_state_meets_the_conditions_of_optimality(large, options):
    state, experiment, effects, truth, counts = large
    fit = experiment.fit(counts, **options)
    table = np.einsum("skij,ji->sk", effects, fit[state]).real
    weights = fit.weights.reshape(counts.shape)
    slopes = counts / table if fit.source == "mle" else 2 * weights * (counts / 2000 - table)
    gap = np.linalg.eigvalsh(np.einsum("sk,skij->ij", slopes, effects))[-1] - np.sum(slopes * table)
    assert fit.status == "certified" and gap <= fit.gap + 1e-9
    assert fit.gap <= (0.1 if fit.source == "mle" else 1e-4 * np.sum(weights * (counts / 2000 - table) ** 2))
    assert oracle.violation("state", fit[state]) < 1e-12 and pt.verify(fit).valid


def test_the_diagnostics_of_a_large_state_are_those_of_its_jacobian(large, monkeypatch):
    state, experiment, _, truth, counts = large
    few = counts * (np.arange(len(counts)) % 2)[:, None]
    fit, partial = experiment.fit(counts, method="mle"), experiment.fit(few, method="mle")
    goodness, undetermined = fit.goodness, partial.undetermined
    target = np.linalg.eigh(truth)[1][:, -1]
    fidelity, unseen = pt.error_bars(fit).fidelity(state, target), pt.error_bars(partial).fidelity(state, target)
    assert not fit.undetermined and not goodness.rejected and unseen.error == np.inf
    assert fidelity.low < np.linalg.eigvalsh(truth)[-1] < fidelity.high

    monkeypatch.setattr("polytomo.tomography.design.Design.matrix_free", False)
    fit, partial = experiment.fit(counts, method="mle"), experiment.fit(few, method="mle")
    assert goodness.degrees_of_freedom == fit.goodness.degrees_of_freedom
    assert goodness.chi_squared == pytest.approx(fit.goodness.chi_squared, rel=0.01)
    assert int(undetermined[0].split()[4]) == pytest.approx(len(partial.undetermined), rel=0.15)
    assert 0.5 < fidelity.error / pt.error_bars(fit).fidelity(state, target).error < 3


def test_exact_probabilities_give_a_large_state_back(large):
    state, experiment, effects, truth, _ = large
    table = np.einsum("skij,ji->sk", effects, truth).real
    assert np.allclose(experiment.probabilities({state: truth}), table)
    assert np.allclose(experiment.linear_inversion(table), truth, atol=1e-7)
    fit = experiment.fit(table)
    assert fit.status == "certified" and fit.unique and np.abs(fit[state] - truth).max() < 1e-4


def test_a_large_pure_state_gets_a_local_fit():
    state = pt.State(128, pure=True)
    ket = oracle.isometry(128, 1, np.random.default_rng(0))[:, 0]
    experiment = pt.Experiment([state], measurements=pt.pauli_bases(7)[::11])
    fit = experiment.fit(experiment.simulate({state: ket}, shots=1000))
    assert (fit.status, fit.source) == ("no_bound", "local") and "limit" in fit.reason
    assert pt.purity(fit[state]) == pytest.approx(1) and pt.fidelity(fit[state], ket) > 0.995


def test_the_pauli_bases_of_five_qubits_still_serve_as_an_array():
    five, one = pt.pauli_bases(5), pt.pauli_bases(1)
    assert five.shape == (243, 32, 32, 32) and len(five[:7]) == 7
    assert np.allclose(five[5][1], oracle.tensor([one[0, 0]] * 3 + [one[1, 0], one[2, 1]]))
    assert np.allclose((2 * five[:2]).reshape(-1, 32, 32).sum(axis=0), 4 * np.eye(32))
    with pytest.raises(pt.TooLargeError, match="as matrices"):
        np.asarray(pt.pauli_bases(7))


def test_a_gap_that_the_time_limit_leaves_open_is_not_certified(large):
    _, experiment, _, _, counts = large
    fit = experiment.fit(counts, method="mle", time_limit=0)
    assert fit.status == "bounded" and fit.likelihood_gap > 0.1 and pt.verify(fit).valid
    assert fit.certificate.bound <= experiment.fit(counts, method="mle").certificate.value <= fit.certificate.value


def test_a_unitary_of_three_qubits_gets_a_local_fit():
    gate, unitary = pt.Process(8, unitary=True), oracle.isometry(8, 8, np.random.default_rng(0))
    probes = pt.LocalDesign([pt.random_states(2, 4)] * 3, list(product(range(4), repeat=3)))
    experiment = pt.Experiment([gate], probes=probes, measurements=pt.pauli_bases(3))
    fit = experiment.fit(experiment.simulate({gate: unitary}, shots=1000), weights="optimal")
    assert fit.source == "local" and abs(np.trace(fit.unitary(gate).conj().T @ unitary)) / 8 > 0.9999
