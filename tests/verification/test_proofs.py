"""Each kind of proof is accepted when true, and each way to cheat with it is refused."""

import math

import pytest
import sympy as sp

import polytomo as pt
from verification.handmade import at_least, certificate, check, disc, polynomial, psd, term, w, x, y, z, zero

ROTATION = {"rotate": [[0, 1, 1]], "zero": 1}
RING = (x**2 + y**2 - 1) ** 2
RING_TERMS = [term(None, [1, x**2], [[1, -1], [-1, 1]])]
LINE = {"eliminated": [{"variable": 1, "constraint": 0}]}
LINE_TERMS = [term(None, [1, x], [["1/2", -1], [-1, 2]])]
ARROW = psd([[1, x], [x, 1]])
UNIT = [at_least(x), at_least(1 - x)]

TRUE = {
    "disc": disc(),
    "no variables": certificate(0, 7, [], 7, points=[[]], value=7),
    "singular gram": certificate(2, (x - y) ** 2, [], 0, [term(None, [x, y], [[1, -1], [-1, 1]])]),
    "zero row": certificate(2, x**2, [], 0, [term(None, [1, x, y], [[0, 0, 0], [0, 1, 0], [0, 0, 0]])]),
    "squares": certificate(1, 0, [], 0, [term(None, [1, x], [[2, -2], [-2, 2]])], squares=[(2, x - 1)]),
    "dropped squares": certificate(2, 3, [], 3, squares=[(2, x * y - 1)], drop_squares=True),
    "recentred": certificate(1, (x - 3) ** 2, [], 0, [term(None, [x], [[4]])], center=[3], scale=[-2]),
    "gauge": certificate(2, RING, [], 0, RING_TERMS, gauge=[ROTATION]),
    "elimination": certificate(2, x**2 + y**2, [zero(x + y - 1)], "1/2", LINE_TERMS, **LINE),
    "matrix": certificate(1, 2 * x, [ARROW], -2, [term(0, [1], [[1, 1], [1, 1]])]),
    "matrix on a basis": certificate(
        1, 1 + 3 * x**2, [ARROW], 0, [term(0, [1, x], [[1, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0], [1, 0, 0, 1]])]
    ),
    "product": certificate(1, x - x**2, UNIT, 0, [term({"product": [0, 1]}, [1], [[1]])]),
    "box": certificate(1, x - x**2, UNIT, 0, [term({"box": [[0, 2]]}, [1], [[0.5]])], ranges=[[0, 1]]),
    "ranges alone": certificate(1, x**3, UNIT, -1, ranges=[[0, 1]]),
    "multiplier": certificate(
        1, -(x**2), [zero(x**2 - 1)], -1, multipliers=[{"constraint": 0, "polynomial": [[[], -1]]}]
    ),
    "repaired linear program": certificate(
        2,
        x + y,
        [at_least(3 * x + y - 1), at_least(x + 7 * y - 1), at_least(x + 5)],
        0.4 - 1e-9,
        [term(0, [1], [[0.3]]), term(1, [1], [[0.1]]), term(2, [1], [[1e-13]])],
    ),
    "repaired equality multiplier": certificate(
        2, x * y, [zero(3 * x * y - 1)], 0.33, multipliers=[{"constraint": 0, "polynomial": [[[], 1 / 3]]}]
    ),
    "repaired singular gram": certificate(
        1,
        (x**2 - 1) ** 2 / 3,
        [],
        0,
        [term(None, [1, x, x**2], [[1 / 3, 0, -1 / 3 - 1e-12], [0, 2e-12, 0], [-1 / 3 - 1e-12, 0, 1 / 3]])],
    ),
}

FALSE = {
    "a bound false by one part in 1e30": certificate(
        1, (x - 1) ** 2, [], f"1/{10**30}", [term(None, [1, x], [[1, -1], [-1, 1]])]
    ),
    "a tiny unbounded residual": certificate(1, x**2 + x**3 / 10**40, [], -1, [term(None, [1, x], [[1, 0], [0, 1]])]),
    "slightly indefinite multiplier": certificate(
        1, (2 + sp.Rational(1, 2**29)) * x, [ARROW], -2, [term(0, [1], [[1, 1 + 2**-30], [1 + 2**-30, 1]])]
    ),
    "negated gram of a true bound": certificate(1, x**2, [], 0, [term(None, [x], [[-1]])]),
    "changed multiplier of a true bound": certificate(1, x, [at_least(x)], 0, [term(0, [1], [[2]])]),
    "indefinite gram": certificate(2, x * y, [], 0, [term(None, [x, y], [[0, 0.5], [0.5, 0]])]),
    "triangular gram": certificate(2, x**2 + 4 * x * y + y**2, [], 0, [term(None, [x, y], [[1, 4], [0, 1]])]),
    "negative multiplier": certificate(1, -x, [at_least(x)], 0, [term(0, [1], [[-1]])]),
    "inequality as equality": certificate(
        1, -x, [at_least(x)], 0, multipliers=[{"constraint": 0, "polynomial": polynomial(-1)}]
    ),
    "inequality eliminates": certificate(2, x**2 + y**2, [at_least(1 - x - y)], "1/2", LINE_TERMS, **LINE),
    "nonlinear elimination": certificate(2, y, [zero(y + y**2)], 0, **LINE),
    "singular elimination": certificate(2, y, [zero(x)], 0, **LINE),
    "zero scale": certificate(1, x, [], 0, scale=[0]),
    "negative square dropped": certificate(1, 0, [], 0, squares=[(-1, x)], drop_squares=True),
    "negative box weight": certificate(1, x**2 - x, UNIT, 0, [term({"box": [[0, -1]]}, [1], [[1]])], ranges=[[0, 1]]),
    "box without a range": certificate(1, x - x**2, [], 0, [term({"box": [[0, 1]]}, [1], [[1]])]),
    "invented range": certificate(1, x, [], -1, ranges=[[-1, 1]]),
    "empty range": certificate(1, x, UNIT, 5, ranges=[[1, 0]]),
    "range forgets the centre": certificate(1, x, UNIT, 0.5, ranges=[[0, 1]], center=[1], scale=[8]),
    "gauge breaks the objective": certificate(2, y, [], 0, gauge=[ROTATION]),
    "gauge breaks a constraint": certificate(2, 0, [zero(y - 1)], 1, [], gauge=[ROTATION], claim="infeasible")
    | {"multipliers": [{"constraint": 0, "polynomial": polynomial(1)}]},
    "gauge of charge zero": certificate(2, y, [], 0, gauge=[{"rotate": [[0, 1, 0]], "zero": 1}]),
    "gauge zero not rotated": certificate(3, z, [], 0, gauge=[{"rotate": [[0, 1, 1]], "zero": 2}]),
    "one phase fixed twice": certificate(
        4,
        x * w - y * z,
        [],
        0,
        gauge=[{"rotate": [[0, 1, 1], [2, 3, 1]], "zero": 1}, {"rotate": [[0, 1, 1], [2, 3, 1]], "zero": 3}],
    ),
    "infeasible with bound zero": certificate(1, 0, UNIT, 0, claim="infeasible"),
    "infeasible without a proof": certificate(1, 5, UNIT, 1, claim="infeasible"),
    "infeasible point": disc() | {"points": [[-3.0, 1.0]]},
    "point outside a matrix inequality": TRUE["matrix"] | {"points": [[-1.01]]},
    "wrong value": disc() | {"value": -4.99999},
    "value without a point": disc() | {"points": []},
}


@pytest.mark.parametrize("name", TRUE)
def test_true_proof_verifies(name):
    verification = check(TRUE[name])
    assert verification.valid and verification.reason is None, verification
    assert verification.proved_bound == float(sp.Rational(TRUE[name]["bound"]))


@pytest.mark.parametrize("name", FALSE)
def test_false_proof_is_refused(name):
    verification = check(FALSE[name])
    assert not verification and verification.proved_bound is None
    assert verification.reason in repr(verification)


@pytest.mark.parametrize("name", TRUE)
def test_no_true_proof_survives_a_raised_bound(name):
    raised = sp.Rational(TRUE[name]["bound"]) + sp.Rational(1, 100)
    assert not check(TRUE[name] | {"bound": str(raised)}).valid


@pytest.mark.parametrize("name", TRUE)
def test_sympy_confirms_the_identity(name):
    identity = pt.Certificate(TRUE[name]).identity()
    assert sp.expand(identity.lhs - identity.rhs) == 0


def test_infeasibility_by_an_identity_and_by_ranges():
    constraints = [at_least(x - y - 1), at_least(y - x)]
    by_identity = certificate(2, x, constraints, 1, [term(0, [1], [[1]]), term(1, [1], [[1]])], claim="infeasible")
    by_ranges = certificate(1, x, [at_least(-1 - x**2)], 1, claim="infeasible")
    for data in (by_identity, by_ranges):
        verification = check(data)
        assert verification.proved_bound == math.inf and "no real" in verification.statement


def test_statement_names_the_problem_and_separates_proof_from_tolerance():
    verification = check(disc())
    assert "f >= -5.00000000101" in verification.statement
    assert "f = 3*x + 4*y" in verification.statement and "-x^2 - y^2 + 1 >= 0" in verification.statement
    assert 0 < verification.violation < 1e-15 and "feasible to within" in verification.statement
    assert verification.gap == pytest.approx(1e-9, rel=1e-5)
    inside = check(disc() | {"points": [[-0.5, -0.75]], "value": -4.5})
    assert (inside.value, inside.violation) == (-4.5, 0) and "exactly feasible" in inside.statement


def test_maximizing_gives_an_upper_bound():
    data = disc()
    data["problem"]["sense"] = "maximize"
    verification = check(data)
    assert verification.proved_bound == pt.Certificate(data).bound == 5.000000001
    assert "f <= 5.00000000101" in verification.statement and "f = -3*x - 4*y" in verification.statement
    assert verification.value == pytest.approx(5)


def test_a_rational_bound_is_rounded_down():
    verification = check(certificate(0, sp.Rational(1, 10), [], "1/10"))
    assert verification.proved_bound == math.nextafter(0.1, 0)
