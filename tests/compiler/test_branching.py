"""Branch and bound against exact oracles and the hierarchy, with every proof checked."""

import itertools
import math

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from polytomo_compiler.branch.front import Front
from polytomo_compiler.branch.relaxation import Relaxation

x, y, z = sp.symbols("x y z")


def box(variables, low, high):
    return [relation for v in variables for relation in (v >= low, v <= high)]


def quadratic(random, variables):
    products = [sp.Mul(*pair) for pair in itertools.combinations_with_replacement([1, *variables], 2)]
    return sp.Add(*(int(random.integers(-9, 10)) * product for product in products))


def branched(objective, constraints=(), **options):
    result = pt.minimize(objective, constraints, method="branch", **options)
    assert result.certificate is None or pt.verify(result).valid
    return result


def assert_optimal(result, optimum):
    assert result.status == "certified"
    assert result.lower_bound <= optimum <= result.value + 1e-15 * abs(result.value)
    assert result.value == pytest.approx(float(optimum), rel=1e-6, abs=1e-9)


def least_on_faces(objective, sides, variables):
    """A quadratic is least on a polytope at the only stationary point of some face. Return ∞ if there is none."""
    hessian, origin = sp.hessian(objective, variables), dict.fromkeys(variables, 0)
    slope = sp.Matrix([objective]).jacobian(variables).subs(origin).T
    normals, offsets, values = sp.Matrix(sides).jacobian(variables), sp.Matrix(sides).subs(origin), [math.inf]
    for size in range(len(variables) + 1):
        for face in map(list, itertools.combinations(range(len(sides)), size)):
            system = hessian.row_join(normals[face, :].T).col_join(normals[face, :].row_join(sp.zeros(size)))
            if system.to_DM().det():
                point = system.LUsolve(-slope.col_join(offsets[face, :]))[: len(variables), :]
                if min(normals * point + offsets) >= 0:
                    values.append(objective.xreplace(dict(zip(variables, point))))
    return min(values)


@pytest.mark.parametrize("seed", range(10))
def test_branching_the_hierarchy_and_an_exact_oracle_agree(seed):
    random, variables = np.random.default_rng(seed), [x, y, z]
    objective = quadratic(random, variables) + x**2 / 2 + y**2 / 3 + z**2 / 5
    cuts = [int(random.integers(-4, 6)) + random.integers(-3, 4, 3) @ np.array(variables) + x / 7 for _ in range(2)]
    sides = [x + 1, y + 1, z + 1, 2 - x - y - z, *cuts]
    optimum, constraints = least_on_faces(objective, sides, variables), [side >= 0 for side in sides]
    for result in (branched(objective, constraints), pt.minimize(objective, constraints, method="hierarchy")):
        if optimum == math.inf:
            assert result.status == "infeasible"
        else:
            assert_optimal(result, optimum)


@pytest.mark.parametrize("seed", range(8))
def test_integers_agree_with_enumeration(seed):
    random, variables = np.random.default_rng(seed), sp.symbols("i j k", integer=True)
    objective, side = quadratic(random, variables) + sp.Mul(*variables), quadratic(random, variables)
    is_equality = seed % 2
    table = map(sp.lambdify([variables], [objective, side]), itertools.product(range(-4, 5), repeat=3))
    values = [value for value, slack in table if (slack == 0 if is_equality else slack >= 0)]
    result = branched(objective, [sp.Eq(side, 0) if is_equality else side >= 0, *box(variables, -4, 4)])
    if values:
        assert_optimal(result, min(values))
        assert result.unique is not (values.count(min(values)) > 1)
    else:
        assert result.status == "infeasible"


@pytest.mark.parametrize("seed", range(5))
def test_one_unbounded_variable_agrees_with_exact_roots(seed):
    random = np.random.default_rng(seed)
    objective = x**10 / 1000 + sum(int(random.integers(-9, 10)) * x**k for k in range(10))
    assert_optimal(branched(objective), min(objective.subs(x, r.evalf(60)) for r in sp.real_roots(objective.diff(x))))


def test_chebyshev_of_degree_twenty_has_ten_minimizers():
    result = pt.minimize(sp.chebyshevt(20, x), box([x], -1, 1))
    assert_optimal(result, -1)
    expected = np.sort(np.cos(np.pi * np.arange(1, 20, 2) / 20))
    assert [point[x] for point in result.minimizers] == pytest.approx(expected) and pt.verify(result).valid


def test_cancelling_terms_do_not_hide_seven_wells():
    result = branched(sp.expand(sp.prod((x - i) ** 2 for i in range(1, 8))))
    assert_optimal(result, 0)
    assert [point[x] for point in result.minimizers] == pytest.approx(range(1, 8))


def test_the_camel_needs_no_ranges():
    result = branched(x**6 / 3 - 21 * x**4 / 10 + 4 * x**2 + x * y + 4 * y**4 - 4 * y**2)
    assert result.status == "certified" and result.value == pytest.approx(-1.0316284535)
    assert (result.source, len(result.minimizers)) == ("branch", 2) and result.nodes > 1


def test_a_bilinear_matrix_inequality():
    result = branched(-(x**2) - y**2, [pt.psd(sp.Matrix([[1 - 4 * x * y, x], [x, 4 - x**2 - y**2]]))])
    assert_optimal(result, -4)
    assert len(result.minimizers) == 2


def test_maximizing_and_uniqueness():
    result = pt.maximize(x * y, [x + 2 * y <= 4, x >= 0, y >= 0], method="branch")
    assert (result.status, result.unique) == ("certified", True)
    assert result.value <= 2 <= pt.verify(result).proved_bound == result.upper_bound


@pytest.mark.parametrize("unit", [sp.Rational(1, 10**9), 10**9])
def test_units_do_not_matter(unit):
    u, v = x / unit, y * unit
    assert_optimal(branched(-u - v, [u * v <= 4, u >= 0, u <= 6, v >= 0, v <= 4]), -sp.Rational(20, 3))


@pytest.mark.parametrize("digits", [3, 9, 20])
def test_a_sliver_of_infeasibility_is_proved_without_ranges(digits):
    problem = pt.Problem(x, [x + y >= 1, x + y <= 1 - sp.Rational(1, 10**digits)])
    assert problem.solve().status == "infeasible"
    result = problem.solve(method="branch")
    assert pt.verify(result).valid
    assert (result.status, result.source) == ("infeasible", "branch")


def test_a_problem_with_no_bottom_names_its_variables():
    result = branched(x * y, [x + y >= 1], time_limit=0.5)
    assert result.status == "no_bound" and "x, y" in result.reason


def simplex_problem():
    """By Motzkin and Straus, a graph whose largest clique has two vertices gives -1/4."""
    v = sp.symbols("v:7")
    return -sum(v[i] * v[i - 1] for i in range(7)), [sum(v) <= 1, *(w >= 0 for w in v)]


def test_moment_relaxations_close_what_linear_ones_are_slow_on():
    random, v = np.random.default_rng(0), sp.symbols("v:9")
    matrix = random.integers(-3, 4, (9, 9))
    objective = sp.expand(sum((row @ np.array(v) - 1) ** 2 for row in matrix) - 9 * sum(w**2 for w in v))
    constraints = [sum(w**2 for w in v) <= 4]
    result = branched(objective, constraints)
    assert result.status == "certified"
    assert result.value == pytest.approx(pt.minimize(objective, constraints, order=1).value)
    assert any(len(term.basis[0].free_symbols) == 9 for term in result.certificate.leaves[0].terms)


@pytest.mark.parametrize(("owner", "name", "call"), [(Relaxation, "deduce", 20), (Front, "_add", 6)])
def test_an_interruption_keeps_a_proved_bound(monkeypatch, owner, name, call):
    original, calls = getattr(owner, name), itertools.count()

    def interrupted(*arguments, **keywords):
        if next(calls) == call:
            raise KeyboardInterrupt
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, interrupted)
    result = branched(*simplex_problem())
    assert result.status == "bounded" and "interrupted" in result.reason
    assert result.lower_bound <= -0.25 <= result.value


def test_a_full_tree_keeps_a_proved_bound(monkeypatch):
    monkeypatch.setattr("polytomo_compiler.branch.tree._PROOF_SHARE", 1e-5)
    messages = []
    result = branched(*simplex_problem(), progress=messages.append)
    assert result.status == "bounded" and "memory_limit" in result.reason
    assert "nodes" in messages[-1] and "gap" in messages[-1]


@pytest.mark.parametrize(
    ("name", "value"), [("ex4_1_2", -663.5000966), ("haverly", -400), ("ex7_3_2", 1.089863971), ("ex9_2_2", 100)]
)
def test_instances_that_the_hierarchy_leaves_open(shared, name, value):
    result = pt.read_problem(shared / f"problems/minlplib/{name}.json").solve()
    assert result.status == "certified" and result.value == pytest.approx(value) and pt.verify(result).valid
