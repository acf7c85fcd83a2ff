"""Chordal extension by greedy elimination, and its maximal cliques in running-intersection order."""

import heapq
from collections.abc import Iterable, Mapping

from polytomo_compiler.support import limits

EXTENSIONS = ("min_degree", "min_fill")


def chordal_cliques(adjacency: Mapping[int, Iterable[int]], extension: str) -> list[tuple[int, ...]]:
    """Each clique meets the union of the earlier ones inside a single one of them.

    networkx has both heuristics, but takes quadratic time to list the cliques.
    """
    cliques: list[set[int]] = []
    home: dict[int, int] = {}
    steps = _eliminate({node: set(near) - {node} for node, near in adjacency.items()}, extension)
    turn = {node: place for place, (node, _) in enumerate(steps)}
    for node, later in reversed(steps):
        parent = home[min(later, key=turn.__getitem__)] if later else None
        if parent is not None and len(cliques[parent]) == len(later):
            cliques[parent].add(node)
            home[node] = parent
        else:
            home[node] = len(cliques)
            cliques.append(later | {node})
    return [tuple(sorted(clique)) for clique in cliques]


def _eliminate(graph: dict[int, set[int]], extension: str) -> list[tuple[int, set[int]]]:
    """Return the nodes in elimination order, each with the neighbours that it had left."""

    def cost(node: int) -> tuple[int, int]:
        limits.check()
        near = graph[node]
        fill = sum(len(near - graph[other]) - 1 for other in near) if extension == "min_fill" else 0
        return fill, len(near)

    steps: list[tuple[int, set[int]]] = []
    costs = {node: cost(node) for node in graph} if any(len(near) < len(graph) - 1 for near in graph.values()) else {}
    queue = [(value, -node) for node, value in costs.items()]
    heapq.heapify(queue)
    while queue:
        limits.check()
        value, node = heapq.heappop(queue)
        node = -node
        if node not in graph or costs[node] != value:
            continue
        if len(graph[node]) == len(graph) - 1 and not value[0]:
            break
        near = graph.pop(node)
        steps.append((node, near))
        for other in near:
            limits.check()
            graph[other] |= near
            graph[other] -= {node, other}
        stale = near.union(*(graph[other] for other in near)) if value[0] else near
        for other in stale:
            if (updated := cost(other)) != costs[other]:
                costs[other] = updated
                heapq.heappush(queue, (updated, -other))
    rest = sorted(graph, reverse=True)  # a complete graph
    return steps + [(node, set(rest[place + 1 :])) for place, node in enumerate(rest)]
