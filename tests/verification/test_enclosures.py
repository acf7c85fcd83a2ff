"""The upper end of a fit's enclosure rests on exactly physical unknowns. sympy judges them here."""

import json
from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from flint import fmpq

import polytomo as pt
from polytomo.cli.main import main
from polytomo.verification.nearby import physical_beside
from polytomo.verification.unknowns import Prior, Unknown
from tomography.test_units import PAULI
from verification.test_fits import assert_verified, experiment_of, lossy, simulated_fit

u = sp.Symbol("u", real=True)
CASES = {
    "qutrit": (pt.State(3), Prior()),
    "pure": (pt.State(3, pure=True), Prior(rank_one=True)),
    "detector": (pt.Detector(2, outcomes=3), Prior()),
    "projective": (pt.Detector(3, projective=True), Prior(rank_one=True)),
    "channel": (pt.Process(2), Prior()),
    "unitary": (pt.Process(2, unitary=True), Prior(rank_one=True)),
    "lossy": (lossy(), Prior(lossy=True)),
    "transmission": (lossy(transmission=0.75), Prior(lossy=True, transmission=fmpq(3, 4))),
    "full transmission": (lossy(), Prior(lossy=True, transmission=fmpq(1))),
}


def beside(kind, dimension, prior, stack):
    def entry(z):
        return sum(sp.Rational(str(c)) * sp.Mul(*(sp.I if i < 0 else u for i in m)) for m, c in z.items())

    outputs = 1 if kind == "detector" else dimension
    matrices = physical_beside(Unknown("a", kind, dimension, outputs, "linear", None, prior, [], []), stack + 0j, 0)
    return [sp.Matrix([[entry(z) for z in row] for row in matrix]) for matrix in matrices]


def is_positive(matrix):
    rows = (list(rows) for size in range(1, matrix.rows + 1) for rows in combinations(range(matrix.rows), size))
    minors = (matrix.extract(kept, kept).to_DM().det() for kept in rows)
    return matrix == matrix.H and all(getattr(minor, "x", minor) >= 0 for minor in minors)


@pytest.mark.parametrize("noise", [1e-15, 1e-9, 1.0])
@pytest.mark.parametrize("name", CASES)
def test_the_constructed_unknown_is_exactly_physical_and_near(name, noise):
    model, prior = CASES[name]
    d, random = model.dimension, np.random.default_rng(0)
    extreme = {"state": pt.State(d, pure=True), "detector": model, "process": pt.Process(d, unitary=True)}[model.kind]
    truth = extreme.random(1).reshape(model.stack_shape) * float(prior.transmission or 1)
    matrices = beside(model.kind, d, prior, truth + noise * random.normal(size=truth.shape))

    total, inputs = sum(matrices[1:], matrices[0]), 1 if model.kind == "state" else d
    passed = sum((total[a : a + inputs, a : a + inputs] for a in range(0, total.rows, inputs)), sp.zeros(inputs))
    assert all(map(is_positive, matrices))
    assert is_positive(sp.eye(inputs) - passed) if prior.lossy else passed == sp.eye(inputs)
    assert prior.transmission is None or passed.trace() == d * sp.Rational(str(prior.transmission))
    assert not prior.rank_one or all(matrix.to_DM().rank() == 1 for matrix in matrices)
    assert np.abs(np.array([matrix.tolist() for matrix in matrices], complex) - truth).max() < 1000 * noise


def test_a_purity_without_rational_states_is_met_inside_the_interval():
    """No three rational squares sum to 7/16."""
    (state,) = beside("state", 2, Prior(purity=fmpq(23, 32)), pt.State(2, purity=23 / 32).random(0)[None])
    excess = sp.expand((state * state).trace()) - sp.Rational(23, 32)
    assert -1e-30 < excess.subs(u, -1) < 0 < excess.subs(u, 1) < 1e-30 and state.trace() == 1


MORE = {
    "two lossy copies": lambda: experiment_of([lossy()] * 2, 4),
    "channel of unknown rate": lambda: experiment_of([pt.Process(2)], 2, unknown_rate=True),
    "purity of unknown rate": lambda: experiment_of([pt.State(2, purity=0.8)], 2, unknown_rate=True),
    "least purity": lambda: experiment_of([pt.State(2, purity=0.5), pt.State(2)], 4),
    "known state of unknown rate": lambda: experiment_of([pt.State.known([1, 0]), pt.State(2)], 4, unknown_rate=True),
}


@pytest.mark.parametrize("name", MORE)
def test_scales_and_rates_are_taken_out_of_the_point(name):
    assert_verified(simulated_fit(MORE[name]()))


def test_an_unphysical_point_cannot_undercut_the_optimum(tmp_path, capsys):
    """The frequencies lie outside the Bloch ball, so a point just outside it costs less than any state."""
    counts = [[100, 0], [100, 0], [50, 50]]
    fit = pt.Experiment([pt.State(2)], measurements=PAULI).fit(counts)
    data = fit.certificate.data | {"value": None}
    data["points"] = [[x * (1 + 1e-8) for x in data["points"][0]]]
    (tmp_path / "fit.json").write_text(json.dumps(data))
    assert main(["verify", str(tmp_path / "fit.json"), "--json"]) == 0
    printed, optimum = json.loads(capsys.readouterr().out), (1 - 0.5**0.5) ** 2
    low, high = printed["enclosure"]
    assert printed["value"] < optimum - 1e-9 and low <= optimum <= high < optimum + 1e-6
