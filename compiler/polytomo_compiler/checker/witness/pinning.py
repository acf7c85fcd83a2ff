"""Choosing a section: linear equalities are solved exactly, and so are the linear inequalities that a point is on.

That puts variables at their bounds. Products with them then vanish or turn linear, which takes care of most
degenerate constraints, such as x·y = 0 at x = y = 0.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from flint import fmpq

from polytomo_compiler.checker.algebra import ONE, ZERO, Polynomial, combine, evaluate, exact, fraction
from polytomo_compiler.checker.witness.section import Rules, Section, replaced

TIGHT = fmpq(1, 10**11)  # of the variables' sizes: how near a converged descent ends to its active constraints
_SIMPLE = 10**4  # the largest denominator that is unlikely to come so near by chance
_SHORT_DIGITS = 7  # the same for the digits of a decimal
_PIVOT_RATIO = 8  # a pivot within this factor of the largest moves the point little; one that fills in least is taken
_NEARER = 100  # times nearer than TIGHT that a simple value must be, since there are many to come near by chance


def pinned(section: Section, point: Sequence[fmpq], sizes: Sequence[fmpq], *, tight: bool) -> Section:
    """Solve the linear equalities, and with `tight` also what the point seems to be on."""
    while True:
        equalities, ranked = [], []
        for constraint in section.constraints:
            form = constraint.matrix[0][0]
            degree = 0 if constraint.kind == "psd" else max(map(len, form))
            if degree == 1 and constraint.kind == "equality":
                equalities.append(form)
            elif degree == 1 and tight:
                slack = evaluate(form, point) / sum(abs(value) * sizes[m[0]] for m, value in form.items() if m)
                ranked += [(sum(map(len, form)), slack, form)] if slack <= TIGHT else []
            elif degree > 1 and tight:
                ranked += [(1, ZERO, {(variable,): ONE}) for variable in _vanishing_factors(form, point, sizes)]
        ranked.sort(key=lambda entry: entry[:2])
        if not (forms := sorted(equalities, key=len) + [entry[2] for entry in ranked]):
            return section
        section = section.restricted(_solved(forms, sizes))


def _vanishing_factors(form: Polynomial, point: Sequence[fmpq], sizes: Sequence[fmpq]) -> list[int]:
    """Where every term is nearly zero, as in x² ≤ 0 or x·y = 0, return the smallest factor of each."""
    if () in form or any(math.prod(abs(point[v]) / sizes[v] for v in monomial) > TIGHT for monomial in form):
        return []
    return [min(monomial, key=lambda variable: abs(point[variable]) / sizes[variable]) for monomial in form]


def _solved(forms: Sequence[Polynomial], sizes: Sequence[fmpq]) -> Rules:
    """Gauss-Jordan elimination that moves the point least. A form that the earlier ones make constant is skipped."""
    rules: dict[int, Polynomial] = {}
    users: dict[int, set[int]] = defaultdict(set)
    for form in forms:
        row = replaced(form, rules)
        effects = {monomial[0]: abs(value) * sizes[monomial[0]] for monomial, value in row.items() if monomial}
        if not effects:
            continue
        enough = max(effects.values()) / _PIVOT_RATIO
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
        short_decimal = Fraction(f"{float(fraction(value)):.{_SHORT_DIGITS}g}")
        for guess in (ZERO, exact(fraction(value).limit_denominator(_SIMPLE)), exact(short_decimal)):
            if abs(guess - value) <= TIGHT * size / _NEARER:
                found[variable] = guess
                break
    return found
