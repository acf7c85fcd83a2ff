"""Pictures of a relaxation, with its graph and its blocks."""

from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from polytomo_compiler.plan.assembly import Assembly
from polytomo_compiler.plan.blocks import MOMENT
from polytomo_compiler.support.figures import COLOURS, new_figure, plain
from polytomo_compiler.workbench.blocks import SHOWN_SIZES, sizes_in_words

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DRAWN_NODES = 40  # a larger graph is shown as its adjacency matrix
_EDGES = ("joined by the problem", "added by the cliques")


def relaxation_figure(
    graph: "nx.Graph", extension: "nx.Graph", cliques: list[tuple[sp.Expr, ...]], assembly: Assembly
) -> "Figure":
    figure = new_figure(11, 6.4)
    left, right = figure.subplots(1, 2)
    added = [edge for edge in extension.edges if not graph.has_edge(*edge)]
    (_draw_graph if len(graph) <= _DRAWN_NODES else _draw_adjacency)(left, graph, added)
    largest = max(map(len, cliques), default=0)
    left.set_title(f"Variables: {len(graph):,}. Cliques: {len(cliques):,}, the largest of {largest:,}")
    _draw_blocks(right, assembly)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_graph(axes: "Axes", graph: "nx.Graph", added: list[tuple[sp.Expr, sp.Expr]]) -> None:
    import networkx as nx
    from matplotlib.collections import LineCollection

    # On a circle no edge can hide behind another; a walk through the graph keeps neighbours near each other.
    places = nx.circular_layout(list(nx.dfs_preorder_nodes(graph)))
    for edges, label, colour, style in zip((list(graph.edges), added), _EDGES, COLOURS, ("solid", "dashed")):
        if edges:
            lines = [(places[first], places[second]) for first, second in edges]
            axes.add_collection(LineCollection(lines, colors=colour, linestyles=style, linewidths=1.2, label=label))
    box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "0.5"}
    for node, (x, y) in places.items():
        axes.text(x, y, plain(str(node)), ha="center", va="center", bbox=box, size=10 if len(graph) <= 20 else 7)
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), aspect="equal")
    axes.set_axis_off()


def _draw_adjacency(axes: "Axes", graph: "nx.Graph", added: list[tuple[sp.Expr, sp.Expr]]) -> None:
    number = {node: place for place, node in enumerate(graph)}
    side = max(300 / len(graph), 0.8)
    for edges, label, colour in zip(([*graph.edges, *zip(graph, graph)], added), _EDGES, COLOURS):
        if edges:
            pairs = np.array([(number[first], number[second]) for first, second in edges])
            points = np.concatenate([pairs, pairs[:, ::-1]]).T
            axes.plot(*points, "s", color=colour, markersize=side, markeredgewidth=0, label=label, rasterized=True)
    axes.set(xlim=(-0.5, len(graph) - 0.5), ylim=(len(graph) - 0.5, -0.5), aspect="equal", ylabel="variable")


def _draw_blocks(axes: "Axes", assembly: Assembly) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.ticker import MaxNLocator

    blocks, is_moment = assembly.sdp.blocks, assembly.factors == MOMENT
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    squares = blocks.first_rows[:-1, None, None] + blocks.sizes[:, None, None] * corners
    for chosen, label, colour in zip((is_moment, ~is_moment), ("moment matrix", "localizing matrix"), COLOURS[2:]):
        if chosen.any():
            axes.add_collection(PolyCollection(squares[chosen], color=colour, linewidths=0.5, label=label))
    rows = int(blocks.first_rows[-1])
    axes.set(xlim=(0, rows), ylim=(rows, 0), aspect="equal", ylabel="row")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set_title(f"Blocks: {sizes_in_words(blocks.sizes.tolist(), SHOWN_SIZES)}")
