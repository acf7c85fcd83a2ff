"""Solutions are saved and checked on their own, and programs are exported."""

import copy
from fractions import Fraction
from pathlib import Path

import pytest
import sympy as sp

import polytomo as pt
from polytomo.cli.main import main
from sos.programs import OPTIMA, approximation, g, lyapunov, x, y
from verification.test_files import JUNK, changed, places
from workbench import outside

STORED = Path(__file__).parent / "fixtures" / "solution_v1.json"


def is_valid(data):
    return pt.verify(pt.Certificate(data)).valid


def test_a_saved_solution_verifies(tmp_path, capsys):
    solution = approximation(4).solve()
    solution.certificate.save(path := tmp_path / "solution.json")
    assert pt.verify(pt.Certificate.load(path)).value == solution.value
    assert main(["verify", str(path)]) == 0 and "That no solution is better is not proved" in capsys.readouterr().out


def test_version_1_opens_and_a_newer_one_is_refused():
    certificate = pt.Certificate.load(STORED)
    assert pt.verify(certificate).valid and certificate.value == pytest.approx(-(5**0.5), rel=1e-6)
    with pytest.raises(pt.InputError, match="upgrade polytomo"):
        is_valid(certificate.data | {"version": 2})


@pytest.mark.parametrize(
    "make", [lambda: lyapunov([-y - 3 * x**2 / 2 - x**3 / 2, 3 * x - y], [x, y], 4), OPTIMA["matrix"][0]]
)
def test_a_solution_with_one_coefficient_changed_is_rejected(make):
    data = make().solve().certificate.data
    for place, value in enumerate(data["values"]):
        values = [*data["values"][:place], str(Fraction(value) + Fraction(1, 10**40)), *data["values"][place + 1 :]]
        assert not is_valid(data | {"values": values})


def claim(polynomial, terms, on=(), multipliers=(), scale=1):
    """A handmade solution for one polynomial in x."""
    constraint = {"given": 0, "variables": ["x"], "kind": "inequality", "polynomial": polynomial, "on": list(on)}
    constraint |= {"center": [0], "scale": [scale], "terms": terms, "multipliers": list(multipliers)}
    stated = {"decisions": [], "values": [], "objective": None, "constraints": [constraint]}
    return {"format": "polytomo-sos-solution", "version": 1} | stated


def test_an_identity_that_holds_but_proves_nothing_is_rejected():
    linear, one = [[[0], 1]], {"factor": [0], "basis": [[]], "rows": [[[0, 1]]], "gram": [[1]]}
    half_line = [{"kind": "inequality", "polynomial": linear}]
    assert is_valid(claim(linear, [one], half_line))
    indefinite = {"factor": [], "basis": [[], [0]], "rows": [[[0, 1]], [[1, 1]]], "gram": [[0], ["1/2", 0]]}
    assert not is_valid(claim(linear, [indefinite]))
    assert not is_valid(claim([[[0], -1]], [], half_line, [{"constraint": 0, "polynomial": [[[], -1]]}]))
    assert not is_valid(claim(linear, [], scale=0))


def test_a_false_objective_is_rejected():
    data = copy.deepcopy(approximation(4).solve().certificate.data)
    data["objective"]["value"] = "1/9"
    assert not is_valid(data)


def test_a_damaged_file_never_crashes_the_checker():
    data = pt.Certificate.load(STORED).data
    refused = 0
    for place in places(data):
        for junk in JUNK:
            try:
                refused += not is_valid(changed(data, place, junk))
            except pt.InputError:
                refused += 1
    assert refused > len(list(places(data))) * len(JUNK) / 2


@pytest.mark.parametrize("name", OPTIMA)
def test_csdp_finds_the_same_value(name, tmp_path):
    make, expected = OPTIMA[name]
    make().export(tmp_path / "program.dat-s")
    code, values, _, _ = outside.csdp(tmp_path / "program.dat-s")
    assert code in (0, 3) and values == pytest.approx([expected] * 2, rel=1e-5)


@pytest.mark.parametrize("field, is_stable", [([-x + y, -y - y**3], True), ([x + y, -y], False)])
def test_csdp_agrees_on_feasibility(field, is_stable, tmp_path):
    lyapunov(field, [x, y], 2).export(tmp_path / "program.dat-s")
    assert (outside.csdp(tmp_path / "program.dat-s")[0] == 0) == is_stable


@pytest.mark.parametrize("suffix, read", [(".mat", outside.sedumi), (".cbf", outside.cbf)])
def test_other_formats_hold_the_same_value(suffix, read, tmp_path):
    program = pt.SOSProgram([pt.nonnegative(x**4 - 2 * y * x**2 - g, [x])], maximize=g + sp.S.Half, parameters=[y])
    program.export(tmp_path / f"program{suffix}", values={y: 3})
    assert read(tmp_path / f"program{suffix}")[0] == pytest.approx(-8.5, abs=1e-5)
