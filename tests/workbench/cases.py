"""Relaxations of every kind. Where a value is given, it is known without polytomo."""

from functools import cache

import numpy as np
import sympy as sp

import polytomo as pt

x, y, z = sp.symbols("x y z")
v, w = pt.complex_symbols("v w")
chain = sp.symbols("t1:7")
DISC = x**2 + y**2 <= 1


def floudas():
    """Problem 3.5 of Floudas et al.'s handbook. Its minimum is -4, at (2, 0, 0) and (0.5, 0, 3)."""
    outside = (2 * x - y + z - 5) ** 2 + (y - sp.Rational(1, 2)) ** 2 + (z - sp.Rational(3, 2)) ** 2 >= 3.5
    box = [x >= 0, x <= 2, y >= 0, z >= 0, z <= 3]
    return pt.Problem(-2 * x + y - z, [outside, x + y + z <= 4, 3 * y + z <= 6, *box])


def qubit_pair():
    """An experiment on two copies of a qubit, and simulated counts."""
    state = pt.State(2)
    experiment = pt.Experiment([state, state], measurements=pt.pauli_bases(2))
    return experiment, experiment.simulate({state: np.array([[0.7, 0.2 - 0.1j], [0.2 + 0.1j, 0.3]])}, shots=100, seed=1)


def _fit():
    experiment, counts = qubit_pair()
    return experiment.problem(counts).relax(2)


def _rosenbrock():
    return 1 + sum(100 * (b - a**2) ** 2 + (1 - b) ** 2 for a, b in zip(chain, chain[1:]))


CASES = {
    "inequalities": (lambda: floudas().relax(2, sparsity="none"), -74 / 13),
    "shifted and scaled": (lambda: pt.Problem(1000 * x * y + 7, [(x - 30) ** 2 <= 100, y**2 <= 4]).relax(2), -79993),
    "maximum": (lambda: pt.Problem(x + y - 5, [DISC], maximize=True).relax(2, sparsity="none"), 2**0.5 - 5),
    "equalities": (
        lambda: pt.Problem(x * y + z + 3, [sp.Eq(x**2 + y**2, 1), sp.Eq(z, x * y), sp.Eq(2 * z, 2 * x * y)]).relax(2),
        2,
    ),
    "maximum on equalities": (
        lambda: pt.Problem(x * z + 2, [sp.Eq(x**2, 1), sp.Eq(y**2, 1), sp.Eq(z, y + 1)], maximize=True).relax(2),
        4,
    ),
    "matrix inequality": (
        lambda: pt.Problem(-(x**2) - y**2, [pt.psd([[1 - 4 * x * y, x], [x, 4 - x**2 - y**2]])]).relax(2),
        -4,
    ),
    "complex": (lambda: pt.Problem(sp.re(v * (3 + 4 * sp.I)), [pt.psd([[1, v], [sp.conjugate(v), 1]])]).relax(1), -5),
    "correlative": (lambda: pt.Problem(_rosenbrock()).relax(2, sparsity="correlative"), 1),
    "term": (lambda: pt.Problem(_rosenbrock(), [sum(t**2 for t in chain) <= 1]).relax(2, sparsity="both"), None),
    "no variables": (lambda: pt.Problem(x + 6, [sp.Eq(x, 1)]).relax(1), 7),
    "fit": (_fit, None),
}


@cache
def case(name):
    """Return the relaxation and its bound."""
    build, known = CASES[name]
    relaxation = build()
    result = relaxation.solve()
    bound = result.upper_bound if name.startswith("maximum") else result.lower_bound
    assert known is None or abs(bound - known) <= 1e-5 * abs(known)
    return relaxation, bound
