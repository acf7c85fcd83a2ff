import ast
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from workbench import outside
from workbench.cases import CASES, DISC, case, floudas, v, x, y, z

SUFFIXES = (".dat-s", ".cbf", ".mat", ".py")


def solved(path):
    if path.suffix == ".dat-s":
        code, (primal, dual), *_ = outside.csdp(path)
        assert code == 0
        assert primal == pytest.approx(dual, rel=1e-5)
        return primal
    if path.suffix == ".py":
        problem, verdict = runpy.run_path(str(path))["solve"]()
        assert verdict == "optimal"
        return problem.value
    return (outside.cbf if path.suffix == ".cbf" else outside.sedumi)(path)[0]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", CASES)
def test_other_programs_find_the_bound(name, suffix, tmp_path):
    relaxation, bound = case(name)
    relaxation.export(path := tmp_path / f"relaxation{suffix}")
    assert solved(path) == pytest.approx(bound, rel=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_picos_finds_the_bound(name):
    relaxation, bound = case(name)
    problem = relaxation.to_picos()
    problem.solve()
    assert problem.value == pytest.approx(bound, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "suffix", "sign"),
    [("maximum", ".dat-s", -1), ("maximum", ".mat", 1), ("equalities", ".dat-s", 1), ("equalities", ".mat", -1)],
)
def test_compact_files_may_hold_minus_the_bound(name, suffix, sign, tmp_path):
    relaxation, bound = case(name)
    relaxation.export(path := tmp_path / f"relaxation{suffix}", compact=True)
    assert solved(path) == pytest.approx(sign * bound, rel=1e-5)


def test_the_textbook_sdp_can_be_kept_whole(tmp_path):
    floudas().relax(3, sparsity="none").export(path := tmp_path / "whole.dat-s", prune=False)
    header = [line for line in path.read_text().splitlines() if not line.startswith("*")]
    assert header[2].split()[-9:] == ["20", *["10"] * 8]
    assert solved(path) == pytest.approx(-4.0685, abs=1e-4)


def test_a_tiny_objective_is_not_taken_for_rounding(tmp_path):
    for size in (1, 2.0**-50):
        pt.Problem(size * (x + y), [DISC], maximize=True).relax(2).export(tmp_path / f"{size < 1}.dat-s")
    plain, tiny = (np.loadtxt(path, comments="*", skiprows=_header(path)) for path in sorted(tmp_path.iterdir()))
    assert np.array_equal(tiny[tiny[:, 0] == 0, :4], plain[plain[:, 0] == 0, :4])
    assert np.array_equal(tiny[tiny[:, 0] == 0, 4][:-2] * 2.0**50, plain[plain[:, 0] == 0, 4][:-2])


def _header(path):
    return 4 + sum(line.startswith("*") for line in path.read_text().splitlines())


@pytest.mark.parametrize("maximize", [False, True])
def test_sdps_without_an_optimum_stay_so(maximize, tmp_path):
    """CSDP's exit code is 1 if the side of X is infeasible, and 2 if that of y is."""
    path, codes = tmp_path / "relaxation.dat-s", []
    contradiction = [sp.Eq(x**2 + y**2, 1), sp.Eq(x**2 + y**2, 2)]
    for objective, constraints in ((x, contradiction), (x**3, [y**2 <= 1])):
        pt.Problem(objective, constraints, maximize=maximize).relax().export(path)
        codes.append(outside.csdp(path)[0])
    assert codes[0] == (1 if maximize else 2)
    assert codes[1] in (1, 2)


def test_the_script_runs_without_polytomo(tmp_path):
    relaxation, bound = case("fit")
    relaxation.export(path := tmp_path / "fit.py")
    imported = {node.names[0].name for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Import)}
    assert imported == {"sys", "picos", "cvxopt"} and "\nfrom " not in path.read_text()
    run = subprocess.run([sys.executable, "-I", path], capture_output=True, text=True, check=True, cwd=tmp_path)
    assert float(run.stdout.split()[-1]) == pytest.approx(bound, rel=1e-5)


@pytest.mark.parametrize("maximize", [False, True])
def test_the_legend_leads_back_to_the_optimum(maximize, tmp_path):
    objective = (3 * x + 4 * y) * (1 if maximize else -1)
    problem = pt.Problem(objective, [(x - 40) ** 2 + y**2 <= 25, sp.Eq(z, x + y)], maximize=maximize)
    relaxation = problem.relax(1, sparsity="none")
    for suffix in SUFFIXES:
        relaxation.export(tmp_path / f"r{suffix}")
    text = (tmp_path / "r.dat-s").read_text()
    assert "* z = 1.0*x + 1.0*y" in text
    definitions = re.findall(r"\* (u\d) = (.*)", text)
    expected = {letter: float(sp.sympify(formula).subs({x: 43, y: 4})) for letter, formula in definitions}
    assert len(expected) == 2

    _, _, vector, matrix = outside.csdp(tmp_path / "r.dat-s")
    sdpa = {label: vector[int(k) - 1] for k, label in re.findall(r"\* x(\d+) = (.*)", text)}
    sdpa |= {found[3]: matrix[tuple(map(int, found[:3]))] for found in re.findall(r"Y(\d)\[(\d),(\d)\] = (.*)", text)}
    values = outside.cbf(tmp_path / "r.cbf")[1]
    cbf = {label: values[int(k)] for k, label in re.findall(r"# x(\d+) = (.*)", (tmp_path / "r.cbf").read_text())}
    script = runpy.run_path(str(tmp_path / "r.py"))
    picos = dict(zip(script["MOMENTS"][1:], script["solve"]()[0].variables["y"].value))
    for moments in (sdpa, cbf, picos, outside.sedumi(tmp_path / "r.mat")[1]):
        assert {letter: moments[letter] for letter in expected} == pytest.approx(expected, abs=1e-3)
        assert moments["u1*u2"] == pytest.approx(expected["u1"] * expected["u2"], abs=1e-3)
    assert [float(m.subs({x: 43, y: 4})) for m in relaxation.monomials] == pytest.approx(values, abs=1e-3)


def test_names_stay_inert(tmp_path):
    names = ["a\nraise SystemExit(3)\n", '"""\r1 1 1 1 9\\', "θ\u2028\0" + "w" * 600, "u1"]
    symbols = [sp.Symbol(name) for name in names]
    relaxation = pt.Problem(sum(symbols), [s**2 <= 4**k for k, s in enumerate(symbols)]).relax(1)
    for suffix in SUFFIXES:
        relaxation.export(path := tmp_path / f"r{suffix}")
        assert solved(path) == pytest.approx(-15, rel=1e-5)
    assert max(map(len, (tmp_path / "r.cbf").read_bytes().splitlines())) <= 120


def test_files_are_reproducible_and_suffixes_checked(tmp_path):
    for suffix in SUFFIXES:
        for name in "ab":
            floudas().relax(2).export(tmp_path / f"{name}{suffix}")
        assert (tmp_path / f"a{suffix}").read_bytes() == (tmp_path / f"b{suffix}").read_bytes()
    with pytest.raises(pt.InputError, match=r"must end in \.dat-s"):
        floudas().relax(2).export(tmp_path / "r.txt")


def test_a_picos_problem_can_be_extended():
    relaxation = pt.Problem(y, [(x - 8) ** 2 + y**2 <= 25, sp.Eq(z, 2 * x)]).relax(2, sparsity="none")
    plain, problem = relaxation.to_picos(), relaxation.to_picos()
    problem.add_constraint(relaxation.picos_moment(problem, sp.Matrix([[z - 20, 2], [2, 2]])) >> 0)  # x >= 11
    problem.solve(), plain.solve()
    assert (problem.value, plain.value) == pytest.approx((-4, -5), rel=1e-6)
    values = relaxation.picos_moment(problem, sp.Matrix([[1, x * y, z], [y, x, 0]])).np
    assert values == pytest.approx(np.array([[1, -44, 22], [-4, 11, 0]]), abs=1e-2)


def test_picos_moments_of_complex_variables():
    relaxation = pt.Problem(sp.im(v), [sp.Abs(v - 1) ** 2 <= 1]).relax(1, sparsity="none")
    problem = relaxation.to_picos()
    problem.solve()
    assert relaxation.picos_moment(problem, v).value == pytest.approx(1 - 1j, abs=1e-4)


def test_a_moment_that_the_sdp_lacks_is_refused():
    relaxation = pt.Problem(x * y, [DISC]).relax(1)
    for polynomial in (x**3, x):  # too high; removed by the sign symmetry
        with pytest.raises(pt.InputError, match="no moment of"):
            relaxation.picos_moment(relaxation.to_picos(), polynomial)
    textbook = floudas().relax(2, sparsity="none")
    with pytest.raises(pt.InputError, match="prune=False"):
        textbook.picos_moment(textbook.to_picos(), x**4)
    assert textbook.picos_moment(textbook.to_picos(prune=False), x**4).shape == (1, 1)
    with pytest.raises(pt.InputError, match="from this relaxation"):
        textbook.picos_moment(relaxation.to_picos(), x)
