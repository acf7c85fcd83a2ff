"""One catalogue of known answers, against every installed solver, with every rigorous proof checked exactly."""

import math

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from compiler.catalogue import CASES, INFEASIBLE, MOTZKIN, UNBOUNDED, classics, x, y
from polytomo_solvers.choice import SOLVERS, refusal

ROUTES = [pytest.param({}, id="auto")] + [
    pytest.param(
        {"solver": solver, "method": "hierarchy"},
        id=solver,
        marks=pytest.mark.skipif(refusal(solver) is not None, reason=str(refusal(solver))),
    )
    for solver in SOLVERS
]


def assert_points(result, expected):
    found = np.array([list(point.values()) for point in result.minimizers])
    assert len(found) == len(expected)
    for point in np.array(expected):
        assert (
            np.isclose(found, point, rtol=1e-5, atol=1e-6 * min(1, np.abs(expected).max(initial=0) or 1))
            .all(axis=1)
            .any()
        )


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", CASES)
def test_known_optimum(name, route, capfd):
    objective, constraints, value, points = CASES[name]
    result = pt.minimize(objective, constraints, **route)
    assert result.status == "certified"
    assert result.value == pytest.approx(value, rel=1e-9, abs=1e-9)
    assert result.lower_bound <= value + 1e-15 * max(1, abs(value))
    assert result.gap <= 1e-6 * max(1, abs(value))
    assert result.rigorous and pt.verify(result).valid
    if points is None or len(points) > 1:
        assert result.unique is False
    else:
        assert result.unique is not False
    if points is not None:
        assert_points(result, points)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded_problems_get_no_bound(name, route):
    result = pt.minimize(*UNBOUNDED[name], **route)
    assert (result.status, result.lower_bound, result.certificate) == ("no_bound", -math.inf, None)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasibility_is_proved(name, route):
    result = pt.minimize(x, INFEASIBLE[name], **route)
    assert (result.status, result.minimizers, result.value) == ("infeasible", [], None)
    assert pt.verify(result).valid


@pytest.mark.parametrize("route", ROUTES)
def test_motzkin_needs_a_denominator(route):
    plain = pt.minimize(MOTZKIN, **route, order=3)
    assert (plain.status, plain.lower_bound) == ("no_bound", -math.inf)
    assert plain.value == pytest.approx(0, abs=1e-12)
    result = pt.minimize(MOTZKIN, **route)
    assert result.status == "certified" and result.lower_bound <= 0 and pt.verify(result).valid
    assert_points(result, [(1, 1), (1, -1), (-1, 1), (-1, -1)])


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("name", ["himmelblau expanded", "cubic on a cone", "tilted well", "sphere", "goldstein price"])
def test_scaling_the_objective_keeps_the_verdict(name, factor):
    objective, constraints, value, points = CASES[name]
    result = pt.minimize(sp.nsimplify(factor) * objective, constraints)
    assert result.status == "certified"
    assert result.gap <= 1e-6 * factor * max(1, abs(value))
    assert_points(result, points)


@pytest.mark.parametrize("factor", [1e-9, 1, 1e9])
def test_scaling_the_objective_does_not_close_an_open_gap(factor):
    objective = -((x - 1) ** 2) - (x - y) ** 2 - (y - 3) ** 2
    constraints = [(x - 1) ** 2 <= 1, (x - y) ** 2 <= 1, (y - 3) ** 2 <= 1]
    result = pt.minimize(factor * objective, constraints, order=1, sparsity="none")
    assert result.status == "bounded"
    assert result.lower_bound == pytest.approx(-3 * factor, rel=1e-5)


@pytest.mark.parametrize("route", ROUTES)
def test_classics(shared, route):
    for name, entry in classics(shared).items():
        is_hard = name == "motzkin_form_on_ball"
        result = pt.minimize(entry["objective"], entry["constraints"], **route, order=3 if is_hard else "auto")
        assert result.status == ("bounded" if is_hard else "certified"), name
        assert result.value == pytest.approx(entry["optimum"], abs=1e-8), name
        assert result.lower_bound <= entry["optimum"] + 1e-8 and result.rigorous, name
        if not is_hard:
            assert_points(result, entry["points"])


def test_plain_bounds_of_the_classics(shared):
    for name, entry in classics(shared).items():
        problem = pt.Problem(entry["objective"], entry["constraints"])
        for order, bound in entry["bounds"].items():
            result = problem.solve(order=int(order), sparsity="none")
            assert (result.status, result.order) == ("bounded", int(order)), name
            assert result.lower_bound == pytest.approx(bound, abs=1e-4), name
        if entry["exact_order"]:
            result = problem.solve(order=entry["exact_order"], sparsity="none")
            assert result.status == "certified", name


@pytest.mark.parametrize(
    ("objective", "constraints", "value"),
    [
        (-x, [y <= (1 - x) ** 3, y >= 0, x >= 0], -1),
        (y, [x**2 + y**2 <= 1, (x - 2) ** 2 + y**2 <= 1], 0),
        (x, [y**2 <= x**3], 0),
        (sp.expand(x**2 * (x - 10**4) ** 2) - x**2 / 10**6 + 1, [], -99),
        ((x**2 - 10**6) ** 2 + x / 1000, [], -1.0000000000000624),
    ],
    ids=["cusp", "touching discs", "semicubical parabola", "wells far apart", "deep wells"],
)
def test_ill_posed_problems_get_an_honest_bracket(objective, constraints, value):
    result = pt.minimize(objective, constraints, order=2)
    assert result.lower_bound <= value and result.value >= value - 1e-9
    assert result.value == pytest.approx(value, abs=1e-5) and len(result.minimizers) == 1
    assert result.status != "certified" or result.gap <= 1e-6 * max(1, abs(value))


THIRD = sp.Rational(1, 3)


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        ((y - x**2) ** 2 + (x - THIRD) ** 6, []),
        ((x - THIRD) ** 10, []),
        (x + y, [(x - y) ** 6 + (x + y) ** 6 <= 1]),
        (x**8, [sp.Eq(x**2 + y**2, 1), y >= 0]),
    ],
)
def test_a_flat_minimum_is_one_minimizer(objective, constraints):
    result = pt.minimize(objective, constraints)
    assert (result.status, len(result.minimizers)) == ("certified", 1) and result.unique is not False


@pytest.mark.parametrize(
    ("objective", "constraints", "value"),
    [
        (x, [sp.Eq(x**2, x), y <= 10**12 * x, y >= 1], 1),
        (x**2, [x * (x - 10**12) >= 1, x >= 0], 1e24),
        ((x - THIRD) ** 2 + y**2, [y >= x**12, y <= 0], 1 / 9),
    ],
)
def test_a_point_near_each_constraint_but_far_from_all_is_not_feasible(objective, constraints, value):
    result = pt.minimize(objective, constraints, time_limit=2)
    assert result.lower_bound <= value * (1 + 1e-9) and result.upper_bound >= value * (1 - 1e-6)


def test_two_bus_power_flow_on_a_short_feasible_arc():
    """Bukhsh's WB2 network. The arc is so short that a soft penalty slides off it."""
    v, w = pt.complex_symbols("v w")
    admittance = sp.expand_complex(1 / (sp.Rational(1, 25) + sp.I / 5))
    sent, received = (a * sp.conjugate(admittance * (a - b)) for a, b in ((v, w), (w, v)))
    power, reactive = sp.re(sent, evaluate=False), sp.im(sent, evaluate=False)
    limits = [(sp.Abs(v) ** 2, 0.95**2, 1.05**2), (sp.Abs(w) ** 2, 0.95**2, 1.022**2), (power, 0, 6), (reactive, -4, 4)]
    constraints = [bound for part, low, high in limits for bound in (part >= low, part <= high)]
    result = pt.minimize(200 * power, [sp.Eq(received, -3.5 + 3.5 * sp.I), *constraints])
    assert (result.status, result.value) == ("certified", pytest.approx(905.73, abs=0.01))


def test_a_small_value_beside_a_steep_flat_well_is_not_taken_for_zero():
    result = pt.minimize((100 * y - 10**4) ** 6 + (x / 100) ** 6, [sp.Eq(x, 20)])
    assert result.value == pytest.approx(6.4e-5) and result.tolerance <= 1e-6 * result.value


def test_rounding_an_eliminated_variable_does_not_put_the_value_below_the_bound():
    plane = 3 * x + 2000 * y - sp.Rational(200300230, 10)
    result = pt.minimize((x - 10005) ** 2 + (1000 * y - 10000004) ** 2 + 10**6 * plane, [sp.Eq(plane, 0)])
    assert result.status == "certified" and result.value == pytest.approx(0, abs=1e-12) and pt.verify(result).valid


def test_a_small_value_that_only_an_infeasible_point_undercuts_is_not_taken_for_zero():
    result = pt.minimize(x**2 + y**2, [sp.Eq(x * y, sp.Rational(1, 10**8)), x**2 + y**2 <= 1])
    assert result.value == pytest.approx(2e-8) and result.tolerance <= 1e-6 * result.value
