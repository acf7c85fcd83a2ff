"""The gap that is allowed at a value of zero: the same in any units, and never so wide that it hides a well."""

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from compiler.catalogue import CASES, x, y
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


def test_a_small_tree_narrows_a_gap_that_is_wide_beside_zero():
    result = pt.minimize(sp.expand(x**2 * (x - 100) ** 2))
    assert result.status == "certified" and result.gap <= 1e-4 * result.tolerance


def test_the_last_digits_of_a_long_range_make_no_second_optimum():
    unit = 10**9
    assert pt.minimize((x / unit) ** 2 + y / unit, [y >= 0, y <= unit**2]).unique is not False


def test_a_feature_below_the_range_of_floats_is_no_error():
    assert_honest(pt.minimize(x**12 + x**11 / 10**30, [x >= 0], time_limit=1), 0)
