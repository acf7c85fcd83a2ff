"""Feasible points are constructed beside approximate ones, and never where there are none."""

import math

import numpy as np
import pytest
import sympy as sp
from flint import fmpq

from polytomo_compiler.checker import witness
from polytomo_compiler.checker.algebra import exact, fraction
from polytomo_compiler.checker.proof import Constraint, Objective
from polytomo_compiler.checker.witness.existence import root_box

x, y, z, w = X = sp.symbols("x y z w")
ROOT = math.sqrt(2)
TINY = sp.Rational(1, 10**13)


def polynomial(expression):
    terms = sp.Poly(expression, *X).terms()
    return {sum(((i,) * k for i, k in enumerate(powers)), ()): fmpq(int(c.p), int(c.q)) for powers, c in terms if c}


def find(objective, point, *, zero=(), nonnegative=(), matrix=None):
    constraints = [Constraint("equality", [[polynomial(h)]]) for h in zero]
    constraints += [Constraint("inequality", [[polynomial(g)]]) for g in nonnegative]
    constraints += [Constraint("psd", [list(map(polynomial, row)) for row in matrix])] if matrix else []
    padded = [*point, 0, 0, 0][:4]
    return witness.find(Objective(polynomial(objective), []), constraints, list(map(exact, padded)))


PROVED = {
    "a circle": (x + y, [-1 / ROOT] * 2, {"zero": [x**2 + y**2 - 1]}, -sp.sqrt(2)),
    "a disc": (x + y, [-0.70710678118655] * 2, {"nonnegative": [1 - x**2 - y**2]}, -sp.sqrt(2)),
    "two opposite inequalities": (x, [ROOT], {"nonnegative": [x**2 - 2, 4 - 2 * x**2]}, sp.sqrt(2)),
    "complementarity": (x + y, [0, 0], {"zero": [x * y], "nonnegative": [x, y]}, 0),
    "a cusp": (-x, [1.003, 0], {"nonnegative": [y, (1 - x) ** 5 - y]}, -1),
    "touching discs": (y, [1, 1e-9], {"nonnegative": [1 - x**2 - y**2, 1 - (x - 2) ** 2 - y**2]}, 0),
    "three curves through a point": (
        x + y,
        [ROOT, ROOT],
        {"nonnegative": [x**2 - 2, y**2 - 2, x * y - 2]},
        2 * sp.sqrt(2),
    ),
    "a graded matrix": (x, [ROOT - 1e-15], {"matrix": [[10**8 * x, 1], [1, x / (2 * 10**8)]]}, sp.sqrt(2)),
    "a redundant product": (
        z + w,
        [0.3, 0.7, 0.3 * 0.7, 0.7 * 0.7],
        {"zero": [z - x * y, w - (1 - x) * y, (z + w - y) * (1 + x)], "nonnegative": [10 * y - 7]},
        sp.Rational(7, 10),
    ),
}


@pytest.mark.parametrize("name", PROVED)
def test_a_witness_lies_just_above_the_minimum(name):
    objective, point, constraints, minimum = PROVED[name]
    found = find(objective, point, **constraints)
    assert found.proved
    assert 0 <= (sp.Rational(fraction(found.value)) - minimum).evalf(80) < 1e-14


@pytest.mark.parametrize(
    ("point", "constraints"),
    [
        ([ROOT], {"nonnegative": [-((x**2 - 2) ** 2)]}),
        ([ROOT, ROOT], {"zero": [x**2 + y**2 - 4, x * y - 2]}),
        ([ROOT, ROOT], {"zero": [x**2 - 2, y**2 - 2, x * y - 2]}),
    ],
)
def test_an_irrational_degenerate_point_is_evidence_only(point, constraints):
    found = find(x, point, **constraints)
    assert not found.proved and abs(found.value**2 - 2) < fmpq(1, 10**90)


@pytest.mark.parametrize("gap", [TINY, TINY**3, TINY**7])
@pytest.mark.parametrize(
    ("point", "near_miss"),
    [
        ([1, 1], lambda gap: {"nonnegative": [x + y - 2 - gap, 2 - x - y]}),
        ([ROOT], lambda gap: {"nonnegative": [-((x**2 - 2) ** 2) - gap]}),
        ([ROOT, ROOT], lambda gap: {"zero": [x**2 + y**2 - 4, x * y - 2 - gap]}),
        ([ROOT, ROOT], lambda gap: {"zero": [x**2 - 2, y**2 - 2, x * y - 2 - gap]}),
        ([0], lambda gap: {"matrix": [[x, gap], [gap, -x]]}),
    ],
)
def test_an_empty_set_has_no_witness_however_nearly_it_is_met(point, near_miss, gap):
    assert find(x, point, **near_miss(gap)) is None


@pytest.mark.parametrize("power", [1, 3])
def test_a_wedge_has_no_witness_far_from_its_tip(power):
    found = find(x, [-1, 1], nonnegative=[x + 1, y - 1, 1 + TINY * x**power - y])
    assert found is None or found.value >= 0


@pytest.mark.parametrize("seed", range(20))
def test_a_root_box_holds_a_root(seed):
    random = np.random.default_rng(seed)
    square, is_near = sp.Rational(int(random.integers(1, 30)), 10), seed % 2
    start = exact(math.sqrt(square) + random.uniform(-1, 1) * (1e-12 if is_near else 0.3))
    box = root_box([polynomial(x**2 - square)], [start], {0: fmpq(1)})
    assert box is not None or not is_near
    assert box is None or abs(sp.sqrt(square) - sp.Rational(fraction(start))) <= sp.Rational(fraction(box[0]))
    assert root_box([polynomial(x**2 + square)], [start], {0: fmpq(1)}) is None
