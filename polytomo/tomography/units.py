"""Natural units for a family's variables, so that nothing about it depends on the units that the user chose.

The entries of a physical matrix are at most of order one. So the natural units are the largest in which no term of an
entry is much above one, and no variable's range much below. Where that leaves a choice, the terms of each constraint
are made alike. In the logarithms of the units this is a linear program. An origin far from the members is moved too.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from polytomo.tomography.radicals import Terms
from polytomo_compiler.read.symbols import MatrixInequality, psd

_MODERATE = 32  # a variable whose unit is within this factor of 1, or whose origin is this many units off, is kept


class Unit(NamedTuple):
    """The user's variable is origin + size·`variable`."""

    variable: sp.Symbol
    origin: sp.Rational
    size: sp.Rational

    def outward(self) -> sp.Expr:
        return self.origin + self.size * self.variable


def natural_units(
    variables: Sequence[sp.Symbol], entries: Sequence[Terms], conditions: Sequence[Terms]
) -> dict[sp.Symbol, Unit]:
    ranges = _ranges(conditions)
    origins = {x: _origin(x, entries, ranges.get(x)) for x in variables}
    moved = {x: Unit(x, origin, sp.S.One) for x, origin in origins.items() if origin}
    entries, conditions = ([restated(terms, moved) for terms in group] for group in (entries, conditions))
    reach = {x: max(abs(end - origins[x]) for end in ends) for x, ends in ranges.items()}
    units = {}
    for x, logarithm in zip(variables, _balance(variables, entries, conditions, reach)):
        size = sp.S.One if abs(logarithm) <= math.log10(_MODERATE) else _round(logarithm)
        name = f"({x} - {float(origins[x])!r})" if origins[x] else str(x)
        name += f"/{float(size):g}" if size != 1 else ""
        units[x] = Unit(sp.Symbol(name, real=True), origins[x], size)
    return units


def restated(terms: Terms, units: Mapping[sp.Symbol, Unit]) -> Terms:
    """Return the same polynomial in the units' variables."""
    total: Terms = {}
    for monomial, coefficient in terms.items():
        products: list[tuple[tuple[sp.Symbol, ...], sp.Expr]] = [((), coefficient)]
        for x in monomial:
            new, origin, size = units.get(x, (x, 0, 1))
            shifted = [(product, value * origin) for product, value in products if origin]
            products = [((*product, new), value * size) for product, value in products] + shifted
        for product, value in products:
            key = tuple(sorted(product, key=str))
            total[key] = total.get(key, 0) + value
    return {monomial: value for monomial, value in total.items() if value != 0}


def telling_sides(condition: sp.Rel | MatrixInequality) -> list[sp.Expr]:
    """Return what tells the units: the left side, or a matrix's diagonal and its minors of two rows."""
    if not isinstance(condition, MatrixInequality):
        return [condition.lhs]
    matrix = condition.matrix
    minors = [matrix[i, i] * matrix[j, j] - matrix[i, j] * matrix[j, i] for i in range(matrix.rows) for j in range(i)]
    return [*matrix.diagonal(), *minors]


def in_units(condition: sp.Rel | MatrixInequality, units: Mapping[sp.Symbol, Unit]) -> sp.Rel | MatrixInequality:
    """Restate a condition. If the units change it, its largest coefficient becomes 1."""
    sides = condition.matrix if isinstance(condition, MatrixInequality) else sp.ImmutableMatrix([condition.lhs])
    changed = {x: units[x].outward() for x in sides.free_symbols if units[x].variable != x}
    if not changed:
        return condition
    sides = sides.xreplace(changed).expand()
    sides /= max(abs(value) for side in sides for value in side.as_coefficients_dict().values())
    return psd(sides) if isinstance(condition, MatrixInequality) else type(condition)(sides[0], 0, evaluate=False)


def _ranges(conditions: Sequence[Terms]) -> dict[sp.Symbol, tuple[sp.Rational, sp.Rational]]:
    """Return the ends that conditions a + b·x >= 0 give, where there are two different ones."""
    lows: dict[sp.Symbol, sp.Rational] = {}
    highs: dict[sp.Symbol, sp.Rational] = {}
    for terms in conditions:
        varying = [monomial for monomial in terms if monomial]
        if len(varying) == 1 and len(varying[0]) == 1 and all(value.is_Rational for value in terms.values()):
            (x,), slope = varying[0], terms[varying[0]]
            end = -terms.get((), 0) / slope
            ends, tighter = (lows, max) if slope > 0 else (highs, min)
            ends[x] = tighter(end, ends.get(x, end))
    return {x: (lows[x], highs[x]) for x in lows if x in highs and lows[x] < highs[x]}


def _origin(x: sp.Symbol, entries: Sequence[Terms], ends: tuple[sp.Rational, sp.Rational] | None) -> sp.Rational:
    """A large constant in an entry has to cancel, which it does near the mean of the entry's roots."""
    if ends and abs(ends[0] + ends[1]) > _MODERATE * (ends[1] - ends[0]):
        return (ends[0] + ends[1]) / 2
    for terms in entries:
        degree = max((len(monomial) for monomial in terms if set(monomial) == {x}), default=0)
        if degree and _magnitude(terms.get((), 0)) > _MODERATE:
            mean = -complex(terms.get((x,) * (degree - 1), 0) / (degree * terms[(x,) * degree])).real
            return sp.Rational(f"{mean:.15g}")
    return sp.S.Zero


def _magnitude(coefficient: sp.Expr) -> float:
    return abs(complex(coefficient))


def _balance(
    variables: Sequence[sp.Symbol],
    entries: Sequence[Terms],
    conditions: Sequence[Terms],
    reach: Mapping[sp.Symbol, sp.Rational],
) -> list[float]:
    """Return the decimal logarithms of the units. Each constraint has an unknown level, and each entry the level 1."""
    conditions = [terms for terms in conditions if len(terms) > 1]
    physical = [(monomial, value) for terms in entries for monomial, value in terms.items() if monomial]
    physical += [((x,), 1 / size) for x, size in reach.items()]
    stated = [(number, *term) for number, terms in enumerate(conditions) for term in terms.items()]
    terms = physical + [(monomial, value) for _, monomial, value in stated]
    sizes = np.log10([_magnitude(value) for _, value in terms])
    if np.all(np.abs(sizes) <= math.log10(_MODERATE)):
        return [0.0] * len(variables)

    from scipy import sparse
    from scipy.optimize import linprog

    powers = np.zeros((len(terms) + len(variables), len(variables) + len(conditions)))
    powers[: len(terms), : len(variables)] = [[monomial.count(x) for x in variables] for monomial, _ in terms]
    for row, (number, _, _) in enumerate(stated, len(physical)):
        powers[row, len(variables) + number] = -1
    powers[len(terms) :, : len(variables)] = np.eye(len(variables))
    # Each aim outweighs all later ones together: no physical term above its level, none below, the same for the
    # constraints, and last the user's own units.
    ratio = 1 / (1 + powers.clip(0).sum(axis=0).max())
    counts = [len(physical), len(stated), len(variables)]
    above, below = np.repeat([1, ratio**2, ratio**3], counts), np.repeat([ratio, ratio**2, ratio**3], counts)
    slack = sparse.eye_array(len(powers))
    solution = linprog(
        np.concatenate([np.zeros(powers.shape[1]), above, below]) / ratio**2,
        A_eq=sparse.hstack([powers, -slack, slack]),
        b_eq=-np.concatenate([sizes, np.zeros(len(variables))]),
        bounds=[(None, None)] * powers.shape[1] + [(0, None)] * (2 * len(powers)),
    )
    return solution.x[: len(variables)].tolist()


def _round(logarithm: float) -> sp.Rational:
    """Return 1, 2 or 5 times a power of ten, in which typed decimals stay short."""
    exponent, third = divmod(round(3 * logarithm), 3)
    return (1, 2, 5)[third] * sp.Integer(10) ** exponent
