import tracemalloc
from itertools import product

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from polytomo_compiler.plan.chordal import EXTENSIONS, chordal_cliques
from polytomo_compiler.plan.signs import find_flips


def chain(n):
    x = sp.symbols(f"x1:{n + 1}")
    return x, sp.Add(*((a**2 - 1) ** 2 for a in x), *((a - b) ** 2 for a, b in zip(x, x[1:])))


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("seed", range(10))
def test_cliques_are_those_of_a_chordal_extension_in_running_intersection_order(seed, extension):
    graph = nx.gnp_random_graph(18, 0.06 + 0.03 * seed, seed=seed)
    cliques = [set(clique) for clique in chordal_cliques(graph.adj, extension)]
    extended = nx.compose_all([nx.complete_graph(clique) for clique in cliques])
    assert nx.is_chordal(extended) and all(extended.has_edge(*edge) for edge in graph.edges)
    assert sorted(map(sorted, cliques)) == sorted(map(sorted, nx.find_cliques(extended)))
    for number in range(1, len(cliques)):
        overlap = cliques[number] & set().union(*cliques[:number])
        assert any(overlap <= earlier for earlier in cliques[:number])


@pytest.mark.parametrize("seed", range(10))
def test_flips_generate_every_sign_symmetry(seed):
    random = np.random.default_rng(seed)
    monomials = [tuple(sorted(random.integers(0, 6, random.integers(1, 5)).tolist())) for _ in range(4)]
    expected = {
        signs for signs in product((0, 1), repeat=6) if all(sum(signs[v] for v in m) % 2 == 0 for m in monomials)
    }
    generators = np.array([np.isin(range(6), flip) for flip in find_flips(monomials, 6)], dtype=int)
    assert {tuple(np.dot(mix, generators) % 2) for mix in product((0, 1), repeat=len(generators))} == expected


@pytest.mark.parametrize("options", [{}, {"method": "hierarchy"}, {"sparsity": "correlative"}, {"sparsity": "both"}])
@pytest.mark.parametrize("expand", [False, True])
def test_both_minimizers_of_a_chain(options, expand):
    _, objective = chain(50)
    result = pt.minimize(sp.expand(objective) if expand else objective, **options)
    assert (result.status, result.unique) == ("certified", False)
    assert np.allclose([list(point.values()) for point in result.minimizers], [[-1] * 50, [1] * 50])


def test_atoms_are_matched_across_cliques_without_a_symmetry():
    x = sp.symbols("x1:13")
    wells = sp.Add(*(((a - 1) * (a - 3)) ** 2 for a in x))
    links = sp.Add(*((a - b) ** 2 for number, (a, b) in enumerate(zip(x, x[1:])) if number != 5))
    result = pt.minimize(sp.expand(wells + links), sparsity="correlative")
    assert result.status == "certified"
    expected = [[a] * 6 + [b] * 6 for a in (1, 3) for b in (1, 3)]
    assert np.allclose([list(point.values()) for point in result.minimizers], expected)


def test_the_list_of_minimizers_stops_at_its_cap():
    x = sp.symbols("x1:11")
    result = pt.minimize(sp.Add(*((a**2 - 1) ** 2 for a in x)), max_minimizers=7)
    assert (result.status, len(result.minimizers)) == ("certified", 7)
    assert "max_minimizers" in result.reason


@pytest.mark.parametrize(
    ("term", "value"),
    [
        (lambda a, b, c: 100 * (b - a**2) ** 2 + (1 - b) ** 2 if a != 0 else 1, 38.0514),
        (lambda a, b, c: ((3 - 2 * b) * b - a - 2 * c + 1) ** 2, 31.2335),
    ],
    ids=["rosenbrock", "broyden"],
)
def test_chains_in_balls(term, value):
    x = sp.symbols("x1:41")
    padded = (0, *x, 0)
    balls = [sum(v**2 for v in half) <= 1 for half in (x[:20], x[20:])]
    result = pt.minimize(sp.Add(*map(term, padded, x, padded[2:])), balls)
    assert result.status == "certified" and result.rigorous
    assert result.value == pytest.approx(value, abs=1e-4)


def test_block_sizes():
    x, objective = chain(6)
    problem = pt.Problem(objective + x[0], [x[0] ** 2 <= 4])
    assert problem.relax(2, sparsity="none").block_sizes == [28, 7]
    assert problem.relax(2, sparsity="correlative").block_sizes == [6] * 5 + [3]
    assert problem.relax(2, sparsity="correlative", cliques=[x[:4], x[3:]]).block_sizes == [15, 10, 5]
    assert max(problem.relax(2, sparsity="term").block_sizes) < 28
    with pytest.raises(pt.InputError, match="no clique holds x3 and x4"):
        problem.relax(2, cliques=[x[:3], x[3:]])


def test_a_bilinear_cost_needs_only_the_product_basis():
    x, y = sp.symbols("x1:4"), sp.symbols("y1:4")
    random = np.random.default_rng(0)
    cost = sum((sp.Matrix([1, *x]).dot(random.normal(size=(4, 4)) @ sp.Matrix([1, *y]))) ** 2 for _ in range(20))
    problem = pt.Problem(cost, [sum(v**2 for v in group) <= 1 for group in (x, y)])
    grouped, dense = problem.relax(2, groups=[x, y]), problem.relax(2, sparsity="none")
    assert (grouped.block_sizes[0], dense.block_sizes[0]) == (16, 28)
    assert grouped.solve().lower_bound == pytest.approx(dense.solve().lower_bound, rel=2e-6)


def test_newton_polytope_signs_and_equalities_shrink_the_basis():
    x, y, z = sp.symbols("x y z")
    assert sum(pt.Problem(x**4 * y**2 + x**2 * y**4 + x**2 * y**2 + 1).relax().block_sizes) == 4
    binary = pt.Problem(x * y + y * z + x, [sp.Eq(v**2, 1) for v in (x, y, z)])
    assert binary.relax(2, sparsity="none").block_sizes == [7]
    assert pt.Problem(x**4 + y * z, [sp.Eq(x + y + z, 1)]).relax(2, sparsity="none").block_sizes == [6]


def test_a_phase_symmetry_removes_a_variable():
    z = pt.complex_symbols("z1:4")
    random = np.random.default_rng(1)
    matrix = random.normal(size=(3, 3)) + 1j * random.normal(size=(3, 3))
    matrix += matrix.conj().T
    energy = sum(complex(matrix[i, j]) * sp.conjugate(z[i]) * z[j] for i in range(3) for j in range(3))
    problem = pt.Problem(energy, [sp.Eq(sum(sp.Abs(v) ** 2 for v in z), 1)])
    assert problem.relax(1, sparsity="none").block_sizes == [6]
    result = problem.solve()
    assert (result.status, result.unique) == ("certified", False) and pt.verify(result).valid
    assert result.value == pytest.approx(np.linalg.eigvalsh(matrix)[0])


def test_a_relaxation_past_the_limit_is_refused_before_it_is_built():
    x = sp.symbols("x1:61")
    problem = pt.Problem(sum(x) ** 2 * x[0] * x[1], [sum(v**2 for v in x) <= 1])
    tracemalloc.start()
    with pytest.raises(pt.TooLargeError, match=r"635,376 rows.*a lower order.*max_size"):
        problem.relax(order=4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    result = problem.solve(order=4)
    assert result.status == "no_bound" and "635,376" in result.reason


def test_the_limit_can_be_moved():
    problem = pt.Problem(chain(4)[1])
    with pytest.raises(pt.TooLargeError):
        problem.relax(2, sparsity="none", max_size=119)
    assert problem.relax(2, sparsity="none", max_size=120).block_sizes == [15]
