"""Exact Gaussian elimination of linear equalities."""

import math
from collections import defaultdict
from collections.abc import Sequence

from flint import fmpq

from polytomo_compiler.algebra import exact
from polytomo_compiler.algebra.exact import Polynomial

CANCELLED = fmpq(1, 10**13)


def solve_linear(
    equations: Sequence[Polynomial], *, exactly: bool = False, below: float = math.inf
) -> tuple[dict[int, Polynomial], dict[int, int]]:
    """Return each solved variable in terms of the free ones, and the equation that was used for it.

    Unless `exactly`, an equation that repeats the others up to float rounding is passed over, as its author meant.
    Only variables `below` that index are solved for.
    """
    rules: dict[int, Polynomial] = {}
    used: dict[int, int] = {}
    users: dict[int, set[int]] = defaultdict(set)
    for number, equation in enumerate(equations):
        row: Polynomial = {}
        sizes: Polynomial = {}
        for monomial, value in equation.items():
            image: Polynomial = rules.get(monomial[0], {monomial: exact.ONE}) if monomial else {(): exact.ONE}
            exact.add_to(row, image, value)
            exact.add_to(sizes, {term: abs(factor) for term, factor in image.items()}, abs(value))
        linear = {
            m[0]: abs(value)
            for m, value in row.items()
            if m and m[0] < below and (exactly or abs(value) > CANCELLED * sizes[m])
        }
        if not linear:
            continue
        threshold = max(linear.values()) / 8
        pivot = max((v for v, size in linear.items() if size >= threshold), key=lambda v: (-len(users[v]), v))
        divisor = -row.pop((pivot,))
        rule = {monomial: value / divisor for monomial, value in row.items()}
        changed = users.pop(pivot)
        for other in changed:
            exact.add_to(rules[other], rule, rules[other].pop((pivot,), exact.ZERO))
        for variable in exact.variables_of(rule):
            users[variable] |= changed | {pivot}
        rules[pivot], used[pivot] = rule, number
    return rules, used
