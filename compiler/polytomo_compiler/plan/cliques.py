"""Correlative sparsity: variables are joined if they share a monomial, or a constraint that gets a multiplier."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

from polytomo_compiler.algebra import monomials as mono
from polytomo_compiler.algebra.program import Constraint
from polytomo_compiler.reduce.system import System
from polytomo_compiler.support import limits

if TYPE_CHECKING:
    import networkx as nx

Clique = tuple[int, ...]

_EDGE_SECONDS, _EDGE_BYTES = 2e-6, 300  # predicted for each edge of a networkx graph


def multiplier_degree(constraint: Constraint, order: int) -> int:
    """The degree of an equality's multiplier, or of the basis of an inequality's sum of squares."""
    return 2 * order - constraint.degree if constraint.kind == "equality" else order - (constraint.degree + 1) // 2


def joins_its_variables(constraint: Constraint, order: int, widest: float) -> bool:
    """A constraint on more than `widest` variables gets a constant multiplier, so only its monomials join them."""
    return multiplier_degree(constraint, order) > 0 and len(constraint.variables) <= widest


def variable_graph(system: System, order: int, widest: float) -> "nx.Graph":
    import networkx as nx

    groups = {frozenset(monomial) for monomial in mono.to_tuples(system.objective_terms[0])}
    for constraint in system.constraints:
        if joins_its_variables(constraint, order, widest):
            groups.add(frozenset(constraint.variables))
        else:
            groups.update(map(frozenset, constraint.support))
    edges = min(sum(math.comb(len(group), 2) for group in groups), math.comb(system.variables, 2))
    limits.require(_EDGE_SECONDS * edges, _EDGE_BYTES * edges)
    graph = nx.Graph()
    graph.add_nodes_from(range(system.variables))
    graph.add_edges_from(sorted({edge for group in groups for edge in combinations(sorted(group), 2)}))
    return graph


class CliqueIndex:
    def __init__(self, cliques: Sequence[Clique]) -> None:
        self.holders: dict[int, set[int]] = defaultdict(set)
        for number, clique in enumerate(cliques):
            for variable in clique:
                self.holders[variable].add(number)

    def containing(self, variables: Iterable[int]) -> list[int]:
        holders = sorted((self.holders[variable] for variable in variables), key=len)
        return sorted(holders[0].intersection(*holders[1:])) if holders else []
