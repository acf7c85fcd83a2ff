"""A family means the same in any units. The counts are simulated, or written by hand."""

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from tomography.oracle import KETS, outer

PAULI = [[outer(KETS[a]), outer(KETS[b])] for a, b in [("+", "-"), ("+i", "-i"), ("0", "1")]]
g, h = sp.symbols("g h", real=True)


def qubit(x, z=0):
    return sp.Matrix([[1 + z, x], [x, 1 - z]]) / 2


def fitted(state, x, z=0.0):
    counts = [[500 * (1 + mean), 500 * (1 - mean)] for mean in (x, 0, z)]
    fit = pt.Experiment([state], measurements=PAULI).fit(np.round(counts))
    assert fit.status == "certified" and pt.verify(fit).enclosure[1] < 1e-12
    return fit


def test_a_rate_in_hertz():
    fit = fitted(pt.State.family(qubit(1 - (1e-8 * g) ** 2), [g >= 0, g <= 1e8]), 0.64)
    assert fit.parameters[g] == pytest.approx(6e7, rel=1e-6)


SHAPES = {
    "bounded": lambda u, v: (qubit(1 - u**2, v), [u >= 0, u <= 1, v >= -1, v <= 1], [0.6, 0.3], (0.64, 0.3)),
    "unbounded": lambda u, v: (qubit(u, v), [], [0.6, 0.3], (0.6, 0.3)),
    "loose": lambda u, v: (qubit(u, v), [u >= 0, u <= 1e9], [0.6, 0.3], (0.6, 0.3)),
    "product": lambda u, v: (qubit(u * v, v), [u >= 0, u <= 1, v >= 0, v <= 1], [0.6, 0.5], (0.3, 0.5)),
    "circle": lambda u, v: (sp.Matrix([u, v]), [sp.Eq(u**2 + v**2, 1), u >= 0], [0.8, 0.6], (0.96, 0.28)),
    "root": lambda u, v: (qubit(sp.sqrt(u), v), [u <= 1], [0.36, 0.3], (0.6, 0.3)),
    "tied": lambda u, v: (qubit(u), [sp.Eq(u, 2 * v), v >= 0], [0.6, 0.3], (0.6, 0.0)),
    "detuned": lambda u, v: (qubit((u - 5000) ** 3, v), [], [5000.6, 0.3], (0.216, 0.3)),
    "narrow": lambda u, v: (
        qubit(u - v, v - 5000),
        [u >= 4999, u <= 5001, v >= 4999, v <= 5001],
        [5000.6, 5000.2],
        (0.4, 0.2),
    ),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", SHAPES)
def test_any_units_give_the_same_fit(shape, seed):
    random = np.random.default_rng([seed, len(shape)])
    units = [int(random.integers(1, 10)) * sp.Integer(10) ** int(random.integers(-34, 25)) for _ in range(2)]
    matrix, constraints, expected, means = SHAPES[shape](g / units[0], h / units[1])
    fit = fitted(pt.State.family(matrix, constraints), *means)
    assert [float(fit.parameters[x] / unit) for x, unit in zip((g, h), units)] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("unit", [1e-20, 1e12])
def test_two_families_share_a_symbol_whose_natural_units_differ(unit):
    def fit_in(unit):
        first, second = pt.State.family(qubit(g / unit)), pt.State.family(qubit(0, g / unit / 20))
        experiment = pt.Experiment([first, second], measurements=pt.two_qubit_mubs())
        return experiment.fit(experiment.simulate({g: 0.6 * unit}, shots=10_000, seed=0))

    plain, scaled = fit_in(1.0), fit_in(unit)
    assert scaled.status == "certified" and pt.verify(scaled).valid
    assert scaled.parameters[g] / unit == pytest.approx(plain.parameters[g], rel=1e-5)
    assert pt.error_bars(scaled)[g].error / unit == pytest.approx(pt.error_bars(plain)[g].error, rel=1e-4)


def test_a_small_coefficient_does_not_hide_a_wrong_trace():
    with pytest.raises(pt.InputError, match="trace is not 1 unless .*g"):
        pt.State.family(sp.diag(1 + 1e-15 * g, 1) / 2, [g >= 0, g <= 1e15])
