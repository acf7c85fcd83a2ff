"""Which variables hang together."""

from collections.abc import Iterable


def tied_groups(ties: Iterable[Iterable[int]]) -> list[tuple[int, ...]]:
    """Merge the sets of variables that overlap. The groups come in the order in which they first appear."""
    from networkx.utils import UnionFind  # slow to import, and most fits never need it

    groups = UnionFind()
    for variables in ties:
        groups.union(*variables)
    return [tuple(sorted(group)) for group in groups.to_sets()]
