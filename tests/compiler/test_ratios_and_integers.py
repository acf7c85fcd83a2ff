"""Ratios of polynomials and integer variables, against sampling and enumeration."""

import json
from itertools import product

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from compiler.catalogue import v, x, y, z
from polytomo.cli.main import main

m, n = sp.symbols("m n", integer=True)
a = sp.Symbol("a")
THREE_RATIOS = (
    (x**2 + y**2 - y * z) / (1 + 2 * x**2 + y**2 + z**2)
    + (y**2 + x**2 * z) / (1 + x**2 + 2 * y**2 + z**2)
    + (z**2 - x + y) / (1 + x**2 + y**2 + 2 * z**2)
)


@pytest.mark.parametrize(
    ("objective", "constraints", "value"),
    [
        (1 / x**2, [x >= 1, x <= 2], 0.25),
        (x + 1 / x, [x >= 0.1, x <= 10], 2),
        (1 / x, [x >= -2, x <= -1], -1),
        (x / (1 + x**2), [], -0.5),
        (x + y, [1 / x + 4 / y <= 1, x >= 1, y >= 1], 9),
        (1 / (1 + 1 / (1 + x**2)), [x**2 <= 4], 0.5),
        (sp.re(1 / (v + 2)), [sp.Abs(v) ** 2 <= 1], 1 / 3),
        (THREE_RATIOS, [x**2 + y**2 + z**2 <= 1], -0.346510),
    ],
)
def test_ratios_are_certified(objective, constraints, value):
    result = pt.minimize(objective, constraints)
    assert result.status == "certified" and result.value == pytest.approx(value, abs=1e-6)
    assert pt.verify(result).enclosure is not None
    assert complex(objective.subs(result.minimizers[0])) == pytest.approx(result.value)
    assert set(result.minimizers[0]) == objective.free_symbols


@pytest.mark.parametrize("cliques", [[[x, y]], [[x], [y]], [[y]]])
def test_a_ratio_joins_the_cliques_of_its_variables(cliques):
    box = [x >= 0.25, x <= 4, y**2 <= 4]
    result = pt.minimize(x + 1 / x - 1 / (2 - 1 / (1 + y**2)), box, cliques=cliques)
    assert result.status == "certified" and result.value == pytest.approx(1) and pt.verify(result).valid


def test_a_denominator_that_changes_its_sign_is_named():
    result = pt.minimize(1 / (x - 1), [x >= 0, x <= 2], time_limit=1)
    assert result.status == "no_bound" and "denominator x - 1" in result.reason


def test_a_point_at_which_a_ratio_is_undefined_does_not_count():
    result = pt.minimize((x / y - 5) ** 2 + x**2, [sp.Eq(x, y), y**2 <= 1], time_limit=1)
    assert result.status != "certified" or result.value == pytest.approx(16)
    assert result.value is None or result.value >= 16


def test_a_ratio_takes_parameters_and_starts():
    problem = pt.Problem(x + a / x, [x >= 0.5, x <= 8], parameters=[a])
    assert [problem.solve(values={a: k}, starts=[{x: 1}]).value for k in (4, 9)] == pytest.approx([4, 6])
    with pytest.raises(pt.InputError, match="denominator a is zero"):
        pt.Problem(x**2 / a, parameters=[a]).solve(values={a: 0})


@pytest.mark.parametrize("seed", range(6))
def test_integers_agree_with_enumeration(seed):
    weights = np.random.default_rng(seed).integers(-9, 10, 7).tolist()
    objective = np.dot(weights, [m**2, n**2, m * n, m, n, m**2 * n, n**3])
    result = pt.minimize(objective, [m >= -4, m <= 5, n**2 <= 20, 2 * m + 3 * n <= 7.5])
    points = [(i, j) for i, j in product(range(-4, 6), range(-4, 5)) if 2 * i + 3 * j <= 7.5]
    assert (result.status, result.value) == ("certified", int(min(objective.subs({m: i, n: j}) for i, j in points)))
    assert all(type(value) is int for value in result.minimizers[0].values())
    assert pt.verify(result).enclosure[1] == result.value


def test_a_positive_integer_is_at_least_one():
    k = sp.Symbol("k", integer=True, positive=True)
    assert pt.minimize(k).minimizers == [{k: 1}]


def test_a_relaxation_states_integers_as_polynomials_or_refuses():
    bounds = [m >= 0, m <= 1, n >= 0, n <= 2]
    assert pt.Problem((2 * m - 1) ** 2 + (2 * n - 1) ** 2, bounds).relax(2).solve().lower_bound == pytest.approx(2)
    with pytest.raises(pt.InputError, match="n needs bounds"):
        pt.Problem((2 * n - 1) ** 2).relax()


def test_the_command_line_takes_integers_and_ratios(capsys):
    words = ["minimize", "(k - 2.4)^2 + (b - 3)^2 + 1/x", "1 <= x <= 2", "--integer", "k", "--binary", "b", "--json"]
    assert main(words) == 0
    assert json.loads(capsys.readouterr().out)["minimizers"] == [{"b": 1, "k": 2, "x": 2}]


@pytest.mark.parametrize(
    ("types", "value"), [(["Real", "Real"], 0), (["integer", "real"], 1), (["Int", "binary"], 5), ("integer", 1)]
)
def test_a_file_says_which_variables_are_integers(types, value, tmp_path):
    terms = [[4, [2, 0]], [-4, [1, 0]], [1, [0, 2]], [-6, [0, 1]], [10]]  # (2x - 1)² + (y - 3)²
    data = {"type": "polynomial", "nvar": 2, "objective": {"set": "inf", "polynomial": {"terms": terms}}}
    (path := tmp_path / "problem.json").write_text(json.dumps(data | {"vartypes": types}))
    result = pt.read_problem(path).solve()
    assert (result.status, result.value) == ("certified", value)
    path.write_text(json.dumps(data | {"vartypes": ["real", "quaternion"]}))
    with pytest.raises(pt.InputError, match="quaternion"):
        pt.read_problem(path)
