"""Input, options, parameters and results, as users meet them."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from compiler.catalogue import HIMMELBLAU, WELL, WELL_POINT, p, v, x, y
from polytomo_compiler.plan.assembly import Layout

a = sp.Symbol("a")


@pytest.mark.parametrize(
    ("objective", "constraints", "culprit"),
    [
        (sp.sin(x) + y, [], r"sin\(x\)"),
        (1 / sp.sqrt(x), [], r"1/sqrt\(x\)"),
        (sp.sqrt(x), [], r"sqrt\(x\)"),
        (2**x, [], r"2\*\*x"),
        (sp.Abs(x), [], r"Abs\(x\)"),
        (x + sp.nan, [], "nan"),
        (sp.oo * x, [], "oo"),
        (float("nan"), [], "nan"),
        (x + sp.I * y, [], r"not real because of I\*y"),
        (x**2 + sp.I * x / 10**20, [], "not real"),
        (v**2, [], r"not real because of v\*\*2"),
        ("x**2", [], "sympy expression"),
        (x >= 1, [], "sympy expression"),
        (x**1000, [], "degree"),
        (sp.Float("1e-400") * x**3 + x**2, [], "rescale"),
        (x + sp.Symbol("x", real=True), [], "two different symbols are named x"),
        (sp.Symbol("n", even=True), [], "even"),
        (x, [x >= 0, x == y], r"constraint 1 .*Eq\(x, y\)"),
        (x, [x != y], "constraint 0"),
        (x, [x > 0], "strict"),
        (x, [x**2 - 1], "must be a >= b"),
        (x, [sp.exp(x) <= 1], r"constraint 0: exp\(x\)"),
        (x, [v >= 0], "not real"),
        (x, [pt.psd([[1, x], [y, 1]])], r"entry \(0, 1\)"),
        (x, [pt.psd([[1, v], [v, 1]])], "Hermitian"),
    ],
)
def test_bad_problems_name_the_culprit(objective, constraints, culprit):
    with pytest.raises(pt.InputError, match=culprit):
        pt.minimize(objective, constraints)


@pytest.mark.parametrize(
    ("options", "culprit"),
    [
        ({"order": 1}, "lowest is 2"),
        ({"order": 2.5}, "order"),
        ({"sparsity": "dense"}, "sparsity"),
        ({"solver": "sedumi"}, "sedumi"),
        ({"method": "magic"}, "method"),
        ({"time_limit": -1}, "time_limit"),
        ({"tolerance": math.nan}, "tolerance"),
        ({"ordre": 2}, "ordre"),
        ({"starts": [{y: 1}]}, "needs one number"),
        ({"cliques": [[y]]}, "not a variable"),
    ],
)
def test_bad_options_name_the_culprit(options, culprit):
    with pytest.raises(pt.InputError, match=culprit):
        pt.minimize(WELL, **options)


def test_maximize_proves_the_upper_side():
    result = pt.maximize(1 + x, [sp.Eq(x**2, 1)])
    assert (result.status, result.value, result.lower_bound, result.minimizers) == ("certified", 2, 2, [{x: 1}])
    assert result.maximizers == result.minimizers
    assert 2 <= result.upper_bound <= 2 + 2e-6 and pt.verify(result).valid
    assert pt.maximize(x**2).upper_bound == math.inf


def test_indexed_variables_and_a_lone_constraint():
    b = sp.IndexedBase("b")
    result = pt.minimize((b[2] - 2) ** 2 + (b[10] - 3) ** 2, b[2] <= 1)
    assert result.minimizers == [{b[2]: pytest.approx(1), b[10]: pytest.approx(3)}]


def test_the_direct_route_refuses_a_local_minimum_that_is_not_global(monkeypatch):
    monkeypatch.setattr("polytomo_compiler.strategies.direct.Direct.persist", lambda self: None)
    for objective in (WELL, (x**2 - 1) ** 2 + (x + 1) ** 2 / 10):
        trapped = pt.minimize(objective, [x**2 <= 9], method="direct", starts=[{x: 1}])
        assert trapped.minimizers[0][x] > 0.5 and trapped.status != "certified" and trapped.unique is None
        freed = pt.minimize(objective, [x**2 <= 9], method="direct", starts=[{x: -1}])
        assert (freed.status, freed.source, freed.unique) == ("certified", "direct", True)
        assert pt.minimize(objective, [x**2 <= 9], starts=[{x: 1}]).minimizers[0][x] < 0


def test_parameters_reuse_the_layout(monkeypatch):
    built = []
    monkeypatch.setattr("polytomo_compiler.plan.planner.Layout", lambda *args: built.append(1) or Layout(*args))
    problem = pt.Problem(x**4 - a * x, [x**2 <= 4], parameters=[a])
    for value in (1.0, -3.0, 7.5, 100):
        result = problem.solve(values={a: value}, method="hierarchy")
        assert result.status == "certified" and pt.verify(result).valid
        assert result.minimizers == [{x: pytest.approx(min(np.cbrt(value / 4), 2))}]
    assert len(built) == 1


@pytest.mark.parametrize("values", [None, {p: -1}, {p: math.nan}, {p: "1"}, {p: 1, x: 1}, {p: 1j}, [1]])
def test_bad_parameter_values(values):
    with pytest.raises(pt.InputError, match="parameter"):
        pt.Problem(x**2 + p * x, parameters=[p]).solve(values=values)


def test_a_time_limit_is_reported_and_keeps_the_point():
    result = pt.minimize(WELL, method="hierarchy", time_limit=0, starts=[{x: WELL_POINT}])
    assert result.status == "no_bound" and "time limit" in result.reason
    assert result.minimizers == [{x: pytest.approx(WELL_POINT)}]


def test_progress_reaches_a_function():
    messages = []
    pt.minimize(WELL, method="hierarchy", progress=messages.append)
    assert any("order 2" in message for message in messages)


def test_results_are_frozen_printable_and_picklable():
    result = pt.minimize(HIMMELBLAU)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.status = "bounded"
    assert "certified" in repr(result) and "x = 3, y = 2" in result._repr_html_()
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and pt.verify(copy).valid


def test_a_cut_below_the_bound_proves_nothing():
    data = pt.minimize(x + y, [x * y >= 1, x >= 0, y >= 0]).certificate.data
    assert data["cut"] > 2 and len(data["problem"]["constraints"]) == 3
    assert pt.verify(pt.Certificate(data)).valid
    # No feasible point is below 1, so under that cut any bound would hold.
    for claim in ({"bound": 5}, {"claim": "infeasible"}):
        assert not pt.verify(pt.Certificate(data | {"cut": 1, "points": [], "value": None} | claim)).valid
    identity = pt.Certificate(data).identity()
    assert sp.expand(identity.lhs - identity.rhs) == 0
