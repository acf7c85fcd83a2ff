"""The gap that is allowed at a value of zero hides no well, and where it is too narrow for floats, proofs are exact."""

import re

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from compiler.catalogue import CASES, MOTZKIN, x, y
from compiler.test_truth import R, assert_honest, changed_units, least_value

WELLS = x**2 * (x - 3) * (x - 4)  # the one at 0 has the value 0, and is the shallower
UNITS = [R(1, 10**7), 1, 10**7]
AT_ZERO = ["cubic on a cone", "himmelblau expanded", "rosenbrock expanded", "powell singular", "motzkin on a disc"]
AT_ZERO += ["means", "hyperbola", "linear program", "tilted square", "binary", "goldstein price", "squeezed to zero"]


def in_units(unit, objective, constraints):
    change = {x: x * unit, y: y * unit}
    return objective.xreplace(change), [constraint.xreplace(change) for constraint in constraints]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", AT_ZERO)
def test_units_change_neither_the_status_nor_the_tolerance(name, seed):
    case = CASES[name]._replace(objective=CASES[name].objective - sp.nsimplify(CASES[name].value))
    plain = pt.minimize(case.objective, case.constraints)
    changed = pt.minimize(*changed_units(case, np.random.default_rng(seed)))
    assert plain.status == changed.status == "certified"
    assert 1e-3 < changed.tolerance / plain.tolerance < 1e3  # scales are powers of two, and have their own powers


@pytest.mark.parametrize("weight", [10**9, 10**15, 10**30])
def test_a_huge_weight_does_not_widen_the_tolerance_at_zero(weight):
    m, n, k = sp.symbols("m n k", integer=True, nonnegative=True)
    penalized = weight * (m + n - k) ** 2 + m * (m - 3) * (m - 5) + n
    assert_honest(pt.minimize(penalized, [n <= 1, m <= 6, k <= 9], time_limit=1), -4)
    wells = x**2 * (x - 3) * (x - 4)
    for objective, constraints in ((weight * y, [y >= 0, y <= 1, x >= 0, x <= 5]), (weight * (x - y) ** 2, [])):
        result = pt.minimize(objective + wells, constraints, time_limit=1)
        assert_honest(result, least_value(wells))
        assert result.unique is not False


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("weight", [10**9, 10**30])
@pytest.mark.parametrize("penalty", [x - y, x**2 - y, x**2 + y**2 - 25], ids=["line", "parabola", "circle"])
@pytest.mark.parametrize("shift", [0, 1])
def test_a_penalty_does_not_hide_a_well_in_any_units(shift, penalty, weight, unit):
    """At a shift, the penalty covers every term of the wells. Each start is a local minimizer with the value 0."""
    problem = pt.Problem(*in_units(unit, weight * penalty**2 + WELLS.subs(x, x - 3 * shift), []))
    height = max(sp.solve(penalty.subs(x, 3 * shift), y))
    result = problem.solve(method="local", starts=[{x: R(3 * shift) / unit, y: height / unit}])
    assert result.tolerance < 1e-2 * abs(least_value(WELLS))


@pytest.mark.parametrize("unit", UNITS)
def test_loose_bounds_do_not_widen_the_tolerance_at_zero(unit):
    box = [x >= 0, x <= 10**6, y >= 0, y <= 10**6]
    result = pt.minimize(*in_units(unit, 10**9 * y + WELLS, box), time_limit=2)
    assert_honest(result, least_value(WELLS))
    assert result.tolerance < 1e-2 * abs(least_value(WELLS))


@pytest.mark.parametrize("bottom", [R(1, 3), sp.sqrt(2)])
def test_the_last_digits_of_a_flat_minimizer_are_no_feature(bottom):
    assert pt.minimize(sp.expand((x - y) ** 4 + (x + y - bottom) ** 2)).status == "certified"


m, n = sp.symbols("m n", integer=True)
SMALL = [m >= 0, m <= 12, n >= 0, n <= 12]


@pytest.mark.parametrize("method", ["auto", "hierarchy"])
@pytest.mark.parametrize("big", [10**7, 10**12])
def test_a_big_m_hides_no_better_point(big, method):
    indicator = [x >= -big * m, x >= -5, x <= big, sp.Eq(7 * m, 11 * n), *SMALL]
    assert_honest(pt.minimize(x, indicator, method=method, time_limit=1), -5)
    assert_honest(pt.minimize(big * (7 * m - 11 * n) - m, [7 * m >= 11 * n, *SMALL], method=method, time_limit=1), -11)


@pytest.mark.parametrize("big", [10**12, 10**14, 10**16])
def test_a_box_that_is_stuck_twice_keeps_the_proof_of_its_bound(big):
    k = n - 10**6
    cubic, floor = -2 * m * k**2 + m * k + m, 3 * k**2 - 1
    constraints = [x >= floor, x <= 1000, k >= -2, k <= 2, m >= -2, m <= 2]
    assert_honest(pt.minimize(cubic + big * (x - floor), constraints, method="branch", time_limit=1), -18)


FLOOR = least_value(WELLS)
BOX = [x >= -5, x <= 5, y >= -5, y <= 25]
CANCELLING = {
    "flat valley": lambda big: (big * (x - y) ** 4 + WELLS, BOX, FLOOR),
    "valley of every degree": lambda big: (big * sum((x - y) ** k for k in (2, 3, 4)) + WELLS, BOX, FLOOR),
    "inequality": lambda big: (big * (y - WELLS) + WELLS, [y >= WELLS, *BOX], FLOOR),
    "equality": lambda big: (big * (y - WELLS) + WELLS, [sp.Eq(y, WELLS), *BOX], FLOOR),
    "binaries": lambda big: (big * (3 * x - 3 * y) ** 2 - x, [sp.Eq(x**2, x), sp.Eq(y**2, y)], -1),
}


@pytest.mark.parametrize("method", ["auto", "hierarchy"])
@pytest.mark.parametrize("big", [10**15, 10**30])
@pytest.mark.parametrize("kind", CANCELLING)
def test_huge_terms_that_cancel_hide_no_better_point(kind, big, method):
    objective, constraints, least = CANCELLING[kind](big)
    assert_honest(pt.minimize(sp.expand(objective), constraints, method=method, time_limit=0.5), least)


@pytest.mark.parametrize("options", [{}, {"order": 2}, {"order": 2, "sparsity": "both"}])
@pytest.mark.parametrize("unit", UNITS)
def test_large_terms_get_an_exact_proof_of_zero(unit, options):
    objective, _ = in_units(unit, 10**15 * CASES["himmelblau expanded"].objective, [])
    result = pt.minimize(objective, **options)
    assert result.status == "certified" and result.lower_bound == 0 and pt.verify(result).valid
    assert len(result.minimizers) == 4


@pytest.mark.parametrize("size", [10**20, 10**30])
def test_minimizers_that_no_float_comes_near_enough_to_are_not_denied(size):
    """Three of the four are irrational, and at these sizes their last digit decides whether they are listed."""
    result = pt.minimize(size * CASES["himmelblau expanded"].objective, order=2)
    assert result.lower_bound == 0 and pt.verify(result).valid
    assert result.unique is not True


@pytest.mark.parametrize("unit", UNITS)
def test_a_denominator_proves_zero_in_any_units(unit):
    result = pt.minimize(*in_units(unit, 10**9 * MOTZKIN, []))
    assert result.status == "certified" and result.lower_bound == 0 and pt.verify(result).valid


def test_a_tree_closes_the_box_in_which_it_finds_the_zero():
    factors = [m >= 2, m <= 50, n >= 2, n <= 50]
    result = pt.minimize(sp.expand(10**9 * (m * n - 221) ** 2), factors, method="branch")
    assert result.status == "certified" and result.minimizers == [{m: 13, n: 17}, {m: 17, n: 13}]


def test_a_gap_that_only_its_size_keeps_open_comes_with_advice():
    objective = sp.expand(10**20 * ((x - R(7123, 10**4)) ** 2 * (x + R(31, 100)) ** 2 + (y - x) ** 2))
    result = pt.minimize(objective, order=2)
    (advised,) = re.findall(r"an absolute_tolerance of (\S+) would", result.reason)
    assert result.status == "bounded"
    assert pt.minimize(objective, order=2, absolute_tolerance=float(advised)).status == "certified"


def test_squares_that_no_float_makes_small_come_with_advice():
    objective = 10**40 * (x**2 - 2) ** 2
    result = pt.minimize(objective, time_limit=1)
    (advised,) = re.findall(r"an absolute_tolerance of (\S+) would", result.reason)
    assert result.status == "bounded" and result.lower_bound == 0
    assert pt.minimize(objective, absolute_tolerance=float(advised)).status == "certified"


HUGE = 10**15
BENEATH_THE_LAST_DIGITS = {
    "far from the origin": ((x - HUGE) ** 2 + (x - HUGE - 5) ** 2, [], 12.5),
    "far wells": ((x - HUGE) ** 2 * (x - HUGE - 3) ** 2 + (x - HUGE - 3) ** 2, [], 0),
    "integer": ((HUGE * (y - 1)) ** 2 + (HUGE * (y - 1) + n - 3) ** 2, [n >= 0, n <= 5], 0),
    "wells": ((x**2 - 10**16) ** 2 + (x**2 - 10**16 - (y**2 + R(1, 9)) * (y - 3) ** 2) ** 2, [x >= 0], 0),
}


@pytest.mark.parametrize("kind", BENEATH_THE_LAST_DIGITS)
def test_a_square_of_huge_terms_is_not_taken_for_zero(kind):
    objective, constraints, least = BENEATH_THE_LAST_DIGITS[kind]
    assert_honest(pt.minimize(objective, constraints, time_limit=1), least)


def test_a_huge_weight_makes_no_tie_of_values_that_differ():
    objective = HUGE * (x**2 - 1) ** 2 + HUGE * (n**2 - 1) ** 2 + n + 10**9
    result = pt.minimize(objective, [x >= 0, n >= -1, n <= 1], time_limit=1)
    assert result.minimizers == [{x: 1, n: -1}] and result.unique is not False


@pytest.mark.parametrize(("slope", "weight"), [(R(1, 10**8), 10**12), (R(1, 10**6), 10**14), (R(1, 10**9), 10**10)])
def test_a_steep_wall_makes_no_tie_along_a_gentle_slope(slope, weight):
    constraints = [x >= 0, x <= R(1, 1000), y >= 0, y <= x + 1]
    result = pt.minimize(slope * x + weight * y + 10**9, constraints, method="branch")
    assert result.status == "certified" and result.minimizers == [{x: 0, y: 0}] and result.unique is not False


def test_minimizers_that_floats_cannot_rank_are_all_listed():
    root = sp.prod(x - R(k, 7) for k in (-23, -15, -14, -10, 42)) + R(1, 100)
    result = pt.minimize(sp.expand(root**2 + 1000))
    assert [point[x] for point in result.minimizers] == pytest.approx(list(map(float, sp.real_roots(root))), abs=1e-8)


def test_a_square_is_not_taken_for_zero_where_constraints_fix_the_last_digits():
    objective, binary = ((10**16 + 3) * x - 10**16 * y) ** 2, [sp.Eq(x**2, x), sp.Eq(y**2, y)]
    result = pt.minimize(objective, [*binary, x + y >= 1], method="local", starts=[{x: 1, y: 1}])
    assert result.value == 9 and result.tolerance < 1


def test_a_square_is_not_taken_for_zero_beside_one_of_huge_weight():
    objective = 10**30 * (x - y) ** 2 + (x**3 - 3 * x + 3) ** 2
    result = pt.minimize(objective, method="local", starts=[{x: 1, y: 1}])
    assert result.value == 1 and result.status == "bounded"


def test_the_last_digits_of_a_long_range_make_no_second_optimum():
    unit = 10**9
    assert pt.minimize((x / unit) ** 2 + y / unit, [y >= 0, y <= unit**2]).unique is not False


def test_a_feature_below_the_range_of_floats_is_no_error():
    assert_honest(pt.minimize(x**12 + x**11 / 10**30, [x >= 0], time_limit=1), 0)
