"""Seeded random problems on the unit ball, against sampling and against each other."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
import sympy as sp

import polytomo as pt

X = sp.symbols("x1:5")
SEEDS = range(6)


def polynomial(random, variables, degree, share):
    monomials = [sp.Mul(*factors) for factors in combinations_with_replacement((1, *variables), degree)]
    return sp.Add(*(int(random.integers(-9, 10)) * monomial for monomial in monomials if random.random() < share))


def problem(seed):
    """A chain of two cliques, each in a ball, and one constraint that is not convex. The origin is feasible."""
    random = np.random.default_rng(seed)
    objective = polynomial(random, X[:3], 4, 0.25) + polynomial(random, X[2:], 4, 0.4)
    cut = polynomial(random, X[:2], 2, 0.8)
    cut = cut - cut.subs(dict.fromkeys(X, 0)) + 1
    return objective, [1 - X[0] ** 2 - X[1] ** 2 - X[2] ** 2, 1 - X[2] ** 2 - X[3] ** 2, cut]


def solve(objective, inequalities, **options):
    return pt.minimize(objective, [g >= 0 for g in inequalities], **options)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_exceeds_a_feasible_value(seed):
    objective, inequalities = problem(seed)
    points = np.random.default_rng(seed).uniform(-1, 1, (4, 100_000))
    values, *slacks = np.broadcast_arrays(*sp.lambdify(X, [objective, *inequalities])(*points))
    sampled = values[np.all(np.array(slacks) >= 0, axis=0)].min()
    best = solve(objective, inequalities)
    assert best.status == "certified" and best.value <= sampled
    for point in best.minimizers:
        assert objective.subs(point) == pytest.approx(best.value, abs=1e-10)
        assert all(sp.S(g).subs(point) >= -1e-10 for g in inequalities)
    for sparsity in ("none", "correlative", "term", "both"):
        result = pt.Problem(objective, [g >= 0 for g in inequalities]).relax(2, sparsity=sparsity).solve()
        assert result.lower_bound <= best.value + 1e-11
        assert result.rigorous and pt.verify(result).valid


@pytest.mark.parametrize("seed", SEEDS)
def test_bounds_rise_with_the_order_and_fall_with_sparsity(seed):
    objective, inequalities = problem(seed)
    stated = pt.Problem(objective, [g >= 0 for g in inequalities])
    dense = stated.relax(2, sparsity="none").solve().lower_bound
    accuracy = 2e-6 * abs(dense)
    assert stated.relax(3, sparsity="none").solve().lower_bound >= dense - accuracy
    for options in ({"sparsity": "correlative"}, {"sparsity": "term"}, {"sparsity": "both", "closure": "block"}):
        assert stated.relax(2, **options).solve().lower_bound <= dense + accuracy
    stable = stated.relax(2, sparsity="term", closure="block", term_steps=20).solve().lower_bound
    assert stable == pytest.approx(dense, abs=accuracy)


@pytest.mark.parametrize("seed", SEEDS)
def test_shifting_scaling_and_renaming_keep_the_verdict(seed):
    objective, inequalities = problem(seed)
    random = np.random.default_rng(seed)
    names = [sp.Symbol(name) for name in random.permutation(list("abcd"))]
    scales = [sp.Integer(10) ** int(power) for power in random.integers(-3, 4, 4)]
    change = {x: (name / scale - int(random.integers(-50, 50))) for x, name, scale in zip(X, names, scales)}
    before = solve(objective, inequalities)
    after = solve(sp.expand(objective.subs(change)), [sp.expand(sp.S(g).subs(change)) for g in inequalities])
    assert after.status == before.status == "certified"
    assert after.value == pytest.approx(before.value, rel=1e-8)
    assert len(after.minimizers) == len(before.minimizers)


def test_the_same_input_gives_the_same_output():
    assert solve(*problem(0)) == solve(*problem(0))


@pytest.mark.parametrize("seed", range(8))
def test_minimizers_of_little_weight_in_the_moments_are_listed(seed):
    random, (x, y) = np.random.default_rng(seed), sp.symbols("x y")
    roots = sorted(sp.Rational(int(k), 7) for k in random.choice(range(-60, 61, 6), 2 + seed % 2, replace=False))
    result = pt.minimize(sp.expand(sp.prod(x - root for root in roots) ** 2 + (y - x - 1) ** 2 + 2))
    assert sorted(point[x] for point in result.minimizers) == pytest.approx(list(map(float, roots)), abs=1e-6)
