"""Term sparsity (Wang, Magron and Lasserre).

Two basis monomials are joined if their product, times a term of the block's constraint, is in the support.
The graph is closed, to its components or to a chordal graph, and its cliques become blocks. The support starts
as the problem's monomials and the squares of the basis, and each step adds all that the new blocks produce.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.plan.blocks import MOMENT, Block, all_bases, are_equalities, multiply_out
from polytomo_compiler.plan.chordal import chordal_cliques
from polytomo_compiler.reduce.system import System
from polytomo_compiler.support import limits
from polytomo_solvers.sdp import IntArray

CLOSURES = ("chordal", "block")
_TERM_SECONDS = 1e-6  # predicted for each term in one step


def split_by_terms(system: System, blocks: Sequence[Block], steps: int, closure: str) -> list[Block]:
    terms = multiply_out(system, blocks)
    bases = all_bases(blocks)
    owner = mono.runs(np.array([len(block.basis) for block in blocks], dtype=np.intp))[0]
    table, (produced, *given) = mono.unique(terms.monomials, system.objective_terms[0], system.rows.table.monomials)
    support = np.zeros(len(table), dtype=bool)
    support[np.concatenate(given)] = True
    constraint = np.array([block.constraint for block in blocks], dtype=np.intp)[owner]
    support[produced[(terms.left == terms.right) & (constraint[terms.left] == MOMENT)]] = True
    is_equality = are_equalities(system, constraint)
    pairs = terms.left * len(bases) + terms.right
    groups: list[IntArray] = []
    for _ in range(steps):
        limits.require(_TERM_SECONDS * len(pairs), 0)
        hit = support[produced]
        edges = np.divmod(np.unique(pairs[hit & (terms.left != terms.right)]), len(bases))
        groups = [group for group in _close(edges, len(bases), closure) if not is_equality[group[0]]]
        multiples = np.unique(terms.left[hit & is_equality[terms.left]])
        chosen = [(group[:, None] * len(bases) + group).ravel() for group in groups] + [multiples * (len(bases) + 1)]
        groups += [part for part in np.split(multiples, np.flatnonzero(np.diff(owner[multiples])) + 1) if len(part)]
        known = support.sum()
        support[produced[np.isin(pairs, np.concatenate(chosen))]] = True
        if support.sum() == known:
            break
    return _maximal([Block(int(constraint[group[0]]), bases[group]) for group in groups])


def _close(edges: tuple[IntArray, IntArray], nodes: int, closure: str) -> list[IntArray]:
    graph = sparse.csr_array((np.ones(len(edges[0])), edges), shape=(nodes, nodes))
    if closure == "block":
        labels = connected_components(graph, directed=False)[1]
        order = np.argsort(labels, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    graph = sparse.csr_array(graph + graph.T)
    near, starts = graph.indices.tolist(), graph.indptr.tolist()
    adjacency = {node: near[starts[node] : starts[node + 1]] for node in range(nodes)}
    return [np.array(clique, dtype=np.intp) for clique in chordal_cliques(adjacency, "min_degree")]


def _maximal(blocks: list[Block]) -> list[Block]:
    """Overlapping cliques of variables yield blocks that lie inside other blocks, and add nothing."""
    holders: dict[tuple[int, bytes], set[int]] = {}
    kept: list[Block] = []
    for block in sorted(blocks, key=lambda block: -len(block.basis)):
        limits.check()
        places = [holders.setdefault((block.constraint, row.tobytes()), set()) for row in block.basis]
        if not set.intersection(*sorted(places, key=len)):
            for place in places:
                place.add(len(kept))
            kept.append(block)
    return sorted(kept, key=lambda block: block.constraint)
