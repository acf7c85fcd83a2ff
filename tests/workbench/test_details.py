import networkx as nx
import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from workbench.cases import DISC, chain, floudas, v, x, y, z


def at(expression, point):
    return np.array(sp.Matrix([[expression]] if not expression.is_Matrix else expression).subs(point), dtype=float)


@pytest.mark.parametrize("sparsity", ["none", "auto"])
def test_matrices_are_those_of_the_minimizer(sparsity):
    point = {x: 9, y: -4}
    constraints = [3 * (x - 12) ** 2 + 3 * y**2 <= 75, pt.psd([[x, y], [y, 100]]), sp.Eq(z, x - y)]
    details = pt.Problem(3 * x + 4 * y, constraints).relax(2, sparsity=sparsity).solve().details
    assert details.moment(x * y * z + 1) == pytest.approx(9 * -4 * 13 + 1, rel=1e-3)
    assert details.moments[x**2 * y] == pytest.approx(-324, rel=1e-3)
    assert details.moment_matrices[0].basis == (1, x, y, x**2, x * y, y**2)
    disc, *_, matrix = details.localizing_matrices
    assert sp.expand(disc.factor - (75 - 3 * (x - 12) ** 2 - 3 * y**2)) == 0
    assert matrix.factor == sp.Matrix([[x, y], [y, 100]])
    for block in details.moment_matrices + details.localizing_matrices:
        basis = at(sp.Matrix(block.basis), point)
        expected = np.kron(basis @ basis.T, at(block.factor, point))
        assert block.matrix == pytest.approx(expected, rel=1e-3, abs=0.05)
    assert details.block_sizes == [len(b.matrix) for b in details.moment_matrices + details.localizing_matrices]


def test_the_textbook_moment_matrix_is_whole():
    relaxation = floudas().relax(2, sparsity="none")
    details = relaxation.solve().details
    (block,) = details.moment_matrices
    assert details.block_sizes == relaxation.block_sizes == list(map(len, relaxation.bases)) == [10, *[4] * 8]
    assert np.linalg.eigvalsh(block.matrix)[0] > -1e-6 * np.abs(block.matrix).max()
    assert details.moment(-2 * x + y - z) == pytest.approx(-5.6923, abs=1e-3)
    assert details.moment(sp.Matrix(block.basis) * sp.Matrix(block.basis).T) == pytest.approx(block.matrix)
    assert np.isnan(details.moment(x**5))


def test_singular_values_explain_the_ranks():
    details = pt.Problem(x * y, [DISC]).relax(2, sparsity="none").solve().details
    assert (details.ranks, details.flat) == ([[1, 2, 2]], True)
    # The two minimizers ±(1, -1)/√2 have equal weight.
    assert details.singular_values[0][1] == pytest.approx([1, 1, 0], abs=1e-5)
    assert "ranks [1, 2, 2], flat" in repr(details)


def test_complex_moments():
    details = pt.Problem(sp.im(v), [sp.Abs(v - 1) ** 2 <= 1]).relax(1).solve().details
    assert details.moment(v**2) == pytest.approx(-2j, abs=1e-3)
    assert details.moments[sp.re(v)] == pytest.approx(1, abs=1e-3)


def test_multipliers_make_the_identity():
    a, b = sp.symbols("a b", real=True)
    constraints = [(a - 3) ** 2 + b**2 <= 4, sp.Eq(a * b, 1), pt.psd([[a, b], [b, 1]]), b >= -1]
    result = pt.Problem(5 * a + b**2, constraints).relax(2).solve()
    multipliers = result.details.multipliers
    assert {m.kind for m in multipliers} == {"squares", "inequality", "equality", "psd"}
    total = sum((m.polynomial * m.factor).trace() if m.kind == "psd" else m.polynomial * m.factor for m in multipliers)
    assert max(map(abs, sp.Poly(5 * a + b**2 - result.lower_bound - total, a, b).coeffs())) < 1e-5


def test_a_constant_multiplier_is_lagranges():
    multipliers = pt.Problem(3 * x + 4 * y, [DISC]).relax(1, sparsity="none").solve().details.multipliers
    assert [float(m.polynomial) for m in multipliers if m.kind == "inequality"] == pytest.approx([2.5], rel=1e-4)


def test_questions_without_an_answer():
    details = pt.Problem(x, [DISC]).relax(1).solve().details
    for polynomial, message in ((z, "z is not a variable"), ("x", "sympy polynomial"), (sp.sin(x), "not a polynomial")):
        with pytest.raises(pt.InputError, match=message):
            details.moment(polynomial)
    with pytest.raises(pt.InputError, match="no moments"):
        pt.Problem(x**3).relax().solve().details.moment(x)


def test_a_cycle_gets_its_chords(tmp_path):
    pairs = list(zip(chain, chain[1:] + chain[:1]))
    relaxation = pt.Problem(sum(a * b for a, b in pairs), [t**2 <= 1 for t in chain]).relax(2, sparsity="correlative")
    assert nx.utils.graphs_equal(relaxation.graph, nx.Graph(pairs))
    extension = relaxation.chordal_graph
    assert nx.is_chordal(extension) and extension.number_of_edges() == 9
    assert set(map(frozenset, relaxation.cliques)) == set(nx.chordal_graph_cliques(extension))
    graph, blocks = relaxation.plot(tmp_path / "cycle.png").axes
    assert [len(edges.get_segments()) for edges in graph.collections] == [6, 3]
    assert sum(len(squares.get_paths()) for squares in blocks.collections) == len(relaxation.block_sizes)
    assert (tmp_path / "cycle.png").read_bytes().startswith(b"\x89PNG")


def test_a_large_graph_is_drawn_as_a_matrix():
    t = sp.symbols("t:50")
    figure = pt.Problem(sum((a - b) ** 2 for a, b in zip(t, t[1:]))).relax(sparsity="correlative").plot()
    points = np.transpose(figure.axes[0].lines[0].get_data())
    assert set(map(tuple, points)) == {(i, j) for i in range(50) for j in range(50) if abs(i - j) <= 1}
