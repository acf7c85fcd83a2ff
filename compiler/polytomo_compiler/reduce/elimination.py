"""Exact Gaussian elimination of linear equalities."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Polynomial
from polytomo_compiler.support import limits

_PIVOT_RATIO = 8  # a pivot within this factor of the largest keeps the rules well scaled


def solve_linear(
    equations: Sequence[Polynomial], *, keep: Collection[int] = ()
) -> tuple[dict[int, Polynomial], dict[int, int]]:
    """Return each solved variable in terms of the free ones, and the equation that was used for it.

    The variables in `keep` stay free.
    """
    rules: dict[int, Polynomial] = {}
    used: dict[int, int] = {}
    users: dict[int, set[int]] = defaultdict(set)
    for number, equation in enumerate(equations):
        limits.check()
        row: Polynomial = {}
        for monomial, value in equation.items():
            image: Polynomial = rules.get(monomial[0], {monomial: exact.ONE}) if monomial else {(): exact.ONE}
            exact.add_to(row, image, value)
        linear = {monomial[0]: abs(value) for monomial, value in row.items() if monomial and monomial[0] not in keep}
        if not linear:
            continue
        large = max(linear.values()) / _PIVOT_RATIO  # among such pivots, take one that fills in least
        pivot = max((v for v, size in linear.items() if size >= large), key=lambda v: (-len(users[v]), v))
        divisor = -row.pop((pivot,))
        rule = {monomial: value / divisor for monomial, value in row.items()}
        changed = users.pop(pivot)
        for other in changed:
            exact.add_to(rules[other], rule, rules[other].pop((pivot,), exact.ZERO))
        for variable in exact.variables_of(rule):
            users[variable] |= changed | {pivot}
        rules[pivot], used[pivot] = rule, number
    return rules, used
