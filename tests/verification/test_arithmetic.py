"""The checker's building blocks, against sympy and against sampling."""

import random

import numpy as np
import pytest
import sympy as sp
from flint import fmpq, fmpq_mat

from polytomo_compiler.checker import algebra
from polytomo_compiler.checker.definite import is_semidefinite
from verification.handmade import at_least, certificate, check, psd, x, y, zero


@pytest.mark.parametrize("size", [2, 5, 12, 40])
@pytest.mark.parametrize("least", [1, fmpq(1, 10**15), fmpq(1, 10**30), 0, fmpq(-1, 10**60), fmpq(-1, 10**15), -1])
def test_definiteness_follows_sylvesters_law_of_inertia(size, least):
    rng = random.Random(size)
    scales = [fmpq(10) ** rng.randint(-200, 200) for _ in range(size)]
    change = fmpq_mat([[rng.randint(-99, 99) * scale for scale in scales] for _ in range(size)])
    assert change.det() != 0
    inertia = fmpq_mat([[(i == j) * (least if i == 0 else 1) for j in range(size)] for i in range(size)])
    assert is_semidefinite((change.transpose() * inertia * change).tolist()) == (least >= 0)


def test_hilbert_matrix_is_definite_beyond_floating_point():
    assert is_semidefinite(fmpq_mat.hilbert(20, 20).tolist())


@pytest.mark.parametrize("count", [1, 30])
def test_squares_and_substitution_agree_with_sympy(count):
    rng = random.Random(count)

    def draw(degree):
        monomials = [tuple(sorted(rng.choices([0, 1], k=rng.randint(0, degree)))) for _ in range(5)]
        return {monomial: fmpq(rng.randint(1, 9), rng.choice([-7, 2, 3])) for monomial in monomials}

    def expression(polynomial, variables=(x, y)):
        return sum(sp.Rational(str(c)) * sp.prod([variables[i] for i in m]) for m, c in polynomial.items())

    squares, images = [(fmpq(k + 1, 3), draw(2)) for k in range(count)], [draw(1), draw(1)]
    expected = sum(sp.Rational(str(w)) * expression(p, [expression(i) for i in images]) ** 2 for w, p in squares)
    assert sp.expand(expression(algebra.substitute(algebra.sum_of_squares(squares), images)) - expected) == 0


@pytest.mark.parametrize(
    ("constraints", "low", "high"),
    [
        ([at_least(4 - (x - 1) ** 2 - y**2)], -1, 3),
        ([zero(x**2 - 1)], -1, 1),
        ([at_least(16 - x**4 - y**6)], -2, 2),
        ([psd([[1, x], [x, 4 - y**2]])], -2, 2),
        ([at_least(y - x), at_least(x + 2 * y), at_least(3 - y)], -6, 3),
        ([at_least(1 - y**2), at_least(y**3 - x), at_least(x - y**2 + 1)], -1, 1),
    ],
)
def test_ranges_are_derived_exactly(constraints, low, high):
    def holds(low, high):
        return check(certificate(2, 0, constraints, 0, ranges=[[low, high], [None, None]])).valid

    assert holds(low, high) and not holds(low + 1e-12, high) and not holds(low, high - 1e-12)


@pytest.mark.parametrize("seed", range(60))
def test_no_range_that_excludes_a_feasible_point_is_accepted(seed):
    rng = random.Random(seed)
    monomials = [x, y, x**2, y**2, x * y, x**3, y**3, x**2 * y]
    point = {x: sp.Rational(rng.randint(-30, 30), 8), y: sp.Rational(rng.randint(-30, 30), 8)}

    def through_point(leading):
        g = sum(rng.randint(-4, 4) * monomial for monomial in rng.sample(monomials, 2)) + leading
        return g - g.subs(point)

    off = through_point(x)
    constraints = [
        at_least(through_point(-rng.choice([x**2, x**4]) - rng.choice([y**2, y**6]))),
        rng.choice([zero, at_least])(through_point(0)),
        psd([[1 + through_point(-(x**2)), 1 + off], [1 + off, 1 + through_point(-(y**4))]]),
        at_least(25 - x**2 - y**2),
    ]
    at = float(point[x])
    for excluding in ([np.nextafter(at, 9), None], [None, np.nextafter(at, -9)]):
        assert not check(certificate(2, 0, constraints, 0, ranges=[excluding, [None, None]])).valid


def test_a_quartic_with_odd_terms_bounds_its_variables():
    quartic = at_least(1 + x**3 - x**4 + y**3 - y**4)
    assert check(certificate(2, 0, [quartic], 0, ranges=[[-4, 4], [-4, 4]])).valid


def test_propagation_with_doubly_exponential_bounds_ends():
    constraints = [at_least(x - 2), at_least(y - x**9), at_least(x - y**9)]
    assert not check(certificate(2, 0, constraints, 0, ranges=[[None, 1], [None, None]])).valid
