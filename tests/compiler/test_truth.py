"""Problems on which floating point misleads: each gets its right answer or an honest one, alone and in families."""

import json
import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from compiler.catalogue import CASES, x, y, z
from polytomo_compiler.read.expressions import MAX_DEGREE
from polytomo_compiler.read.reading import read
from polytomo_compiler.read.variables import Variables
from polytomo_compiler.reduce.ranges import find_ranges

R = sp.Rational
QUICK = {"time_limit": 2}


def assert_honest(result, optimum):
    """The optimum lies between the bounds, and "certified" is close to it and verifies."""
    assert result.status != "infeasible"
    assert result.lower_bound <= optimum <= result.upper_bound or sp.Abs(result.value - optimum) < 1e-60
    assert result.rigorous == (result.status != "no_bound")
    if result.status != "no_bound":
        verification = pt.verify(result)
        assert verification.valid
        assert verification.enclosure is None or verification.enclosure[0] <= optimum <= verification.enclosure[1]
    if result.status == "certified":
        assert abs(result.value - optimum) <= 1e-6 * max(1, abs(optimum))


def assert_certified(result, optimum):
    assert_honest(result, optimum)
    assert result.status == "certified" and pt.verify(result).enclosure is not None


def least_value(polynomial):
    """The minimum of a polynomial in x, from the exact roots of its derivative."""
    return min(polynomial.subs(x, root).evalf(60) for root in sp.real_roots(polynomial.diff(x)))


@pytest.mark.parametrize("form", [sp.sympify, sp.expand])
@pytest.mark.parametrize(
    ("valley", "floor"),
    [(x**3, x**2 - x**3 / 300 + x**4 / 450000 + 1), (x**2, x**2 * (x / 300 - 1) ** 2 - x / 300 + 1)],
)
def test_a_deeper_well_far_along_a_valley(valley, floor, form):
    result, least = pt.minimize(form((y - valley) ** 2 + floor), **QUICK), least_value(floor)
    assert_honest(result, least)
    assert result.value == pytest.approx(float(least), rel=1e-9) and result.gap <= 1e-6 * max(1, abs(least))


@pytest.mark.parametrize("seed", range(8))
def test_valleys_with_far_wells_and_without_a_bottom(seed):
    random = np.random.default_rng(seed)
    far, depth = int(10 ** random.uniform(1, 3.5)), R(int(random.integers(-3, 4)), 2)
    valley = x ** int(random.integers(2, 4)) + int(random.integers(-2, 3)) * x
    floor = x**2 * (x / far - 1) ** 2 - depth * x / far + 1
    assert_honest(pt.minimize(sp.expand((y - valley) ** 2 + floor), **QUICK), least_value(floor))
    assert pt.minimize(sp.expand((y - valley) ** 2 + x**2 - x**3 / far**2 + 1), **QUICK).status == "no_bound"


@pytest.mark.parametrize("power", [1, 3])
@pytest.mark.parametrize("slope", [R(1, 10**k) for k in (9, 11, 13, 16, 30)])
def test_a_thin_wedge(slope, power):
    assert_honest(pt.minimize(x, [x >= -1, y >= 1, y <= 1 + slope * x**power], **QUICK), 0)


@pytest.mark.parametrize("power", [3, 5, 9])
@pytest.mark.parametrize("tip", [1, R(1, 3)])
def test_a_cusp(tip, power):
    result = pt.minimize(-x, [y <= (tip - x) ** power, y >= 0, x >= 0], time_limit=1)
    assert_honest(result, -tip)
    assert result.value == pytest.approx(-tip, abs=1e-9)


@pytest.mark.parametrize("way", [1, -1])
def test_repeated_equalities(way):
    planes = [sp.Eq(2.7 * x + 2 * y + 0.3 * z, 3.73), sp.Eq(0.9 * x + 0.2 * y + 0.1 * z, 1.01), sp.Eq(0.7 * y, 0.35)]
    assert_certified(pt.minimize(x**2 + y**2 + z**2, planes[::way]), R(1, 4) + R(91, 100) ** 2 / R(82, 100))


@pytest.mark.parametrize("seed", range(12))
def test_stationary_distributions_of_computed_floats(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 7))
    chain = random.dirichlet(np.ones(count), count) if seed % 2 else random.multinomial(40, [1 / count] * count, count)
    chain = (chain + seed % 2) / (chain + seed % 2).sum(axis=1, keepdims=True)
    p = sp.symbols(f"p:{count}", nonnegative=True)
    balance = [sp.Eq(flow - share, 0) for flow, share in zip(np.dot(p, chain), p)]
    result = pt.minimize(p[0], [*balance, sp.Eq(sum(p), 1)])
    assert result.status == "certified" and pt.verify(result).valid
    assert result.value == pytest.approx(np.linalg.matrix_power(chain, 4096)[0, 0], rel=1e-9)
    assert seed % 2 == 0 or "repeats the linear equalities" in result.reason


def test_decimals_mean_what_was_typed():
    assert_certified(pt.minimize(z, [sp.Eq(x, 0.6), sp.Eq(y, 0.8), x**2 + y**2 + z**2 <= 1]), 0)
    assert_certified(pt.minimize(x, [x**2 - 0.6 * x + 0.09 <= 0]), R(3, 10))
    planes = [sp.Eq(0.2 * x + 0.2 * y + 0.6 * z, 0.24), sp.Eq(0.1 * x + 0.6 * y + 0.1 * z, 0.04)]
    box = [bound for v in (x, y, z) for bound in (v >= 0, v <= 1)]
    assert_certified(pt.minimize(3 * z - 3 * y, planes + box), R(6, 5))


@pytest.mark.parametrize("seed", range(10))
def test_decimal_planes_that_meet_the_box_in_one_corner(seed):
    random = np.random.default_rng(seed)
    height, rows = int(random.integers(1, 10)), random.integers(1, 10, (2, 3))
    rows[:, 2] = rows[0, 2]
    rows[1, :2] = rows[0, :2] + random.integers(1, 5, 2)
    planes = [sp.Eq(np.dot(row / 10, (x, y, z)), int(row[2]) * height / 100) for row in rows]
    result = pt.minimize(z - y, planes + [bound for v in (x, y, z) for bound in (v >= 0, v <= 1)])
    assert_certified(result, R(height, 10))
    assert len(result.minimizers) == 1


def test_a_verdict_on_rounded_numbers_says_so():
    result = pt.minimize(x, [x >= 0.1 + 0.2, x <= 0.3])
    assert result.status != "certified" and "last digits" in result.reason


def test_a_statement_marks_what_it_rounds():
    statement = pt.verify(pt.minimize(x, [x >= 0.6, y >= 0.1 + 0.2, z >= R(1, 3)])).statement
    assert "x - 0.6 >= 0" in statement and "y - ~0.3 >= 0" in statement and "z - 1/3 >= 0" in statement


@pytest.mark.parametrize("corner", [2, R(7, 3), 0.7])
def test_one_feasible_point_is_one_optimum(corner):
    result = pt.minimize(x**2 / 2 + x * y + 3 * y, [x >= 0, x <= 5, y >= corner, y <= 5, 3 * x + y <= corner])
    assert_certified(result, 3 * sp.nsimplify(corner))
    assert len(result.minimizers) == 1 and result.unique is not False


@pytest.mark.parametrize("power", [4, 8, 14, 20])
@pytest.mark.parametrize("center", [0, R(1, 3), sp.Float(0.7123)])
def test_the_sides_of_a_flat_minimum_are_not_two_optima(center, power):
    result = pt.minimize(sp.expand((x - sp.nsimplify(center)) ** power) + 1, [x**2 <= 4], **QUICK)
    assert_honest(result, 1)
    assert result.unique is not False


def test_a_constraint_that_sympy_has_made_false_is_named():
    p, q = sp.symbols("p q", positive=True)
    reason = pt.minimize(p + q, [p + q >= 1, sp.Eq(p * q, 0)]).reason
    assert "constraint 1 False" in reason and "nonnegative=True" in reason


def test_tiny_coefficients_of_high_degree(capfd, recwarn):
    series = sum((-1) ** k * x ** (2 * k) / sp.factorial(2 * k) for k in range(1, 11))
    assert_honest(pt.minimize(sp.expand((1 - series) ** 2), **QUICK), 0)
    assert capfd.readouterr() == ("", "") and not recwarn


def changed_units(case, random):
    names = list(pt.Problem(case.objective, case.constraints).variables)
    new = [sp.Symbol(f"n{place}", **name.assumptions0) for place, name in zip(random.permutation(len(names)), names)]
    change = {name: other * R(10) ** int(random.integers(-6, 7)) for name, other in zip(names, new)}
    constraints = [
        c.func((c.lhs - c.rhs).subs(change) * R(10) ** int(random.integers(-6, 7)), 0) for c in case.constraints
    ]
    return sp.S(case.objective).subs(change), [constraints[place] for place in random.permutation(len(constraints))]


INVARIANT = ["cubic on a cone", "goldstein price", "himmelblau expanded", "tilted well", "means", "two intervals"]
INVARIANT += ["linear program", "tilted square", "simplex", "sphere", "hyperbola", "binary", "squeezed to zero"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", INVARIANT)
def test_units_and_order_change_no_optimum(name, seed):
    case, random = CASES[name], np.random.default_rng(seed)
    factor = R(10) ** int(random.integers(-9, 10))
    objective, constraints = changed_units(case, random)
    result = pt.minimize(factor * objective, constraints)
    assert result.status == "certified" and pt.verify(result).valid
    assert result.value / factor == pytest.approx(case.value, rel=1e-9, abs=1e-9)
    assert len(result.minimizers) == len(case.points)


@pytest.mark.parametrize("name", ["himmelblau", "means", "sphere", "simplex", "linear program", "largest eigenvalue"])
def test_the_last_digit_of_a_start_changes_no_optimum(name):
    case = CASES[name]
    for way in (-math.inf, math.inf):
        start = [math.nextafter(coordinate, way) for coordinate in case.points[0]]
        for method in ("local", "auto"):
            result = pt.minimize(case.objective, case.constraints, starts=[start], method=method)
            assert result.value == pytest.approx(case.value, abs=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_the_enclosure_holds_an_irrational_optimum(seed):
    a, b, radius = map(int, np.random.default_rng(seed).integers(1, 30, 3))
    edge = sp.Eq(x**2 + y**2, radius) if seed % 2 else x**2 + y**2 <= radius
    for solve, sign in ((pt.minimize, -1), (pt.maximize, 1)):
        low, high = sorted(sign * Fraction(end) for end in pt.verify(solve(a * x + b * y, [edge])).enclosure)
        assert low**2 <= radius * (a * a + b * b) <= high**2 and high - low <= 1e-6 * high


def test_a_descent_keeps_a_feasible_start(shared):
    problem = pt.read_problem(shared / "problems" / "minlplib" / "ex5_2_2_case1.json")
    (optimum,) = problem.solve(time_limit=20).minimizers[:1]
    assert problem.solve(method="local", starts=[optimum]).value == pytest.approx(-400)


@pytest.mark.parametrize("computed", [sp.Eq(z, 0.1 + 0.2), sp.Eq(z + x, 0.1 + 0.2)])
def test_exact_constraints_inherit_no_rounding_from_a_computed_float_beside_them(computed):
    apart = pt.minimize(y, [computed, sp.Eq(x - y, 10**13), x - y >= 10**13 + 1, y >= 0], **QUICK)
    assert apart.status == "infeasible"
    assert_honest(pt.minimize(y, [computed, sp.Eq(x, y), (10**13 + 1) * x >= 10**13 * y, y >= -1], **QUICK), 0)


def test_an_exact_constraint_can_repeat_a_computed_equality():
    result = pt.minimize(x, [sp.Eq(x, 0.1 + 0.2), x <= R(3, 10)])
    assert result.status == "certified" and "repeats the linear equalities" in result.reason


def test_ranges_hold_where_products_underflow():
    small = R(1, 10**27)
    box = [x >= small, x <= 2 * small, y >= small, y <= 2 * small]
    constraints = [sp.Eq(z * y**10, x**11), z <= R(1, 2), *box]
    ranges = find_ranges(read(z, constraints, Variables.of([x, y, z])).constraints, 3)
    assert ranges is not None and ranges[2, 0] <= small / 1024 and ranges[2, 1] >= 2048 * small


@pytest.mark.parametrize(("far", "apart"), [(10**6, R(1, 100)), (10**9, 10)])
def test_two_optima_far_from_the_origin_are_not_one(far, apart):
    ends = pt.maximize((x - far - R(apart, 2)) ** 2, [x >= far, x <= far + apart], **QUICK)
    wells = pt.minimize(sp.expand(((x - far) * (x - far - apart)) ** 2), [(x - far) ** 2 <= 400], **QUICK)
    assert ends.status == "certified" and ends.unique is not True and wells.unique is not True


def test_neighbouring_integers_are_two_optima_however_large():
    n, far = sp.Symbol("n", integer=True), 10**8
    result = pt.minimize((n - far) * (n - far - 1), [n >= far - 5, n <= far + 5])
    assert result.minimizers == [{n: far}, {n: far + 1}] and result.unique is False


def test_a_phase_that_turns_only_zero_gives_no_further_optima():
    size = sp.Abs(pt.complex_symbols("w")) ** 2
    assert "further optima" not in pt.minimize(size**2 + size).reason
    assert "further optima" in pt.minimize(size**2 - size).reason


def test_the_advice_on_integers_that_a_relaxation_takes_for_reals_works():
    n = sp.Symbol("n", integer=True)
    problem = pt.Problem((n - R(2, 5)) ** 2, [n >= -20, n <= 20])
    assert "method='branch'" in problem.solve(order=2).reason
    assert problem.solve(method="branch").status == "certified"


@pytest.mark.parametrize("held", [sp.Eq(y, R(1, 10**20)), y**2 >= R(1, 10**40)])
def test_a_tangency_that_a_tiny_power_spoils_has_no_point(held):
    constraints = [(x**2 - 2) ** 2 + y**12 <= 0, held, x >= 0]
    assert not pt.minimize(x, constraints, starts=[{x: 2**0.5, y: 1e-20}], method="local").minimizers


def test_integers_tie_only_if_their_values_are_equal():
    m, n = sp.symbols("m n", integer=True)
    result = pt.minimize(10**15 * n + m**2, [n >= 0, n <= 2, m >= 0, m <= 2])
    assert result.minimizers == [{m: 0, n: 0}] and result.unique is not False


def test_a_tiny_product_is_not_lost_to_the_maximum():
    assert_certified(pt.minimize(x**2 + y**2, [sp.Eq(x * y, 1e-8), x**2 + y**2 <= 1]), R(2, 10**8))


def test_badly_scaled_problems_are_certified():
    assert_certified(pt.minimize(x, [x >= 0, pt.psd([[10**8, 1], [1, x / 10**8]])]), 1)
    steep = x**10 / 1000 + 9 * x**9 - 6 * x**8 - 2 * x**7 - 9 * x**6 - 2 * x**4 + 3 * x**3 - 4 * x**2 - 6 * x + 8
    assert_certified(pt.minimize(steep), least_value(steep))


@pytest.mark.parametrize("name", ["cheapest_box", "pear_curve", "two_hyperbolas"])
def test_good_points_of_unbounded_sets_are_found(shared, name):
    entries = json.loads((shared / "problems" / "noncompact.json").read_text())
    (entry,) = (entry for entry in entries if entry["name"] == name)
    constraints = [sp.sympify(g) >= 0 for g in entry["inequalities"]]
    constraints += [sp.Eq(sp.sympify(h), 0) for h in entry["equalities"]]
    result = pt.minimize(sp.sympify(entry["objective"]), constraints, time_limit=3)
    assert result.value == pytest.approx(entry["optimum"], rel=1e-9)


class Reached(Exception):
    """Ends a solve once its progress shows the value that is wanted."""


@pytest.mark.parametrize(
    ("name", "value"), [("D4 Degree 2 Hierarchy Opti 3", "-0.086419"), ("pglib_opf_case57_ieee", "37589.3")]
)
def test_good_points_of_large_problems_are_found(shared, name, value):
    def watch(message):
        if f"best value {value}" in message:
            raise Reached

    with pytest.raises(Reached):
        pt.read_problem(shared / "problems" / "poema" / f"{name}.json").solve(progress=watch, time_limit=120)


def test_a_value_that_rests_on_evidence_is_said_to():
    touching = [sp.Eq(x**2 + y**2, 2), sp.Eq((x**2 - R(1, 2)) ** 2 + (y**2 - R(3, 2)) ** 4, 0)]
    result = pt.minimize(x, touching)
    assert result.status == "certified" and pt.verify(result).enclosure is None
    assert "rests on evidence" in result.reason and "globally optimal" not in result.reason
    assert "evidence" not in pt.minimize(x, touching[:1]).reason


@pytest.mark.parametrize("power", [20, 40, 90])
def test_a_power_of_a_huge_range_does_not_overflow(power):
    far = 10**power
    assert_honest(pt.minimize(x**18 - 18 * x, [x >= -far, x <= far], time_limit=1), -17)
    assert_honest(pt.minimize(x, [x >= -far, x <= far, x**18 >= 1], time_limit=1), -far)


@pytest.mark.parametrize("power", [27, 31, 45])
def test_variables_as_small_as_an_electron_s_mass(power):
    unit = 10**power
    ends = pt.minimize(-((unit * x) ** 2), [unit * x >= -1, unit * x <= 1])
    assert_certified(ends, -1)
    assert len(ends.minimizers) == 2 and ends.unique is False
    assert_certified(pt.minimize(unit * x + y, [(unit * x) ** 2 + y**2 <= 2]), -2)


@pytest.mark.parametrize("length", [18, 19, 20, 21])
def test_the_checker_finds_the_ranges_that_take_the_compiler_longest(length):
    """Listed in this order, each link gets its range one sweep after the next."""
    links = sp.symbols(f"link:{length}")
    chain = [inner**2 <= outer**2 for inner, outer in pairwise(links)] + [links[-1] ** 2 <= 1]
    assert_honest(pt.minimize(links[0], chain, order=1), -1)


def test_the_checker_reads_the_highest_degree_that_the_compiler_does():
    assert_certified(pt.minimize(x**MAX_DEGREE + 1, [x**2 <= 1], time_limit=5), 1)
