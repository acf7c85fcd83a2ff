"""Choosing a section: linear equalities are solved exactly, and so are the linear inequalities that a point is on.

That puts variables at their bounds. Products with them then vanish or turn linear, which takes care of most
degenerate constraints, such as x·y = 0 at x = y = 0.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from flint import fmpq

from polytomo_compiler.checker.algebra import ONE, ZERO, Polynomial, combine, evaluate, exact, fraction
from polytomo_compiler.checker.witness.section import Rules, Section, replaced

TIGHT = fmpq(1, 10**11)  # of the variables' sizes: how near a converged descent ends to its active constraints
_SIMPLE = 10**4  # the largest denominator that is unlikely to come so near by chance


def pinned(section: Section, point: Sequence[fmpq], sizes: Sequence[fmpq], *, inequalities: bool) -> Section:
    while True:
        ranked = []
        for constraint in section.constraints:
            form = constraint.matrix[0][0]
            if constraint.kind == "psd" or max(map(len, form), default=0) != 1:
                continue
            if constraint.kind == "equality":
                ranked.append((0, len(form), ZERO, form))
            elif inequalities:
                slack = evaluate(form, point) / sum(abs(value) * sizes[m[0]] for m, value in form.items() if m)
                if slack <= TIGHT:
                    ranked.append((1, sum(map(len, form)), slack, form))
        if not ranked:
            return section
        ranked.sort(key=lambda entry: entry[:3])
        section = section.restricted(_solved([entry[3] for entry in ranked], sizes))


def _solved(forms: Sequence[Polynomial], sizes: Sequence[fmpq]) -> Rules:
    """Gauss-Jordan elimination that moves the point least. A form that the earlier ones make constant is skipped."""
    rules: dict[int, Polynomial] = {}
    users: dict[int, set[int]] = defaultdict(set)
    for form in forms:
        row = replaced(form, rules)
        effects = {monomial[0]: abs(value) * sizes[monomial[0]] for monomial, value in row.items() if monomial}
        if not effects:
            continue
        enough = max(effects.values()) / 8
        pivot = min((variable for variable in effects if effects[variable] >= enough), key=lambda v: len(users[v]))
        rule = combine([(-ONE / row.pop((pivot,)), row)])
        changed = users.pop(pivot)
        for other in changed:
            rules[other] = replaced(rules[other], {pivot: rule})
        for variable in effects.keys() - {pivot}:
            users[variable] |= changed | {pivot}
        rules[pivot] = rule
    return rules


def constants(values: dict[int, fmpq]) -> Rules:
    return {variable: {(): value} if value else {} for variable, value in values.items()}


def simple_values(point: Sequence[fmpq], sizes: Sequence[fmpq]) -> dict[int, fmpq]:
    """Return the coordinates that look like short fractions or decimals. Singular points of curves often do."""
    found = {}
    for variable, (value, size) in enumerate(zip(point, sizes)):
        short_decimal = Fraction(f"{float(fraction(value)):.7g}")
        for guess in (ZERO, exact(fraction(value).limit_denominator(_SIMPLE)), exact(short_decimal)):
            if abs(guess - value) <= TIGHT * size / 100:
                found[variable] = guess
                break
    return found
