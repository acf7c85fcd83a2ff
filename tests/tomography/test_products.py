"""Products on a local design: their likelihood, their sparse counts and their correlated pairs."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

import polytomo as pt
from polytomo.tomography.costs import Deviance
from polytomo.tomography.descent import search_locally
from tomography import oracle

PROBES = [oracle.outer(ket) for ket in oracle.KETS.values()]


def log_likelihood(counts, table):
    return np.sum(counts * np.log(table.reshape(counts.shape)))


def local_case(kind, identical):
    """Unequal dimensions and numbers of outcomes, with the joint outcomes in a shuffled order."""
    rng = np.random.default_rng(1)
    dimensions = [2, 2] if identical or kind == "process" else [2, 3]
    make = {"state": pt.State, "detector": lambda d: pt.Detector(d, 5 - d), "process": pt.Process}[kind]
    factors = [make(2)] * 2 if identical else list(map(make, dimensions))
    draw = {"state": oracle.state, "detector": lambda d, rng: oracle.povm(d, 5 - d, rng), "process": oracle.kraus}[kind]
    raw = {factor: draw(factor.dimension, rng) for factor in factors}
    design = {}
    if kind != "state":
        design["probes"] = [oracle.tensor([oracle.state(d, rng, 1) for d in dimensions]) for _ in range(10)]
    if kind != "detector":
        povms = [[oracle.povm(d, d + place, rng, 1) for place, d in enumerate(dimensions)] for _ in range(5)]
        design["measurements"] = [rng.permutation(list(map(oracle.tensor, product(*pair)))) for pair in povms]
    table = oracle.probabilities(kind, [raw[factor] for factor in factors], **design)
    return pt.Experiment(factors, **design), oracle.sample(table, 500, rng)


@pytest.mark.parametrize("identical", [False, True])
@pytest.mark.parametrize("kind", ["state", "detector", "process"])
def test_the_marginal_fits_maximize_the_joint_likelihood(kind, identical):
    experiment, counts = local_case(kind, identical)
    fit = experiment.fit(counts, method="mle")
    assert fit.status == "certified" and pt.verify(fit).valid and not fit.rivals
    joint = search_locally(experiment.design, Deviance(fit.data), {u: u.centre() for u in experiment.unknowns})
    ours, theirs = (log_likelihood(counts, experiment.probabilities(values)) for values in (fit.estimates, joint))
    assert ours - 1e-3 < theirs <= ours + fit.likelihood_gap


def test_a_design_that_is_nearly_local_is_not_taken_for_one():
    first, second = pt.State(2), pt.State(2)
    turn = np.diag([1, 1, 1, np.exp(1e-6j)])
    experiment = pt.Experiment([first, second], measurements=turn @ pt.pauli_bases(2) @ turn.conj())
    fit = experiment.fit(np.full((9, 4), 25), method="mle")
    assert (fit.status, fit.likelihood_gap) == ("no_bound", np.inf) and "entangled" in fit.reason


def readout(count, shots, rng, crosstalk=()):
    """Return an experiment, counts that are drawn here, and each detector's P(1|0) and P(0|1)."""
    errors = rng.uniform(0.005, 0.04, (count, 2))
    detectors = [pt.Detector(2) for _ in range(count)]
    design = pt.LocalDesign([PROBES] * count, [[probe] * count for probe in range(6)])
    rows = []
    for probe in PROBES:
        ones = probe[0, 0].real * errors[:, 0] + probe[1, 1].real * (1 - errors[:, 1])
        bits = rng.random((shots, count)) < ones
        for source, victim in crosstalk:
            bits[:, victim] = np.where(rng.random(shots) < 0.1, bits[:, source], bits[:, victim])
        rows.append(Counter("".join("01"[int(bit)] for bit in row) for row in bits))
    return pt.Experiment(detectors, probes=design), rows, errors


@pytest.mark.parametrize("options", [{}, {"method": "mle"}])
def test_seventy_detectors_need_no_joint_array(options):
    experiment, rows, errors = readout(70, 500, np.random.default_rng(0))
    fit = experiment.fit(rows, **options)
    assert fit.status == "certified" and pt.verify(fit).valid and not fit.goodness.rejected
    bars = pt.error_bars(fit)
    found = [bars.of(lambda povm: np.array([povm[1, 0, 0], povm[0, 1, 1]]).real, u) for u in experiment.unknowns]
    assert np.mean([(e.low <= truth) & (truth <= e.high) for e, truth in zip(found, errors)]) > 0.88
    first, second = experiment.unknowns[:2]
    difference = bars.of(lambda a, b: (a - b)[1, 0, 1].real, first, second)
    assert difference.error == pytest.approx(np.hypot(*(bars[u].real.error[1, 0, 1] for u in (first, second))), rel=0.1)


def test_the_correlated_pairs_are_named():
    experiment, rows, _ = readout(20, 2000, np.random.default_rng(1), crosstalk=[(2, 3), (17, 5)])
    goodness = experiment.fit(rows, method="mle").goodness
    assert goodness.rejected and {pair.places for pair in goodness.correlated} == {(2, 3), (5, 17)}
    assert "detector 3 and detector 4" in str(goodness)


def test_matrices_of_a_large_local_product_are_recognized():
    """The paper's cost of six detectors has 15,625 terms. Their counts and probes may still come as arrays."""
    detectors = [pt.Detector(2) for _ in range(6)]
    truth = [oracle.povm(2, 2, np.random.default_rng(seed)) for seed in range(6)]
    probes = [oracle.tensor([probe] * 6) for probe in PROBES]
    table = oracle.probabilities("detector", truth, probes)
    experiment = pt.Experiment(detectors, probes=probes)
    assert np.allclose(experiment.probabilities(dict(zip(detectors, truth))).reshape(table.shape), table)
    fit = experiment.fit(oracle.sample(table, 10**6, np.random.default_rng(0)))
    assert fit.status == "certified" and "marginal counts" in str(fit)
    assert max(np.abs(fit[detector] - value).max() for detector, value in zip(detectors, truth)) < 3e-3


def test_many_states_of_two_qubits_each_are_simulated_fitted_and_resampled():
    rng = np.random.default_rng(2)
    states = [pt.State(4) for _ in range(11)]
    truth = {state: oracle.state(4, rng) for state in states}
    design = pt.LocalDesign([pt.pauli_bases(1)] * 22, [pair * 11 for pair in product(range(3), repeat=2)])
    experiment = pt.Experiment(states, measurements=design)
    rows = experiment.simulate(truth, shots=1000)
    last = Counter()
    for key, count in rows[2].items():
        last[int(key[-2:], 2)] += count / 1000
    assert [last[k] for k in range(4)] == pytest.approx(oracle.born(truth[states[-1]], pt.pauli_bases(2)[2]), abs=0.06)
    fit = experiment.fit(rows, method="mle")
    squared = sum(np.linalg.norm(fit[state] - value) ** 2 for state, value in truth.items())
    assert 0.5 < squared / pt.cramer_rao_bound(experiment, truth, shots=1000) < 1.5
    resampled = pt.error_bars(fit, method="bootstrap", resamples=3)
    assert resampled.certified == 3 and 0 < resampled.purity(states[0]).error < 0.1


def test_a_large_product_with_priors_is_fitted_part_by_part():
    states = [pt.State(2, pure=True) for _ in range(8)]
    truth = {state: state.random(seed) for seed, state in enumerate(states)}
    experiment = pt.Experiment(
        states, measurements=pt.LocalDesign([pt.pauli_bases(1)] * 8, [[k] * 8 for k in range(3)])
    )
    fit = experiment.fit(experiment.simulate(truth, shots=4000))
    assert fit.status == "no_bound" and "priors" in fit.reason and not fit.goodness.rejected
    assert min(pt.fidelity(fit[state], value) for state, value in truth.items()) > 0.998


@pytest.mark.parametrize(
    "row, message",
    [
        ({"0" * 7: 1}, "8 digits"),
        ({"0" * 7 + "2": 1}, "site 7"),
        ({"0" * 7 + "x": 1}, "site 7"),
        ({"0" * 8: -1}, "negative"),
    ],
)
def test_bad_dictionaries(row, message):
    experiment, rows, _ = readout(8, 10, np.random.default_rng(0))
    with pytest.raises(pt.InputError, match=message):
        experiment.fit([row, *rows[1:]])
    with pytest.raises(pt.InputError, match="5 dictionaries"):
        experiment.fit(rows[1:])
