"""The numerical building blocks, each against an oracle that uses no solver."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import fmpq, fmpq_mat

import polytomo as pt
from compiler.catalogue import x, y, z
from polytomo_compiler.algebra import definite
from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.numeric import Polynomials, to_dense
from polytomo_compiler.plan.bases import full_basis
from polytomo_compiler.plan.signs import SignClasses
from polytomo_compiler.points.atoms import clique_atoms
from polytomo_compiler.points.moments import Moments, analyse
from polytomo_compiler.reduce.ranges import find_ranges


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_atoms_come_back_from_noisy_moments(count):
    random = np.random.default_rng(count)
    atoms, weights = random.uniform(-1, 1, (count, 3)), random.dirichlet([5] * count)
    monomials = full_basis(range(3), 6)
    values = sum(weight * mono.values(monomials, atom) for weight, atom in zip(weights, atoms))
    moments = Moments(monomials, values + 1e-9 * random.normal(size=len(values)), SignClasses([], 3))
    (part,) = analyse(moments, [(0, 1, 2)], 3)
    assert part.ranks[-1] == count
    assert np.allclose(sorted(clique_atoms(part, part.flat_degree()).tolist()), sorted(atoms.tolist()), atol=1e-5)


@pytest.mark.parametrize("variables", [3, 200])
def test_derivatives_and_shifts_agree_with_sympy(variables):
    expression = 3 * x**3 * y - 2 * x * y * z + z**4 - 5 * y + 7
    polynomials = Polynomials.from_exact([pt.Problem(expression)._program.objective], variables)
    point, step = np.random.default_rng(0).normal(size=(2, variables))
    at = dict(zip((x, y, z), point))
    gradient, hessian = sp.Matrix([expression]).jacobian([x, y, z]), sp.hessian(expression, (x, y, z))
    assert np.allclose(to_dense(polynomials.jacobian(point))[:, :3], np.array(gradient.subs(at), dtype=float))
    assert np.allclose(to_dense(polynomials.curvature(point, np.ones(1)))[:3, :3], np.array(hessian.subs(at), float))
    shifted = (
        polynomials.matrix @ polynomials.table.shift(point) @ mono.values(polynomials.table.divisors.monomials, step)
    )
    assert shifted[0] == pytest.approx(float(expression.subs(dict(zip((x, y, z), point + step)))))


def test_wide_monomials_are_told_apart():
    monomials = np.sort(np.random.default_rng(0).integers(9990, 10_000, (3000, 8)), axis=1)
    table, (places,) = mono.unique(monomials)
    assert np.array_equal(table, np.unique(monomials, axis=0)) and np.array_equal(table[places], monomials)


def test_a_matrix_that_passes_cholesky_is_exactly_definite():
    random, passed = np.random.default_rng(0), 0
    for _ in range(300):
        root = random.normal(size=(5, 4))
        matrix = root @ root.T + random.choice([-1, 1]) * 10 ** random.uniform(-17, -12) * np.eye(5)
        if definite.cholesky(matrix, np.zeros(5)) is not None:
            passed += 1
            exact = [[fmpq(*Fraction(entry).as_integer_ratio()) for entry in row] for row in matrix.tolist()]
            assert all(fmpq_mat([row[:size] for row in exact[:size]]).det() > 0 for size in range(1, 6))
    assert 10 < passed < 150


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        ([(x - 3) ** 2 + 4 * y**2 <= 4], [[1, 5], [-1, 1]]),
        ([x >= 0, y >= 0, sp.Eq(x + 2 * y, 1)], [[0, 1], [0, 0.5]]),
        ([x**4 + y**6 <= 16], [[-2, 2], [-(16 ** (1 / 6)), 16 ** (1 / 6)]]),
        ([pt.psd([[1, x], [x, y]]), y <= 9], [[-3, 3], [0, 9]]),
        ([x * y >= 1, x >= 0], [[0, np.inf], [-np.inf, np.inf]]),
    ],
)
def test_ranges_enclose_the_feasible_set_tightly(constraints, expected):
    ranges, expected = find_ranges(pt.Problem(x + y, constraints)._program.constraints, 2), np.array(expected)
    assert np.all(ranges[:, 0] <= expected[:, 0]) and np.all(ranges[:, 1] >= expected[:, 1])
    assert np.allclose(ranges, expected)
