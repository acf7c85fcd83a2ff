import json

import pytest
import sympy as sp

import polytomo as pt
from polytomo.problems.parsing import Parser
from workbench.cases import x, y


@pytest.mark.parametrize(
    ("name", "value", "points"),
    [
        ("linear_example", 3, [(7, 4)]),
        ("Motzkin simplex", 27 / 32, [(0.5, 0.5)]),
        ("motzkin_bounded", 0, [(-1, -1), (-1, 1), (1, -1), (1, 1)]),
        ("support", 0, [(0, 0)]),
        ("case3sc", 5694.533, None),
    ],
)
def test_the_poema_files(shared, name, value, points):
    result = pt.read_problem(shared / "problems" / "poema" / f"{name}.json").solve()
    assert result.status == "certified"
    assert result.value == pytest.approx(value, rel=1e-6, abs=1e-7)
    if points:
        assert [(point[x], point[y]) for point in result.minimizers] == [pytest.approx(p, abs=1e-4) for p in points]


def part(kind, *terms, **more):
    return {"set": kind, "polynomial": {"terms": list(terms), **more}}


def read(folder, encoding="utf-8", **changes):
    data = {"type": "polynomial", "nvar": 2, "variables": ["x", "y"], "objective": part("inf", [1, [2, 0]])} | changes
    (folder / "p.json").write_text(json.dumps({k: v for k, v in data.items() if v is not None}), encoding=encoding)
    return pt.read_problem(folder / "p.json")


def test_every_form_of_term_and_set(tmp_path):
    objective = part("sup", [2], [0.5, [1, 2]], ["1//3", [3], [2]], [{"num": 1, "den": 2}, [1, 2], [2, 1]], [1, []])
    sets = ["=0", ">= 0", "<=0", [-1, 2], [3, 3], [None, 4]]
    problem = read(tmp_path, "utf-16", objective=objective, constraints=[part(s, [1, [1], [1]]) for s in sets])
    assert problem.maximize and problem.objective == 3 + 0.5 * x * y**2 + y**3 / 3 + x**2 * y / 2
    assert problem.constraints == (sp.Eq(x, 0), x >= 0, x <= 0, x >= -1, x <= 2, sp.Eq(x, 3), x <= 4)


def test_a_variable_that_occurs_nowhere_spoils_uniqueness(tmp_path):
    result = read(tmp_path, variables=None).solve()
    assert result.status == "certified" and result.unique is not True
    assert list(map(str, result.minimizers[0])) == ["x1", "x2"]
    assert pt.verify(result).valid


def test_names_are_only_names(tmp_path):
    names = ["1/0", "I"]
    problem = read(tmp_path, variables=names, objective=part("inf", [1, [2, 0]], [1, [0, 2]], [-2, [0, 1]]))
    assert problem.solve().minimizers == [pytest.approx({sp.Symbol("1/0"): 0, sp.Symbol("I"): 1}, abs=1e-6)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"type": "moment"}, '"type": moment'),
        ({"type": "sdp"}, '"type": sdp'),
        ({"nvar": 3}, "lists 2"),
        ({"variables": ["x", "x"]}, "twice"),
        ({"Constraints": []}, "'Constraints' is not known"),
        ({"objective": part("inf", [1], coeftype=7)}, "finite field"),
        ({"objective": part("lowest", [1])}, '"inf" or "sup"'),
        ({"objective": part("inf", [1, [1], [0]])}, "term 1.*from 1 to 2, not 0"),
        ({"objective": part("inf", [1, [1]])}, "1 exponents for 2 variables"),
        ({"objective": part("inf", [1, [-1, 0]])}, "an exponent"),
        ({"objective": part("inf", [1, [0.5, 0]])}, "an exponent"),
        ({"objective": part("inf", [float("nan")])}, "not a finite"),
        ({"objective": part("inf", ["2*3"])}, "not a finite"),
        ({"constraints": [part(">0", [1])]}, "constraint 1: .*interval"),
        ({"constraints": [{"set": "=0"}]}, 'constraint 1: .*"polynomial"'),
    ],
)
def test_a_bad_file_names_its_fault(changes, message, tmp_path):
    with pytest.raises(pt.InputError, match=f"p.json: .*{message}"):
        read(tmp_path, **changes)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2*y + 2**3^2", -(x**2) * y + 512),
        ("x - y - 1 - -x", 2 * x - y - 1),
        ("x/2/3*y", x * y / 6),
        ("0.1*x + 1e-3 + 2^-1 + .5E1", x / 10 + sp.Rational(5501, 1000)),
        ("(x − 1)² × sqrt(8)", (x - 1) ** 2 * sp.sqrt(8)),
        ("lambda*E + x[1,2]", sp.Symbol("lambda") * sp.Symbol("E") + sp.Symbol("x[1,2]")),
        ("+".join(["x"] * 5000), 5000 * x),
    ],
    ids=lambda value: str(value)[:20],
)
def test_expressions(text, expected):
    assert Parser().expression(text) == expected


def test_constraints():
    found = Parser().constraints("-1 <= x ≤ y; x*y == 0, Eq(x, 1), y = 2, psd([[1, x], [x, y]])")
    relations = [sp.Le(-1, x), x <= y, sp.Eq(x * y, 0), sp.Eq(x, 1), sp.Eq(y, 2)]
    assert found == [*relations, pt.psd([[1, x], [x, y]])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "too long a number"),
        ("((2*x)^200)^200", "too long a number"),
        ("1e999999999", "outside the range"),
        ("x^1000", "degree"),
        ("(" * 500 + "x" + ")" * 500, "nested too deeply"),
        ("print('x')", r"print\(...\) is not a polynomial"),
        ("x.real", "character 2"),
        ("2x", r"write products as 2\*x"),
        ("x^-0.5", "is not a polynomial"),
        ("sqrt(x)^2", r"sqrt\(x\) is not a polynomial"),
        ("x^y", "exponent y"),
        ("x/(1 - 1)", "division by zero"),
        ("x + nan", "not a finite number"),
        ("(x + 1", r"expected '\)'"),
        ("", "not the end"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_expressions(text, message):
    with pytest.raises(pt.InputError, match=message):
        Parser().expression(text)


@pytest.mark.parametrize(
    ("text", "message"), [("0 <= x < 1", "strict"), ("1 - x", "needs <="), ("psd([[1, x]])", "not square")]
)
def test_bad_constraints(text, message):
    with pytest.raises(pt.InputError, match=message):
        Parser().constraints(text)
