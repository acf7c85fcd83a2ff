"""Counts from four laboratories, against the reference values that come with them."""

import csv
from itertools import product

import numpy as np
import pytest

import polytomo as pt
from tomography.oracle import KETS, PAULIS, bloch, outer


def rows(shared, name, file="counts.csv"):
    with open(shared / "data" / name / file, newline="") as stream:
        return list(csv.DictReader(stream))


def photon_pairs(shared):
    table = {(r["x_deg"], r["proj1"], r["proj2"]): int(r["coincidences"]) for r in rows(shared, "photon_pairs")}
    bases = list(product([("+", "-"), ("+i", "-i"), ("0", "1")], repeat=2))
    for reference in rows(shared, "photon_pairs", "reference.csv"):
        yield [[table[reference["x_deg"], *pair] for pair in product(*basis)] for basis in bases], reference


@pytest.mark.parametrize(
    ("method", "formulation", "step"),
    [("direct", "auto", 1), ("hierarchy", "matrix", 4), ("hierarchy", "semialgebraic", 4)],
)
def test_photon_pairs(shared, method, formulation, step):
    states = [pt.State(2), pt.State(2)]
    experiment = pt.Experiment(states, measurements=pt.pauli_bases(2))
    for counts, reference in list(photon_pairs(shared))[::step]:
        fit = experiment.fit(counts, method=method, formulation=formulation, solver="cvxopt")
        assert (fit.status, fit.source, fit.formulation) == ("certified", method, formulation)
        assert fit.cost == pytest.approx(float(reference["cost"]), rel=1e-6)
        for number, state in enumerate(states, 1):
            assert np.allclose(bloch(fit[state]), [float(reference[f"{axis}{number}"]) for axis in "xyz"], atol=1e-4)


def test_two_copy_counts_have_two_optima(shared):
    day = [r for r in rows(shared, "two_copy") if r["date"] == "2021-07-22"]
    counts = [sum(int(r[key]) for r in day) for key in ("n00", "n01", "n10", "n11")]
    kets = [
        np.array([np.exp(-1j * a), 0.5**0.5, 0.5**0.5, np.exp(1j * a)]) / 3**0.5 for a in np.radians([-135, -15, 105])
    ]
    rho = pt.State(2)
    fit = pt.Experiment([rho, rho], measurements=[[*kets, np.array([0, 1, -1, 0]) / 2**0.5]]).fit([counts])
    assert (fit.status, fit.unique) == ("certified", False)
    found = sorted((bloch(optimum[rho]) for optimum in fit.optima), key=lambda vector: vector[2])
    assert np.allclose(found, [[-0.00914, 0.02898, -0.47786], [-0.00914, 0.02898, 0.47786]], atol=1e-5)


def test_detectors_are_certified_and_flagged(shared):
    table, detectors = rows(shared, "detectors"), [pt.Detector(2), pt.Detector(2)]
    experiment = pt.Experiment(detectors, probes=[np.kron(KETS[r["probe_q2"]], KETS[r["probe_q3"]]) for r in table])
    fit = experiment.fit([[int(r[key]) for key in ("n00", "n01", "n10", "n11")] for r in table])
    assert fit.status == "certified" and fit.cost == pytest.approx(2.721008e-4, rel=1e-6)
    expected = [(0.50014, -0.00048, -0.00633, 0.49420), (0.48533, -0.00033, -0.00159, 0.47607)]
    for detector, coefficients in zip(detectors, expected):
        assert np.allclose(fit[detector][0], np.tensordot(coefficients, [np.eye(2), *PAULIS], 1), atol=2e-5)
    assert fit.goodness.degrees_of_freedom == 100 and fit.goodness.pearson == pytest.approx(320, rel=0.02)
    assert fit.goodness.poor_fit and "POOR FIT" in str(fit)
    # The fault lies with the uniform weights: the model's test agrees with Pearson's sum at the efficient estimate.
    weighted = experiment.fit(fit.data.counts.reshape(36, 4), weights="optimal").goodness
    assert weighted.pearson == pytest.approx(fit.goodness.chi_squared, rel=0.02) and not weighted.poor_fit


def test_the_entangled_pair_is_one_state_and_no_product(shared):
    kets = dict(zip("HVDRL", (KETS[label] for label in ("0", "1", "+", "-i", "+i"))))
    table = rows(shared, "entangled_pair")
    projectors = [outer(np.kron(kets[r["photon1"]], kets[r["photon2"]])) for r in table]
    counts, pair = [int(r["coincidences"]) for r in table], pt.State(4)
    experiment = pt.Experiment([pair], measurements=projectors, unknown_rate=True)
    linear = experiment.linear_inversion(counts)
    assert np.allclose([linear[0, 0], linear[0, 3]], [0.4872, 0.5192 + 0.0380j], atol=1e-4)
    assert np.allclose(np.linalg.eigvalsh(linear), [-0.0653, -0.0244, 0.0681, 1.0215], atol=1e-4)
    fit = experiment.fit(counts)
    assert fit.status == "certified" and pt.verify(fit).valid
    assert fit[pair][0, 3].real > 0.45 and fit.rate == pytest.approx(sum(counts[:4]), rel=0.03)
    split = pt.Experiment([pt.State(2), pt.State(2)], measurements=projectors, unknown_rate=True).fit(counts)
    assert split.status == "certified" and split.goodness.rejected
