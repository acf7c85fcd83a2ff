"""Identities with a denominator, and problems with integer variables, in certificates written by hand."""

import pytest
import sympy as sp

import polytomo as pt
from verification.handmade import certificate, check, polynomial, term, x, y


def with_denominator(denominator, objective, squares):
    terms = [term(None, [root], [[1]]) for root in squares]
    return certificate(2, objective, [], 0, terms, version=2, denominator=polynomial(denominator))


def test_a_denominator_multiplies_the_identity():
    data = with_denominator(1 + y**2, x**2, [x, x * y])
    assert check(data).valid
    identity = pt.Certificate(data).identity()
    assert sp.expand(identity.lhs) == sp.expand(identity.rhs) == x**2 + x**2 * y**2


@pytest.mark.parametrize(
    ("denominator", "objective", "squares"),
    [(-1, -(x**2), [x]), (0, x, []), (x, x, [x]), (y**2, x**2, [x * y]), (1 - x**2, 0, []), (1 + x * y, 0, [])],
)
def test_a_denominator_must_be_plainly_positive(denominator, objective, squares):
    assert "denominator" in check(with_denominator(denominator, objective, squares)).reason


def test_a_gauge_cannot_turn_an_integer():
    terms = [term(None, [x], [[1]])]
    data = certificate(2, x**2 + y**2, [], 0, terms, version=2, gauge=[{"rotate": [[0, 1, 1]], "zero": 1}])
    assert check(data).valid
    data["problem"]["integers"] = [0]
    assert "integer" in check(data).reason
